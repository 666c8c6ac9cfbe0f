//! The rigid motions that place an instance, or a local system of coordinates.

use std::array::from_fn;

use crate::geometry::{cross, dot};
use crate::io::fault::{Fault, Parsed};

/// Where the origin and the three axes go.
#[derive(Clone, Copy)]
pub(super) struct Motion {
    origin: [f64; 3],
    axes: [[f64; 3]; 3],
}

impl Default for Motion {
    fn default() -> Self {
        Self::translation([0.0; 3])
    }
}

fn unit(vector: [f64; 3]) -> Parsed<[f64; 3]> {
    let length = dot(&vector, &vector).sqrt();
    let unit = (length > 0.0).then(|| vector.map(|x| x / length));
    unit.ok_or_else(|| Fault::new("the points that should give an axis coincide"))
}

impl Motion {
    pub(super) fn translation(origin: [f64; 3]) -> Self {
        Self { origin, axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]] }
    }

    /// The system with this origin, a point on its x axis and, optionally, a point in its xy plane.
    pub(super) fn system(
        origin: [f64; 3],
        on_x: [f64; 3],
        in_plane: Option<[f64; 3]>,
    ) -> Parsed<Self> {
        let towards = |point: [f64; 3]| from_fn(|i| point[i] - origin[i]);
        let z = in_plane
            .map_or(Ok([0.0, 0.0, 1.0]), |point| unit(cross(towards(on_x), towards(point))))?;
        let y = unit(cross(z, towards(on_x)))?;
        Ok(Self { origin, axes: [cross(y, z), y, z] })
    }

    /// This motion, and then a turn about the line from `a` to `b`, by Rodrigues' formula.
    pub(super) fn turned(self, a: [f64; 3], b: [f64; 3], degrees: f64) -> Parsed<Self> {
        if degrees == 0.0 {
            return Ok(self);
        }
        let (axis, (sin, cos)) = (unit(from_fn(|i| b[i] - a[i]))?, degrees.to_radians().sin_cos());
        let turn = |v: [f64; 3]| -> [f64; 3] {
            from_fn(|i| {
                v[i] * cos + cross(axis, v)[i] * sin + axis[i] * dot(&axis, &v) * (1.0 - cos)
            })
        };
        let arm = turn(from_fn(|i| self.origin[i] - a[i]));
        Ok(Self { origin: from_fn(|i| a[i] + arm[i]), axes: self.axes.map(turn) })
    }

    pub(super) fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        from_fn(|i| self.origin[i] + dot(&point, &self.axes.map(|axis| axis[i])))
    }
}
