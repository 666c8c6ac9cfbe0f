//! The two algorithms of Cai and Dryja, "Domain decomposition methods for monotone nonlinear elliptic
//! problems" (1994), on
//!
//! ```text
//! -div((1 + 1/√(1 + |∇u|²)) ∇u) + u + atan u = 10  in the unit square,    u = 0  on its boundary.
//! ```
//!
//! The paper proves that with a coarse grid their rates depend on neither `h` nor `H`, and has no
//! experiments. Figures in brackets are from an independent SciPy program.

use std::ops::ControlFlow;

use quell_newton::schwarz::fem::mesh::{Mesh, Relation};
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation};
use quell_newton::schwarz::{AdditiveSchwarz, CoarseSpace, Held, Lanczos, Subdomains};
use quell_newton::{Newton, ResidualDrop, Richardson, Step};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// `1/H` and `H/h`.
const GRIDS: [(usize, usize); 4] = [(4, 4), (4, 16), (8, 4), (8, 16)];
/// For each grid, the reference's condition number, and its Richardson, Newton and GMRES steps.
const TWO_LEVELS: [(f64, [usize; 3]); 4] =
    [(6.20, [55, 4, 36]), (6.17, [54, 5, 47]), (6.43, [53, 5, 43]), (6.40, [52, 5, 43])];
const ONE_LEVEL: [(f64, [usize; 3]); 4] =
    [(25.4, [240, 4, 43]), (24.2, [229, 4, 41]), (93.3, [878, 4, 73]), (88.7, [835, 5, 89])];

/// Additive Schwarz on the squares of the coarse grid, each grown by `H/4` on every side.
fn schwarz(problem: &Discretization, side: usize, has_coarse: bool) -> Result<AdditiveSchwarz> {
    let mesh = problem.mesh();
    let squares = Relation::from_fn(side * side, mesh.cell_count(), |square, cells| {
        let centre = [square % side, square / side].map(|index| index as f64 + 0.5);
        let is_inside = |&vertex: &u32| {
            let mut axes = mesh.point(vertex as usize).iter().zip(centre);
            axes.all(|(x, centre)| (x * side as f64 - centre).abs() <= 0.75)
        };
        let all = 0..mesh.cell_count() as u32;
        cells.extend(all.filter(|&cell| mesh.cell(cell as usize).iter().all(is_inside)));
    });
    let one_level = AdditiveSchwarz::new(Subdomains::from_cells(problem, squares)?);
    let coarse = has_coarse.then(|| CoarseSpace::with_size(problem, (side + 1).pow(2))).flatten();
    Ok(match coarse {
        Some(coarse) => one_level.with_coarse(coarse.prolongation().clone()),
        None => one_level,
    })
}

/// Algorithm 1, until the residual has fallen by 1e-6 in the norm of `M⁻¹`.
fn richardson(
    problem: &Discretization,
    m: &mut Held<AdditiveSchwarz>,
    method: Richardson,
) -> Option<usize> {
    let (mut u, mut rule) = (vec![0.0; problem.size()], ResidualDrop::new(1e-6));
    let _ = method.tolerance(1e-12).solve(problem, m, &mut u, &mut rule);
    rule.steps()
}

/// Algorithm 2, with `M_AS(u)`, until the residual has fallen by 1e-8: its outer and inner steps.
fn newton_krylov_schwarz(problem: &Discretization, mut m: AdditiveSchwarz) -> (usize, usize) {
    let (mut first, mut outer, mut inner) = (None, 0, 0);
    let mut count = |step: &Step| {
        if step.residual <= 1e-8 * *first.get_or_insert(step.residual) {
            return ControlFlow::Break(());
        }
        (outer, inner) = (outer + 1, inner + step.linear_iterations);
        ControlFlow::Continue(())
    };
    let newton = Newton::new().forcing(1e-4).tolerance(1e-12);
    let _ = newton.solve(problem, &mut m, &mut vec![0.0; problem.size()], &mut count);
    (outer, inner)
}

/// The condition number of `M⁻¹ A`, Richardson's steps for three choices of `λ`, and Newton's outer and inner steps.
type Row = (f64, [Option<usize>; 3], (usize, usize));

fn experiment((side, ratio): (usize, usize), has_coarse: bool) -> Result<Row> {
    let equation = Equation::new()
        .diffusion(Coefficient::of_grad2(|square| 1.0 + 1.0 / (1.0 + square).sqrt()))
        .reaction(Coefficient::of_u(|u| u + u.atan()))
        .source(10.0)
        .value(Boundary::Rest, 0.0);
    let mesh = Mesh::grid(&[side, side])?.refine(ratio.ilog2() as usize)?;
    let problem = Discretization::new(&mesh, &equation)?;

    // 1. The preconditioner M, on the Poisson operator, and the spectrum of M⁻¹ A.
    let stiffness = problem.laplacian(0.0).jacobian(&vec![0.0; problem.size()]);
    let mut m = Held::new(schwarz(&problem, side, has_coarse)?, &stiffness)?;
    let spectrum = Lanczos::on(&problem).estimate(&mut &stiffness, &mut m)?;

    // 2. Richardson. The flux's derivative reaches 2, so the best step for Poisson is too long.
    let (own, safe) = (Richardson::new(), 2.0 / (spectrum.smallest + 2.0 * spectrum.largest));
    let methods = [own.step(safe), own.step(spectrum.best_step()), own];
    let steps = methods.map(|method| richardson(&problem, &mut m, method));

    // 3. Newton-Krylov-Schwarz, on the same subspaces.
    let newton = newton_krylov_schwarz(&problem, schwarz(&problem, side, has_coarse)?);
    Ok((spectrum.condition(), steps, newton))
}

fn main() -> Result<()> {
    for (title, has_coarse, references) in
        [("Two levels", true, TWO_LEVELS), ("One level", false, ONE_LEVEL)]
    {
        println!("{title:<27}| Algorithm 1, steps with λ =           | Algorithm 2");
        println!(
            "  H  H/h         condition | 2/(min + 2 max)  2/(min + max)    own | Newton   Krylov"
        );
        for ((side, ratio), (expected, [steps, newton, krylov])) in
            GRIDS.into_iter().zip(references)
        {
            let (condition, counts, (outer, inner)) = experiment((side, ratio), has_coarse)?;
            let [safe, poisson, own] =
                counts.map(|count| count.map_or("stalls".into(), |n| n.to_string()));
            print!("1/{side} {ratio:4} {condition:9.2} ({expected:5.2}) | ");
            print!("{safe:>9} ({steps:3}) {poisson:>14} {own:>6} | ");
            println!("{outer:2} ({newton}) {inner:3} ({krylov})");
        }
        println!();
    }
    println!(
        "\"own\" is the step that Richardson finds itself. The Jacobian is symmetric here, so the Krylov"
    );
    println!("steps are those of conjugate gradients; the reference's are those of GMRES.");
    Ok(())
}

#[test]
fn the_tables_match_the_reference() -> Result<()> {
    for (has_coarse, references) in [(true, TWO_LEVELS), (false, ONE_LEVEL)] {
        for (grid, (expected, [steps, newton, _])) in GRIDS.into_iter().zip(references) {
            let (condition, [safe, poisson, own], (outer, _)) = experiment(grid, has_coarse)?;
            assert!((condition / expected - 1.0).abs() < 0.02, "{condition} on {grid:?}");
            assert!(safe.is_some_and(|safe| safe.abs_diff(steps) <= 2), "{safe:?} on {grid:?}");
            assert!(
                poisson.is_none() && own.is_some() && own < safe && outer.abs_diff(newton) <= 1
            );
        }
    }
    Ok(())
}
