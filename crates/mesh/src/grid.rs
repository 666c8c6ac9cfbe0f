//! Rectangles and boxes, cut into simplices along their main diagonals (Kuhn's triangulation).

use crate::{Error, Group, Mesh, MeshBuilder};

const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

impl Mesh {
    /// The unit square or cube with that many intervals along each axis.
    ///
    /// Its boundaries, numbered from 1, are `left` and `right` (x), `bottom` and `top` (y), and
    /// `back` and `front` (z).
    pub fn grid(intervals: &[usize]) -> Result<Self, Error> {
        Self::grid_in(intervals, [&vec![0.0; intervals.len()], &vec![1.0; intervals.len()]])
    }

    /// A [`grid`](Self::grid) of the box between a lower and an upper corner.
    pub fn grid_in(intervals: &[usize], [lower, upper]: [&[f64]; 2]) -> Result<Self, Error> {
        let dimension = intervals.len();
        if !(2..=3).contains(&dimension) {
            return Err(Error::Dimension(dimension));
        }
        if intervals.contains(&0) {
            return Err(Error::Empty);
        }
        let has_room =
            |axis: usize| lower[axis] < upper[axis] && (upper[axis] - lower[axis]).is_finite();
        if lower.len() != dimension || upper.len() != dimension || !(0..dimension).all(has_room) {
            return Err(Error::Box { lower: lower.into(), upper: upper.into(), dimension });
        }
        Self::check_size(
            intervals.iter().zip(1..).map(|(&n, factor)| n as f64 * f64::from(factor)).product(),
        )?;

        let stride = |axis: usize| intervals[..axis].iter().map(|n| n + 1).product::<usize>();
        let strides: Vec<usize> = (0..=dimension).map(stride).collect();
        let place = |vertex: usize, axis: usize| vertex / strides[axis] % (intervals[axis] + 1);
        let vertices = 0..strides[dimension];
        let coordinate = |vertex, axis: usize| {
            let share = place(vertex, axis) as f64 / intervals[axis] as f64;
            // This form meets both corners exactly.
            (1.0 - share) * lower[axis] + share * upper[axis]
        };
        let points = vertices
            .clone()
            .flat_map(|vertex| (0..dimension).map(move |axis| coordinate(vertex, axis)));
        let mut builder = MeshBuilder::new(dimension, points.collect());

        // A simplex is a path from a box's lowest corner to its highest, one step along each of `axes`.
        let simplices = |axes: &[usize], keep: &dyn Fn(usize) -> bool| {
            let (paths, mut simplices) = (permutations(axes), Vec::new());
            for corner in vertices
                .clone()
                .filter(|&v| keep(v) && axes.iter().all(|&a| place(v, a) < intervals[a]))
            {
                for path in &paths {
                    simplices.push(corner as u32);
                    for &axis in path {
                        simplices.push(simplices[simplices.len() - 1] + strides[axis] as u32);
                    }
                }
            }
            simplices
        };
        let axes: Vec<usize> = (0..dimension).collect();
        builder.cells(&simplices(&axes, &|_| true), &[]);
        for axis in 0..dimension {
            let across: Vec<usize> = axes.iter().copied().filter(|&other| other != axis).collect();
            for (end, name) in SIDES[axis].into_iter().enumerate() {
                let side =
                    builder.boundary(Group::new(Some(name), Some((2 * axis + end + 1) as i64)));
                builder.facets(
                    &simplices(&across, &|vertex| place(vertex, axis) == end * intervals[axis]),
                    &[side],
                );
            }
        }
        builder.build()
    }
}

fn permutations(axes: &[usize]) -> Vec<Vec<usize>> {
    if axes.is_empty() {
        return vec![Vec::new()];
    }
    let ending_in = |last: usize| {
        let rest: Vec<usize> = axes.iter().copied().filter(|&axis| axis != last).collect();
        permutations(&rest).into_iter().map(move |path| [path, vec![last]].concat())
    };
    axes.iter().copied().flat_map(ending_in).collect()
}
