//! `quell-fem` alone: assemble a nonlinear equation, check its Jacobian, and measure a field.

use quell_fem::mesh::Mesh;
use quell_fem::{Boundary, Coefficient, Discretization, Equation, Field, Point};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The minimal surface equation, with Scherk's surface as its solution. Nobody derives a Jacobian.
    let scherk = Coefficient::of_position(|[x, y, _]| (y.cos() / x.cos()).ln());
    let equation = Equation::new()
        .diffusion(|p: Point| 1.0 / (1.0 + p.grad2()).sqrt())
        .value(Boundary::Rest, scherk.clone());

    println!("intervals   L2 error   H1 error   Jacobian against a difference quotient");
    for intervals in [8, 16, 32] {
        let mesh = Mesh::grid(&[intervals, intervals])?;
        let problem = Discretization::new(&mesh, &equation)?;
        let mut u = scherk.interpolate(&mesh);
        let errors = Field::new(&mesh, &u)?.errors(&scherk);

        let (mut before, mut after, mut jacobian) = (u.clone(), u.clone(), problem.matrix());
        problem.linearize(&u, &mut before, &mut jacobian);
        let vertex = problem.fixed().iter().position(|fixed| !fixed).ok_or("no free vertex")?;
        u[vertex] += 1e-8;
        problem.residual(&u, &mut after);
        let (exact, quotient) =
            (jacobian[[vertex, vertex]], (after[vertex] - before[vertex]) / 1e-8);
        println!(
            "{intervals:9} {:10.2e} {:10.2e}   {exact:.6} and {quotient:.6}",
            errors.l2, errors.h1
        );
    }
    Ok(())
}
