//! What the data do between the points of quadrature, such as a narrow source that none of them sees.

use std::array::from_fn;

use crate::general::{Bundle, Wide};
use crate::simplex::dot;
use crate::unseen::unseen;
use crate::{Coefficient, Space};

/// Whatever departs from the values seen by less than this share of the term's largest is not sought.
const NEGLIGIBLE: f64 = 1e-9;

/// A cell or facet in which a term does something unseen.
pub(super) struct Hidden {
    pub(super) cell: usize,
    /// The integral of what is not seen.
    pub(super) amount: f64,
    /// The length of the gradient of `u` there.
    pub(super) steepness: f64,
}

/// Searches these cells or facets, in each of which `u` and its gradient are held at their means.
pub(super) fn hidden(
    space: &Space,
    bundles: &[Bundle],
    term: &Coefficient,
    u: &[f64],
) -> Vec<Hidden> {
    if !term.dependence().position {
        return Vec::new();
    }
    let mesh = space.mesh();
    let looks = space.visit(bundles, |mut block| {
        block.load(u);
        let measure = block.frame.measure();
        let means: [Wide; 4] =
            from_fn(|c| block.frame.integral(|q| block.state.at(q)[c]) / measure);
        block.state.u.fill(means[0]);
        (0..3).for_each(|axis| block.state.gradient[axis].fill(means[axis + 1]));
        block.term.evaluate(term, block.frame, block.state, false);
        let extreme = |pick: fn(f64, f64) -> f64| {
            Wide::from_fn(|lane| block.term.values.iter().map(|v| v.0[lane]).fold(f64::NAN, pick))
        };
        (measure, means, [extreme(f64::min), extreme(f64::max)])
    });
    let seen = looks.iter().flat_map(|(.., seen)| Wide::flatten(seen));
    let margin = NEGLIGIBLE * seen.fold(0.0, |largest, value| value.abs().max(largest));

    let found = space.visit_at(Some(space.element().centre_table()), bundles, &|block| {
        let bundle = block.bundle;
        let (measure, means, [low, high]) = &looks[bundles.element_offset(bundle).unwrap_or(0)];
        let search = |(lane, cell): (usize, usize)| {
            let corners = (0..=mesh.dimension()).filter(|&corner| Some(corner) != bundle.side);
            let corner = |k: usize| crate::simplex::position(mesh, mesh.cell(cell)[k] as usize);
            let [u, gradient @ ..] = means.map(|mean| mean.0[lane]);
            let seen = [low.0[lane] - margin, high.0[lane] + margin];
            let mean = unseen(term, &Vec::from_iter(corners.map(corner)), u, gradient, seen);
            let steepness = dot(&gradient, &gradient).sqrt();
            (mean > 0.0).then(|| Hidden { cell, amount: mean * measure.0[lane], steepness })
        };
        bundle.lanes().filter_map(search).collect::<Vec<_>>()
    });
    found.into_iter().flatten().collect()
}
