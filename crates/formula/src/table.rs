//! Monotone piecewise cubic interpolation (PCHIP).
//!
//! The slope at a point is the weighted harmonic mean of the secants on its two sides, or zero at
//! an extremum of the data (Fritsch and Butland, SIAM J. Sci. Stat. Comput. 5, 1984). So the curve
//! has a continuous derivative, and rises and falls only where the data do.

use std::ops::RangeInclusive;

use crate::interval::Interval;
use crate::operation::Values;

/// A curve through measured points: a monotone cubic between them, a straight line outside.
///
/// ```
/// let table = quell_formula::Table::new([(0.0, 1.0), (1.0, 3.0), (2.0, 5.0)])?;
/// assert_eq!((table.value(0.5), table.value(3.0), table.slope(3.0)), (2.0, 7.0, 2.0));
/// # Ok::<(), quell_formula::TableError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// Piece `i` holds from `breaks[i]` to `breaks[i + 1]`. The first and last are infinite.
    breaks: Vec<f64>,
    pieces: Vec<Cubic>,
}

/// Why points make no [`Table`]. Indices count the points as given, from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum TableError {
    /// There are fewer than two different points.
    #[error("a table needs at least two different points")]
    TooFewPoints,
    /// A point, or the curve next to it, is infinite or NaN.
    #[error("the table is not finite at its point {}", index + 1)]
    NotFinite {
        /// The point.
        index: usize,
    },
    /// One argument has two values.
    #[error("the table gives two values at {argument}: {} and {}", values[0], values[1])]
    TwoValues {
        /// The argument.
        argument: f64,
        /// Its values.
        values: [f64; 2],
        /// The points that give them.
        indices: [usize; 2],
    },
}

/// `c[0] + c[1] t + c[2] t^2 + c[3] t^3`, with `t = x - origin`.
#[derive(Clone, Debug, PartialEq)]
struct Cubic {
    origin: f64,
    c: [f64; 4],
}

impl Cubic {
    fn value(&self, x: f64) -> f64 {
        let (t, c) = (x - self.origin, self.c);
        c[0] + t * (c[1] + t * (c[2] + t * c[3]))
    }

    fn slope(&self, x: f64) -> f64 {
        let (t, c) = (x - self.origin, self.c);
        c[1] + t * (2.0 * c[2] + t * 3.0 * c[3])
    }
}

impl Table {
    /// The curve through `(argument, value)` points in any order. Identical points count once.
    pub fn new(points: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, TableError> {
        let mut points: Vec<_> = points.into_iter().zip(0..).map(|((x, y), i)| (x, y, i)).collect();
        if let Some(point) = points.iter().find(|p| !p.0.is_finite() || !p.1.is_finite()) {
            return Err(TableError::NotFinite { index: point.2 });
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by_key(|point| (point.0, point.1));
        if let Some([a, b]) = points.array_windows().find(|[a, b]| a.0 == b.0) {
            let (values, indices) = ([a.1, b.1], [a.2, b.2]);
            return Err(TableError::TwoValues { argument: a.0, values, indices });
        }
        let &[first, .., last] = &points[..] else { return Err(TableError::TooFewPoints) };

        let secant = |[a, b]: &[(f64, f64, usize); 2]| (b.0 - a.0, (b.1 - a.1) / (b.0 - a.0));
        let secants: Vec<_> = points.array_windows().map(secant).collect();
        let slopes = slopes(&secants);
        let mut pieces = vec![Cubic { origin: first.0, c: [first.1, slopes[0], 0.0, 0.0] }];
        for (i, &(h, secant)) in secants.iter().enumerate() {
            let (left, right) = (slopes[i] - secant, slopes[i + 1] - secant);
            let c = [points[i].1, slopes[i], -(2.0 * left + right) / h, (left + right) / h / h];
            if !c.iter().all(|c| c.is_finite()) {
                return Err(TableError::NotFinite { index: points[i].2 });
            }
            pieces.push(Cubic { origin: points[i].0, c });
        }
        pieces.push(Cubic { origin: last.0, c: [last.1, slopes[secants.len()], 0.0, 0.0] });
        let inner = points.iter().map(|point| point.0);
        let breaks = [f64::NEG_INFINITY].into_iter().chain(inner).chain([f64::INFINITY]).collect();
        Ok(Self { breaks, pieces })
    }

    /// The smallest and the largest argument of the points.
    pub fn range(&self) -> RangeInclusive<f64> {
        self.breaks[1]..=self.breaks[self.breaks.len() - 2]
    }

    /// The curve at `x`.
    pub fn value(&self, x: f64) -> f64 {
        self.pieces[self.locate(x)].value(x)
    }

    /// The derivative of the curve at `x`.
    pub fn slope(&self, x: f64) -> f64 {
        self.pieces[self.locate(x)].slope(x)
    }

    /// The curve's range on the `arguments`, and whether they lie in one piece.
    pub(crate) fn bounds(&self, arguments: Interval) -> (Interval, bool) {
        let ends = [arguments.low, arguments.high].map(|x| x.clamp(f64::MIN, f64::MAX));
        let [first, last] = ends.map(|x| self.locate(x));
        let at_ends = [self.pieces[first].value(ends[0]), self.pieces[last].value(ends[1])];
        // Each piece is monotone, so the extremes are at the ends or at measured points.
        let measured = self.pieces[first..=last].iter().skip(1).map(|piece| piece.c[0]);
        (Interval::around(measured.chain(at_ends)), first == last)
    }

    fn locate(&self, x: f64) -> usize {
        self.breaks[1..self.breaks.len() - 1].partition_point(|&start| start <= x)
    }

    pub(crate) fn values(&self, out: &mut [f64], arguments: Values<'_>) {
        self.each(out, arguments, Cubic::value);
    }

    pub(crate) fn slopes(&self, out: &mut [f64], arguments: Values<'_>) {
        self.each(out, arguments, Cubic::slope);
    }

    fn each(&self, out: &mut [f64], arguments: Values<'_>, f: impl Fn(&Cubic, f64) -> f64) {
        // Neighbouring points mostly fall in the same piece, so search only on leaving it.
        let (mut piece, mut holds) = (&self.pieces[0], self.breaks[0]..self.breaks[1]);
        for (i, out) in out.iter_mut().enumerate() {
            let x = arguments.at(i);
            if !holds.contains(&x) {
                let index = self.locate(x);
                (piece, holds) = (&self.pieces[index], self.breaks[index]..self.breaks[index + 1]);
            }
            *out = f(piece, x);
        }
    }
}

/// The slope at each point, from the width and the secant of each interval.
fn slopes(secants: &[(f64, f64)]) -> Vec<f64> {
    let n = secants.len();
    if n == 1 {
        return vec![secants[0].1; 2];
    }
    let inner = secants.array_windows().map(|&[(h0, d0), (h1, d1)]| {
        let (w0, w1) = (h0 + 2.0 * h1, 2.0 * h0 + h1);
        if same_sign(d0, d1) { (w0 + w1) / (w0 / d0 + w1 / d1) } else { 0.0 }
    });
    let ends = [end_slope(secants[0], secants[1]), end_slope(secants[n - 1], secants[n - 2])];
    [ends[0]].into_iter().chain(inner).chain([ends[1]]).collect()
}

/// The slope of the parabola through the three outermost points, limited to keep the shape.
fn end_slope((h0, d0): (f64, f64), (h1, d1): (f64, f64)) -> f64 {
    let slope = d0 + (d0 - d1) * (h0 / (h0 + h1));
    if same_sign(slope, d0) { slope.abs().min(3.0 * d0.abs()).copysign(d0) } else { 0.0 }
}

fn same_sign(a: f64, b: f64) -> bool {
    (a > 0.0 && b > 0.0) || (a < 0.0 && b < 0.0)
}
