//! The experiments of Marcinkowski, "Additive Schwarz method for quasilinear elliptic partial
//! differential equations" (1996), section 7, with the longer sweep of his thesis (1994):
//!
//! ```text
//! -Δu + u (u_x + u_y) = f  in the unit square,    u = 0  on its boundary.
//! ```
//!
//! Level `l` has `2^l` intervals a side. The paper gives no `f`; here `u = sin(πx) sin(πy)`.
//! Figures in brackets are from an independent SciPy program.

use std::f64::consts::PI;

use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation, Point};
use quell_newton::schwarz::{Held, Lanczos, Mds, Spectrum};
use quell_newton::{Newton, NewtonRichardson, ResidualDrop, Richardson};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Steps are counted until the residual has fallen by this factor, in the preconditioner's norm.
const DROP: f64 = 1e-4;

/// For levels 2 to 8, the paper's τ, Richardson steps and Newton steps.
const PAPER: [(f64, usize, usize); 7] = [
    (1.7, 32, 4),
    (1.73, 32, 6),
    (1.74, 33, 6),
    (1.735, 34, 6),
    (1.715, 38, 5),
    (1.7, 41, 5),
    (1.69, 44, 5),
];
/// For the same levels, the reference's extreme eigenvalues, Richardson steps, and Newton steps for `u` and `10 u`.
const REFERENCE: [(f64, f64, usize, [usize; 2]); 7] = [
    (0.610, 1.750, 13, [2, 3]),
    (0.500, 2.655, 22, [2, 4]),
    (0.466, 3.286, 29, [2, 4]),
    (0.460, 3.805, 33, [2, 4]),
    (0.459, 4.229, 37, [2, 4]),
    (0.459, 4.582, 39, [2, 4]),
    (0.459, 4.877, 42, [2, 4]),
];
/// Steps against τ at level 5, from the thesis. The paper prints seven of them.
const THESIS_SWEEP: [(f64, Option<usize>); 10] = [
    (1.5, Some(140)),
    (1.6, Some(76)),
    (1.7, Some(41)),
    (1.72, Some(37)),
    (1.73, Some(35)),
    (1.735, Some(34)),
    (1.74, Some(33)),
    (1.745, Some(37)),
    (1.75, Some(52)),
    (1.76, None),
];
const REFERENCE_SWEEP: [(f64, Option<usize>); 8] = [
    (0.1, Some(168)),
    (0.2, Some(82)),
    (0.3, Some(54)),
    (0.4, Some(39)),
    (0.465, Some(33)),
    (0.48, Some(36)),
    (0.5, Some(65)),
    (0.53, None),
];

/// The problem on one level, with the preconditioner (11).
struct Experiment {
    problem: Discretization,
    mds: Held<Mds>,
    /// Of the preconditioned stiffness matrix.
    spectrum: Spectrum,
}

impl Experiment {
    fn new(level: usize, amplitude: f64) -> Result<Self> {
        let source = Coefficient::of_position(move |[x, y, _]| {
            let u = amplitude * (PI * x).sin() * (PI * y).sin();
            2.0 * PI * PI * u + u * amplitude * PI * (PI * (x + y)).sin()
        });
        let equation = Equation::new()
            .reaction(|p: Point| p.u * (p.grad[0] + p.grad[1]))
            .source(source)
            .value(Boundary::Rest, 0.0);
        let problem = Discretization::new(&Mesh::grid(&[2, 2])?.refine(level - 1)?, &equation)?;
        let stiffness = problem.laplacian(0.0).jacobian(&vec![0.0; problem.size()]);
        let mut mds = Held::new(Mds::new(&problem), &stiffness)?;
        let spectrum = Lanczos::on(&problem).estimate(&mut &stiffness, &mut mds)?;
        Ok(Self { problem, mds, spectrum })
    }

    /// The steps of (12).
    fn richardson(&mut self, method: Richardson) -> Option<usize> {
        let (mut u, mut rule) = (vec![0.0; self.problem.size()], ResidualDrop::new(DROP));
        let _ = method.solve(&self.problem, &mut self.mds, &mut u, &mut rule);
        rule.steps()
    }

    /// The outer steps of (17), with the inner iteration (19).
    fn newton(&mut self) -> Option<usize> {
        let (mut u, mut rule) = (vec![0.0; self.problem.size()], ResidualDrop::new(DROP));
        let step = 0.8 * self.spectrum.best_step();
        let method = NewtonRichardson::new(Newton::new().forcing(DROP), step);
        let _ = method.solve(&self.problem, &mut self.mds, &mut u, &mut rule);
        rule.steps()
    }
}

fn show(steps: Option<usize>) -> String {
    steps.map_or("diverges".into(), |steps| steps.to_string())
}

fn main() -> Result<()> {
    let levels = || (2..).zip(PAPER.into_iter().zip(REFERENCE));
    println!("Table 1. Richardson with multilevel diagonal scaling, at τ = 2/(min + max)");
    println!(
        "level  unknowns   min eigenvalue   max eigenvalue      τ    steps  own τ |  paper's τ  its steps  here at that τ"
    );
    for (level, ((tau, published, _), (min, max, reference, _))) in levels() {
        let mut experiment = Experiment::new(level, 1.0)?;
        let (spectrum, unknowns) = (experiment.spectrum, ((1 << level) - 1usize).pow(2));
        println!(
            "{level:5} {unknowns:9} {:8.3} ({min:.3}) {:8.3} ({max:.3}) {:6.3} {:>3} ({reference}) {:>6} | {tau:10.3} {published:10} {:>15}",
            spectrum.smallest,
            spectrum.largest,
            spectrum.best_step(),
            show(experiment.richardson(Richardson::new().step(spectrum.best_step()))),
            show(experiment.richardson(Richardson::new())),
            show(experiment.richardson(Richardson::new().step(tau))),
        );
    }
    println!("\"own τ\" counts the steps when Richardson finds each τ itself.");

    let mut experiment = Experiment::new(5, 1.0)?;
    let limit = 2.0 / experiment.spectrum.largest;
    println!("\nTable 2. Steps against τ at level 5, where (11) allows no τ above {limit:.3}");
    for (source, sweep) in [("thesis", &THESIS_SWEEP[..]), ("reference", &REFERENCE_SWEEP)] {
        println!("    τ      here {source:>10}");
        for &(tau, published) in sweep {
            let steps = show(experiment.richardson(Richardson::new().step(tau)));
            println!("{tau:5.3} {steps:>9} {:>10}", show(published));
        }
    }

    println!("\nTable 3. Newton's outer steps, with inner Richardson iterations");
    println!("level   for u  for 10 u | paper");
    for (level, ((.., published), (.., [once, tenfold]))) in levels() {
        let steps = [Experiment::new(level, 1.0)?.newton(), Experiment::new(level, 10.0)?.newton()];
        println!(
            "{level:5} {:>3} ({once}) {:>5} ({tenfold}) | {published:5}",
            show(steps[0]),
            show(steps[1])
        );
    }
    Ok(())
}

#[test]
fn the_tables_match_the_reference() -> Result<()> {
    let is_near = |a: Option<usize>, b: Option<usize>| {
        a == b || a.zip(b).is_some_and(|(a, b)| a.abs_diff(b) <= 2)
    };
    for (level, ((tau, ..), (min, max, steps, newton))) in
        (2..).zip(PAPER.into_iter().zip(REFERENCE))
    {
        let mut experiment = Experiment::new(level, 1.0)?;
        let spectrum = experiment.spectrum;
        assert!(
            (spectrum.smallest / min - 1.0).abs() < 0.02
                && (spectrum.largest / max - 1.0).abs() < 0.02
        );
        assert!(is_near(
            experiment.richardson(Richardson::new().step(spectrum.best_step())),
            Some(steps)
        ));
        assert_eq!(experiment.richardson(Richardson::new().step(tau)), None);
        assert_eq!([experiment.newton(), Experiment::new(level, 10.0)?.newton()], newton.map(Some));
    }
    let mut experiment = Experiment::new(5, 1.0)?;
    for (tau, steps) in REFERENCE_SWEEP {
        assert!(is_near(experiment.richardson(Richardson::new().step(tau)), steps), "at {tau}");
    }
    Ok(())
}
