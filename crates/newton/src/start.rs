//! Better starts, from the Laplacian on the same mesh.

use quell_schwarz::Multigrid;
use quell_schwarz::fem::Discretization;
use quell_schwarz::kernels::assign;

use crate::Reason;
use crate::assembled::Assembled;
use crate::line_search::Line;
use crate::linear::LinearSolver;
use crate::newton::Linearization;
use crate::run::Ending;

/// The Laplacian with a problem's fixed vertices. A slight reaction, on the scale of the domain,
/// keeps it regular where none are fixed.
pub(crate) fn laplacian(problem: &Discretization) -> Discretization {
    let mesh = problem.mesh();
    let shift = if problem.floating_parts().is_empty() {
        0.0
    } else {
        mesh.measure().powf(-2.0 / mesh.dimension() as f64)
    };
    problem.laplacian(shift)
}

/// Solves `K x = b` with the [`laplacian`], where `rhs` makes `b` from that discretization.
fn solve_poisson(
    problem: &Discretization,
    rhs: impl FnOnce(&Discretization, &mut [f64]),
) -> Result<Vec<f64>, Reason> {
    let laplacian = laplacian(problem);
    let (mut x, mut b, mut multigrid) =
        (vec![0.0; problem.size()], vec![0.0; problem.size()], Multigrid::new(&laplacian));
    let mut solver = LinearSolver::new(laplacian.matrix(), problem.mesh().halo(), &mut multigrid);
    laplacian.linearize(&x, &mut b, &mut solver.matrix);
    solver.update()?;
    rhs(&laplacian, &mut b);
    solver.solve(&b, None, 1e-6, &mut x);
    Ok(x)
}

/// Gives `u` its boundary values, and spreads the change harmonically. A jump in the first layer of
/// cells would have a gradient, and so coefficients, that no solution has.
pub(crate) fn lift(problem: &Discretization, u: &mut [f64]) -> Ending {
    let mut change = u.to_vec();
    problem.impose(&mut change);
    assign(&mut change, u, |imposed, before| imposed - before);
    if problem.mesh().halo().max_norm(&change) > 0.0 {
        let spread = solve_poisson(problem, |laplacian, b| laplacian.residual(&change, b))?;
        assign(u, &spread, |u, spread| u - spread);
        problem.impose(u);
    }
    Ok(())
}

/// If the Jacobian at `u` is singular or infinite, as a degenerate diffusion's is at zero, moves along
/// the solution of Poisson's equation for the residual until the operator balances the load.
pub(crate) fn leave_singular(problem: &Discretization, u: &mut [f64]) -> Ending {
    let [mut residual, mut trial] = std::array::from_fn(|_| vec![0.0; u.len()]);
    problem.residual(u, &mut residual);
    let mut correction = solve_poisson(problem, |_, b| b.copy_from_slice(&residual))?;
    // The direction has arbitrary units. Those of `u` are a better guess, if it has any.
    let halo = problem.mesh().halo();
    let scale = Some(halo.max_norm(u)).filter(|size| size.is_normal()).unwrap_or(1.0)
        / halo.max_norm(&correction);
    correction.iter_mut().for_each(|entry| *entry *= scale);
    let mut unused = quell_schwarz::Identity;
    let problem: &mut dyn Linearization = &mut Assembled::new(problem, &mut unused);
    Line { problem, u, correction: &correction, trial: &mut trial, residual: &mut residual }
        .minimize(1e-3, f64::MAX)?;
    u.copy_from_slice(&trial);
    Ok(())
}
