//! Dense linear algebra by the textbook, as a truth that is independent of the solvers.

use ndarray::{Array, Array1, Array2, Axis};

pub(crate) type Vector = Array1<f64>;
pub(crate) type Dense = Array2<f64>;

/// Gauss-Jordan elimination with partial pivoting.
pub(crate) fn inverse(matrix: &Dense) -> Dense {
    let size = matrix.nrows();
    let mut both = ndarray::concatenate![Axis(1), *matrix, Dense::eye(size)];
    for k in 0..size {
        let pivot = (k..size).max_by(|&i, &j| both[[i, k]].abs().total_cmp(&both[[j, k]].abs()));
        (0..2 * size).for_each(|j| both.swap([k, j], [pivot.unwrap(), j]));
        let row = &both.row(k) / both[[k, k]];
        for i in 0..size {
            let factor = both[[i, k]] - f64::from(i == k);
            both.row_mut(i).scaled_add(-factor, &row);
        }
    }
    both.view().split_at(Axis(1), size).1.to_owned()
}

/// The lower triangular `L` with `L Lᵀ = matrix`.
fn cholesky(matrix: &Dense) -> Dense {
    let mut l = Dense::zeros(matrix.dim());
    for i in 0..l.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - l.row(i).dot(&l.row(j));
            l[[i, j]] = if i == j { rest.sqrt() } else { rest / l[[j, j]] };
        }
    }
    l
}

/// The least and the greatest of `x · A x / x · B x`, given `A` and `B⁻¹`. A matrix is positive definite
/// if it has a Cholesky factor, so bisection on a shift finds both.
pub(crate) fn extremes(a: &Dense, b_inverse: &Dense) -> (f64, f64) {
    let l = cholesky(b_inverse);
    let c = l.t().dot(&((a + &a.t()) / 2.0)).dot(&l);
    let bound = c.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    assert!(bound.is_finite(), "B is positive definite");
    let least = |c: Dense| {
        let (mut low, mut high) = (-bound, bound);
        for _ in 0..44 {
            let shift = 0.5 * (low + high);
            let factor = cholesky(&(&c - Dense::eye(c.nrows()) * shift));
            if factor.diag().iter().all(|&pivot| pivot > 0.0) { low = shift } else { high = shift }
        }
        low
    };
    (least(c.clone()), -least(-c))
}

/// `√(x · A x)`.
pub(crate) fn norm(x: &Vector, a: &Dense) -> f64 {
    x.dot(&a.dot(x)).sqrt()
}

/// The largest entry of the difference, relative to that of `b`.
pub(crate) fn difference<D: ndarray::Dimension>(a: &Array<f64, D>, b: &Array<f64, D>) -> f64 {
    let largest = |array: &Array<f64, D>| array.iter().map(|x| x.abs()).max_by(f64::total_cmp);
    largest(&(a - b)).unwrap() / largest(b).unwrap()
}
