//! Gauss's rules of any degree: on an interval, and collapsed onto a simplex (Stroud 1971).

use crate::quadrature::Rule;

impl Rule {
    /// The rule with `count` points along each axis, which is exact to the degree `2 count - 1`.
    pub(crate) fn gauss(dimension: usize, count: usize) -> Self {
        let mut points = vec![([1.0, 0.0, 0.0, 0.0], 1.0)];
        // A simplex is a cone over the one of the dimension below.
        for corner in 1..=dimension {
            let mut cone = Vec::new();
            for (height, share) in gauss_jacobi(count, corner - 1, 0) {
                for &(base, weight) in &points {
                    let mut point: [f64; 4] = base.map(|coordinate| (1.0 - height) * coordinate);
                    point[corner] = height;
                    cone.push((point, share * weight));
                }
            }
            points = cone;
        }
        Self(points)
    }
}

/// The `degree + 1` points of Gauss and Lobatto in `[0, 1]`, ascending.
pub(crate) fn lobatto(degree: usize) -> Vec<f64> {
    if degree == 0 {
        return vec![0.5];
    }
    let inner = gauss_jacobi(degree - 1, 1, 1).into_iter().map(|(x, _)| x);
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

/// Points in `[0, 1]`, ascending, and weights that sum to one, for the density `(1 - x)^a x^b`.
fn gauss_jacobi(count: usize, a: usize, b: usize) -> Vec<(f64, f64)> {
    let values = |x: f64| orthonormal(count, a as f64, b as f64, 2.0 * x - 1.0);
    // The sequence changes its sign once for each root above `x` (Sturm).
    let roots_above =
        |x: f64| values(x).windows(2).filter(|p| (p[0] < 0.0) != (p[1] < 0.0)).count();
    let point = |index: usize| {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..=f64::MANTISSA_DIGITS {
            let middle = 0.5 * (low + high);
            if roots_above(middle) >= count - index { low = middle } else { high = middle }
        }
        let squares: f64 = values(low)[..count].iter().map(|value| value * value).sum();
        (low, squares.recip())
    };
    (0..count).map(point).collect()
}

/// Jacobi's polynomials up to a degree at `x` in `[-1, 1]`, each with a mean square of one.
fn orthonormal(degree: usize, a: f64, b: f64, x: f64) -> Vec<f64> {
    let mut values = vec![1.0];
    let mut below = 0.0;
    for k in 0..degree {
        let (n, s) = (k as f64 + 1.0, 2.0 * k as f64 + a + b);
        let centre = if s == 0.0 { 0.0 } else { (b * b - a * a) / (s * (s + 2.0)) };
        let product = n * (n + a) * (n + b) * (n + a + b);
        let above = 2.0 / (s + 2.0) * (product / ((s + 1.0) * (s + 3.0))).sqrt();
        let before = if k == 0 { 0.0 } else { values[k - 1] };
        values.push(((x - centre) * values[k] - below * before) / above);
        below = above;
    }
    values
}
