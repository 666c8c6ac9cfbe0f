use quell_fem::mesh::Mesh;
use quell_fem::{Boundary, Coefficient, Discretization, Equation, Error, Point, Term};

/// Every kind of term, with every kind of dependence.
fn general(dimension: usize) -> Equation {
    let component = |axis: usize| {
        Coefficient::from(move |p: Point| (p.u * p.x[axis]).sin() + p.grad[0] * p.grad[axis])
    };
    Equation::new()
        .diffusion(|p: Point| 1.0 + p.u * p.u * p.x[0] + (1.0 + p.grad2()).sqrt())
        .flux((0..dimension).map(component))
        .reaction(|p: Point| p.u * (p.grad[0] + 2.0 * p.grad[1] - p.grad[2]) + p.u.exp())
        .source(Coefficient::of_grad2(|g| g.atan()))
        .value("left", Coefficient::of_position(|x| x[1]))
        .inflow(Boundary::Rest, |p: Point| p.x[0] - p.u.powi(4))
}

fn simple() -> Equation {
    Equation::new()
        .diffusion(Coefficient::of_grad2(|g| 0.1 + g))
        .reaction(Coefficient::of_u(|u| u.sinh()))
        .source(Coefficient::of_position(|x| x[0] * x[1]))
}

fn wave(mesh: &Mesh, rate: f64) -> Vec<f64> {
    Coefficient::of_position(move |x| (rate * x[0] + 2.0 * x[1] * x[1] - x[2]).sin())
        .interpolate(mesh)
}

#[test]
fn jacobians_match_finite_differences() {
    for intervals in [&[9, 11][..], &[4, 3, 5]] {
        let mesh = Mesh::grid(intervals).unwrap();
        for equation in [general(intervals.len()), simple()] {
            let problem = Discretization::new(&mesh, &equation).unwrap();
            let (u, mut direction) = (wave(&mesh, 3.0), wave(&mesh, 40.0));
            direction
                .iter_mut()
                .zip(problem.fixed())
                .filter(|(_, fixed)| **fixed)
                .for_each(|(entry, _)| *entry = 0.0);
            let residual = |step: f64| {
                let (moved, mut residual): (Vec<f64>, _) =
                    (u.iter().zip(&direction).map(|(u, d)| u + step * d).collect(), u.clone());
                problem.residual(&moved, &mut residual);
                residual
            };
            let (mut fused, mut jacobian) = (u.clone(), problem.matrix());
            problem.linearize(&u, &mut fused, &mut jacobian);
            assert_eq!(fused, residual(0.0));
            for (row, (ahead, behind)) in
                jacobian.outer_iterator().zip(residual(1e-6).into_iter().zip(residual(-1e-6)))
            {
                let product: f64 =
                    row.iter().map(|(column, entry)| entry * direction[column]).sum();
                assert!((product - (ahead - behind) / 2e-6).abs() < 1e-7 * (1.0 + product.abs()));
            }
        }
    }
}

#[test]
fn assembly_is_the_same_on_any_number_of_threads() {
    let assemble = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mesh = Mesh::grid(&[130, 140]).unwrap();
            let problem = Discretization::new(&mesh, &general(2)).unwrap();
            let (mut residual, mut jacobian) = (vec![0.0; problem.size()], problem.matrix());
            problem.linearize(&wave(&mesh, 3.0), &mut residual, &mut jacobian);
            (residual, jacobian)
        })
    };
    assert!(assemble(1) == assemble(3));
}

#[test]
fn a_restriction_keeps_the_rows_of_its_inner_vertices() {
    let mesh = Mesh::grid(&[8, 8]).unwrap();
    let problem =
        Discretization::new(&mesh, &general(2).source(Coefficient::of_position(|x| x[0]))).unwrap();
    let low =
        |&cell: &u32| mesh.cell(cell as usize).iter().all(|&v| mesh.point(v as usize)[1] < 0.6);
    let submesh = mesh.submesh(&(0..mesh.cell_count() as u32).filter(low).collect::<Vec<_>>());
    let (u, mut whole) = (wave(&mesh, 3.0), vec![0.0; problem.size()]);
    problem.residual(&u, &mut whole);
    let (local_u, mut local) = (wave(submesh.mesh(), 3.0), vec![0.0; submesh.vertices().len()]);
    problem.restricted(&submesh).unwrap().residual(&local_u, &mut local);
    for (&vertex, local) in
        submesh.vertices().iter().zip(local).filter(|(v, _)| mesh.point(**v as usize)[1] < 0.45)
    {
        assert!((whole[vertex as usize] - local).abs() < 1e-14);
    }
}

#[test]
fn a_degenerate_diffusion_gives_no_nan_at_zero() {
    let mesh = Mesh::grid(&[3, 3]).unwrap();
    let problem = Discretization::new(
        &mesh,
        &Equation::new().diffusion(|p: Point| p.grad2().sqrt() + p.u.sqrt()),
    )
    .unwrap();
    let (mut residual, mut jacobian) = (vec![1.0; 16], problem.matrix());
    problem.linearize(&[0.0; 16], &mut residual, &mut jacobian);
    assert!(residual.iter().chain(jacobian.data()).all(|&entry| entry == 0.0));
}

#[test]
fn mistakes_are_named() {
    let refusal = |equation: Equation| {
        Discretization::new(&Mesh::grid(&[3, 3]).unwrap(), &equation).unwrap_err()
    };
    assert!(
        matches!(refusal(Equation::new().value("lfet", 0.0)), Error::UnknownBoundary(name) if name == "lfet")
    );
    assert!(matches!(
        refusal(Equation::new().value("left", |p: Point| p.u)),
        Error::BoundaryDependence(_)
    ));
    assert!(matches!(refusal(Equation::new().flux([1.0.into()])), Error::FluxLength { .. }));
    let logarithm = || Coefficient::of_position(|x| (0.5 - x[0]).ln());
    for (equation, term) in [
        (Equation::new().source(logarithm()), Term::Source),
        (Equation::new().value("top", logarithm()), Term::Value),
    ] {
        assert!(
            matches!(refusal(equation), Error::Undefined(fault) if fault.term == term && fault.position[0] > 0.5)
        );
    }
}
