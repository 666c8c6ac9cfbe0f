//! `quell-newton` alone, on a system from no mesh: the voltages along a ladder of resistors, each of
//! whose nodes leaks to the ground through a diode.

use std::ops::ControlFlow;

use quell_newton::schwarz::fem::mesh::sprs::TriMatI;
use quell_newton::schwarz::{Direct, Matrix};
use quell_newton::{Newton, Step, System};

const NODES: usize = 50;
/// The current into the first node, and the diodes' saturation current, in amperes.
const SUPPLY: f64 = 0.02;
const SATURATION: f64 = 1e-12;
/// Between neighbours, in siemens.
const CONDUCTANCE: f64 = 0.1;
const THERMAL_VOLTAGE: f64 = 0.026;

struct Ladder;

fn neighbours(node: usize) -> impl Iterator<Item = usize> {
    [node.wrapping_sub(1), node + 1].into_iter().filter(|&other| other < NODES)
}

impl System for Ladder {
    fn size(&self) -> usize {
        NODES
    }

    fn matrix(&self) -> Matrix {
        let mut pattern = TriMatI::<f64, u32>::new((NODES, NODES));
        for node in 0..NODES {
            neighbours(node).chain([node]).for_each(|other| pattern.add_triplet(node, other, 0.0));
        }
        pattern.to_csr()
    }

    /// Kirchhoff's law: the net current out of each node.
    fn residual(&self, v: &[f64], current: &mut [f64]) {
        for node in 0..NODES {
            let drops: f64 = neighbours(node).map(|other| v[node] - v[other]).sum();
            current[node] = CONDUCTANCE * drops + SATURATION * (v[node] / THERMAL_VOLTAGE).exp_m1();
        }
        current[0] -= SUPPLY;
    }

    fn linearize(&self, v: &[f64], current: &mut [f64], jacobian: &mut Matrix) {
        self.residual(v, current);
        for node in 0..NODES {
            jacobian[[node, node]] =
                SATURATION / THERMAL_VOLTAGE * (v[node] / THERMAL_VOLTAGE).exp();
            for other in neighbours(node) {
                jacobian[[node, node]] += CONDUCTANCE;
                jacobian[[node, other]] = -CONDUCTANCE;
            }
        }
    }
}

fn main() -> Result<(), String> {
    let mut print = |step: &Step| {
        println!("residual {:8.2e} A, damping {:.2e}", step.residual, step.damping);
        ControlFlow::Continue(())
    };
    // From zero, a full Newton step would put ten million volts across the diodes.
    let mut voltages = [0.0; NODES];
    let mut direct = Direct::new(&Ladder.halo());
    let report = Newton::new().solve(&Ladder, &mut direct, &mut voltages, &mut print);
    if !report.converged() {
        return Err(report.reason.to_string());
    }
    println!("{:.4} V at the first node, {:.4} V at the last", voltages[0], voltages[NODES - 1]);
    Ok(())
}
