//! Pictures of a solution, as PNG. They are rasters, so their size does not grow with the mesh.
//!
//! A [`scene`] turns the mesh into triangles on a screen, a [`raster`] keeps the nearest at each
//! sample, a [`palette`] colours it, and a [`figure`] adds axes and a scale.

mod canvas;
mod figure;
mod font;
mod palette;
mod raster;
mod scene;

use crate::output::{counted, number};
use crate::{Solution, Solver};
use figure::{Panel, figure};
use palette::{Palette, Scale};
use scene::{Layer, View};

/// The most pixels across and down that the domain takes in the main picture, and in the others.
const LARGE: [f64; 2] = [1000.0, 720.0];
const SMALL: [f64; 2] = [640.0, 560.0];

pub(crate) struct Picture {
    pub(crate) png: Vec<u8>,
    pub(crate) caption: String,
}

pub(crate) struct Gallery {
    pub(crate) solution: Picture,
    /// The gradient, and the subdomains if there are any.
    pub(crate) others: Vec<Picture>,
}

impl Gallery {
    /// All ranks call this, and the first gets the pictures.
    pub(crate) fn draw(solution: &Solution, solver: &Solver) -> Option<Self> {
        let (main, others) = (values(solution), [gradient(solution), subdomains(solution, solver)]);
        Some(Self { solution: main?, others: others.into_iter().flatten().collect() })
    }
}

/// In 3D, the surface beside a cut.
fn values(solution: &Solution) -> Option<Picture> {
    let (mesh, range) = (solution.mesh(), solution.summary.figures.solution);
    let scale = Scale::of_solution(range.min, range.max);
    let layer = Layer { value: &|_, vertex| scale.fraction(solution.u[vertex]), part: None };
    let whole = View::new(mesh, if mesh.dimension() == 2 { LARGE } else { SMALL });
    let cut = whole.cut();
    let mut caption = format!("u, from {} to {}.", number(range.min), number(range.max));
    if let Some(cut) = &cut {
        caption += &format!(" The surface, and a cut at {}.", cut.plane().unwrap_or_default());
    }
    let panels: Vec<_> =
        [whole].into_iter().chain(cut).map(|view| Panel::draw(mesh, view, &layer)).collect();
    let panels: Vec<_> = panels.into_iter().collect::<Option<_>>()?;
    Some(Picture { png: figure(&panels, &Palette::Scale(scale)), caption })
}

fn gradient(solution: &Solution) -> Option<Picture> {
    let (mesh, gradients) = (solution.mesh(), solution.field().gradients());
    let largest = solution.summary.figures.solution.max_gradient;
    let length =
        |cell: usize| gradients[cell].iter().map(|g| (g / largest).powi(2)).sum::<f64>().sqrt();
    let range = solution.summary.figures.solution;
    if !largest.is_normal() || Scale::of_solution(range.min, range.max).is_flat() {
        return None;
    }
    let view = View::new(mesh, SMALL);
    let layer = Layer { value: &|cell, _| length(cell), part: None };
    let mut panel = Panel::draw(mesh, view.cut().unwrap_or(view), &layer)?;
    // The gradient is unbounded at a re-entrant corner, and a scale up to that would leave the rest dark.
    let top =
        Some(panel.raster.quantile(0.995)).filter(|top| (1e-6..0.8).contains(top)).unwrap_or(1.0);
    panel.raster.divide(top);
    let mut caption = format!("The length of the gradient, which reaches {}.", number(largest));
    if top < 1.0 {
        caption += " The scale ends below that.";
    }
    let scale = Scale::of_gradient(f64::from(top) * largest);
    Some(Picture { png: figure(&[panel], &Palette::Scale(scale)), caption })
}

fn subdomains(solution: &Solution, solver: &Solver) -> Option<Picture> {
    let (mesh, partition) = (solution.mesh(), solver.partition(&solution.discretization)?);
    let ranks = mesh.halo().ranks();
    let counts = ranks.all_gather(&[partition.count() as u32]).concat();
    let first: u32 = counts[..ranks.rank()].iter().sum();
    let part = |cell: usize| partition.part_of()[cell].saturating_add(first);
    let layer = Layer { value: &|_, _| 0.0, part: Some(&part) };
    let view = View::new(mesh, SMALL);
    let panel = Panel::draw(mesh, view.cut().unwrap_or(view), &layer)?;
    let count = counted(counts.iter().sum::<u32>() as usize, "subdomain");
    Some(Picture {
        png: figure(&[panel], &Palette::Parts),
        caption: format!("{count}, without their overlap."),
    })
}
