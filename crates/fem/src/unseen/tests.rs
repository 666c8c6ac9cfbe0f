use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{distance2, unseen};
use crate::{Batch, Coefficient, Dependence, Function};

const H: f64 = 0.06;
const TETRAHEDRON: [[f64; 3]; 4] = [[0.0; 3], [H, 0.0, 0.0], [0.0, H, 0.0], [0.0, 0.0, H]];

#[derive(Clone, Copy)]
enum Argument {
    /// The distance from a point.
    Radius([f64; 3]),
    /// `x + y + z`.
    Sum,
}

/// A monotone `profile` of an argument, which counts the calls for its bounds.
struct Profile<F> {
    argument: Argument,
    profile: F,
    calls: Arc<AtomicUsize>,
}

impl<F: Fn(f64) -> f64> Profile<F> {
    fn ends(&self, corners: &[[f64; 3]]) -> [f64; 2] {
        let range = |f: &dyn Fn(&[f64; 3]) -> f64| {
            let values = || corners.iter().map(f);
            [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)]
        };
        let arguments = match self.argument {
            Argument::Sum => range(&|corner| corner.iter().sum()),
            Argument::Radius(centre) => {
                let nearest = std::array::from_fn(|axis| {
                    let [low, high] = range(&|corner| corner[axis]);
                    centre[axis].clamp(low, high)
                });
                let farthest = range(&|&corner| distance2(corner, centre))[1];
                [distance2(nearest, centre).sqrt(), farthest.sqrt()]
            }
        };
        arguments.map(&self.profile)
    }
}

impl<F: Fn(f64) -> f64 + Send + Sync> Function for Profile<F> {
    fn dependence(&self) -> Dependence {
        Dependence::new(true, false, false)
    }

    fn evaluate(&self, batch: Batch<'_>) {
        for (i, value) in batch.values.iter_mut().enumerate() {
            *value = self.ends(&[batch.position.map(|x| x[i])])[0];
        }
    }

    fn bounds(&self, at: &[[f64; 3]], _: [f64; 2], _: [[f64; 2]; 3]) -> Option<([f64; 2], f64)> {
        self.calls.fetch_add(1, Ordering::Relaxed);
        let [a, b] = self.ends(at);
        Some(([a.min(b), a.max(b)], (a - b).abs()))
    }
}

/// The unseen mean on the simplex of a `dimension`, and the number of bounds that it took.
fn search(
    dimension: usize,
    argument: Argument,
    seen: [f64; 2],
    profile: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> (f64, usize) {
    let calls = Arc::new(AtomicUsize::new(0));
    let term = Coefficient::new(Profile { argument, profile, calls: calls.clone() });
    let mean = unseen(&term, &TETRAHEDRON[..=dimension], 0.0, [0.0; 3], seen);
    (mean, calls.load(Ordering::Relaxed))
}

fn assert_close(mean: f64, exact: f64) {
    assert!(mean > exact / 2.0 && mean < exact * 3.0, "{mean} for {exact}");
}

#[test]
fn a_spot_on_a_background_is_found_with_its_mass() {
    for (dimension, volume) in [(1, H), (2, H * H / 2.0), (3, H * H * H / 6.0)] {
        let centre = [0, 1, 2].map(|i| if i < dimension { [0.013, 0.021, 0.008][i] } else { 0.0 });
        for width in [1e-3, 1e-5] {
            let spot = move |r: f64| 1.0 + (-0.5 * (r / width).powi(2)).exp();
            let (mean, _) = search(dimension, Argument::Radius(centre), [1.0; 2], spot);
            assert_close(mean * volume, ((2.0 * PI).sqrt() * width).powi(dimension as i32));
        }
    }
}

#[test]
fn a_sliver_along_a_face_is_found_with_its_volume() {
    for dimension in 1..=3 {
        for share in [1e-2, 1e-4] {
            let step = move |sum| if sum < H * (1.0 - share) { 5.0 } else { 3.0 };
            let (mean, _) = search(dimension, Argument::Sum, [5.0; 2], step);
            assert_close(mean, 2.0 * (1.0 - (1.0 - share).powi(dimension as i32)));
        }
    }
}

#[test]
fn a_resolved_term_and_a_jump_on_a_face_take_one_bound() {
    for dimension in 1..=3 {
        assert_eq!(search(dimension, Argument::Sum, [0.2 * H, 0.8 * H], |sum| sum), (0.0, 1));
        for place in [H - 1e-16, H, H + 1e-16] {
            let step = move |sum| if sum < place { 1.0 } else { 9.0 };
            assert_eq!(search(dimension, Argument::Sum, [1.0; 2], step), (0.0, 1));
        }
    }
}

#[test]
fn a_singularity_at_a_corner_adds_little() {
    let seen = [H.powf(-0.5), (0.2 * H).powf(-0.5)];
    let (mean, _) = search(2, Argument::Radius([0.0; 3]), seen, |r| r.powf(-0.5));
    assert!(mean > 0.0 && mean < 0.1 * seen[0], "{mean}");
}

#[test]
fn a_term_without_bounds_gives_zero() {
    for term in [Coefficient::from(7.0), Coefficient::of_position(|[x, ..]| 7.0 + x)] {
        assert_eq!(unseen(&term, &TETRAHEDRON, 0.0, [0.0; 3], [0.0; 2]), 0.0);
    }
}
