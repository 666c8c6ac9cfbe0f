use quell_schwarz::fem::mesh::Mesh;
use quell_schwarz::fem::{Boundary, Coefficient, Discretization, Equation, Point};
use quell_schwarz::kernels::{multiply, multiply_with};
use quell_schwarz::{
    Cg, Direct, Error, Gmres, Halo, Identity, Matrix, Multigrid, Preconditioner, Target,
};

/// A discretization, its Jacobian at zero, a rough solution, and the right-hand side that belongs to it.
pub(crate) fn system(
    mesh: &Mesh,
    equation: Equation,
) -> (Discretization, Matrix, Vec<f64>, Vec<f64>) {
    let problem = Discretization::new(mesh, &equation).unwrap();
    let (mut b, mut matrix) = (vec![0.0; problem.size()], problem.matrix());
    problem.linearize(&b.clone(), &mut b, &mut matrix);
    let mut x = Coefficient::of_position(|x| 1.0 + (300.0 * x[0] * x[1] + 70.0 * x[2]).sin())
        .interpolate(mesh);
    x.iter_mut().zip(problem.fixed()).filter(|(_, fixed)| **fixed).for_each(|(x, _)| *x = 0.0);
    multiply(&matrix, &x, &mut b);
    mesh.halo().update(&mut b);
    (problem, matrix, x, b)
}

pub(crate) fn poisson() -> Equation {
    Equation::new().value(Boundary::Rest, 0.0)
}

fn convection(speed: f64) -> Equation {
    poisson().reaction(move |p: Point| speed * (p.grad[0] + 0.5 * p.grad[1]))
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, |far, d| if d > far || d.is_nan() { d } else { far })
}

#[test]
fn every_solver_finds_the_known_solution() {
    let mesh = Mesh::grid(&[14, 13]).unwrap();
    let (halo, target) = (mesh.halo(), Target::relative(1e-12));
    for (equation, symmetric) in [
        (poisson(), true),
        (convection(20.0), false),
        (poisson().reaction(|p: Point| -30.0 * p.u), false),
    ] {
        let (_, matrix, exact, b) = system(&mesh, equation);
        let (mut x, mut direct) = (b.clone(), Direct::new(halo));
        direct.update(&matrix).unwrap();
        direct.apply(&b, &mut x);
        assert!(distance(&x, &exact) < 1e-11);
        assert!(
            Gmres::new(halo)
                .restart(60)
                .solve(&mut &matrix, &mut Identity, &b, &mut x, target)
                .converged
        );
        assert!(distance(&x, &exact) < 1e-8);
        assert!(
            !symmetric
                || Cg::new(halo).solve(&mut &matrix, &mut Identity, &b, &mut x, target).converged
        );
        assert!(distance(&x, &exact) < 1e-8);
    }
}

#[test]
fn a_trusting_solve_saves_steps_and_forecasts_its_residual() {
    let mesh = Mesh::grid(&[5, 4]).unwrap().refine(4).unwrap();
    let (problem, matrix, _, b) = system(&mesh, poisson());
    let (halo, mut multigrid) = (mesh.halo(), Multigrid::new(&problem));
    // A preconditioner of another scale must not mislead the closing step.
    multigrid.update(&matrix.map(|entry| 7.0 * entry)).unwrap();
    for is_cg in [true, false] {
        let mut saved = 0;
        for accuracy in (4..18).map(|power| 0.3f64.powi(power)) {
            let [mut x, mut residual, mut left] = [(); 3].map(|()| b.clone());
            let target = Target::relative(accuracy);
            let [plain, trusting] = [target, target.trusting()].map(|target| match is_cg {
                true => Cg::new(halo).solve(&mut &matrix, &mut multigrid, &b, &mut x, target),
                false => Gmres::new(halo).solve(&mut &matrix, &mut multigrid, &b, &mut x, target),
            });
            multiply_with(&matrix, &x, &mut residual, |b, ax| b - ax);
            multigrid.apply(&residual, &mut left);
            assert!(trusting.converged && halo.norm(&left) < 1.5 * trusting.last, "{accuracy}");
            saved += plain.iterations - trusting.iterations;
        }
        assert!(saved >= 5, "{saved}");
    }
}

#[test]
fn singular_and_misshapen_matrices_are_refused() {
    let mesh = Mesh::grid(&[9, 9]).unwrap();
    let (_, floating, ..) = system(&mesh, Equation::new());
    assert!(matches!(Direct::new(mesh.halo()).update(&floating), Err(Error::Singular)));
    assert!(matches!(Direct::new(&Halo::serial(3)).update(&floating), Err(Error::Shape { .. })));
    let mesh = Mesh::grid(&[40, 40]).unwrap();
    let (_, zero, ..) = system(&mesh, poisson().diffusion(0.0));
    assert!(matches!(Multigrid::algebraic(mesh.halo()).update(&zero), Err(Error::Singular)));
}

pub(crate) fn multigrid_steps(mesh: &Mesh, equation: Equation) -> usize {
    let (problem, matrix, exact, b) = system(mesh, equation);
    let (mut x, mut multigrid) = (b.clone(), Multigrid::new(&problem));
    multigrid.update(&matrix).unwrap();
    let outcome = Gmres::new(mesh.halo()).solve(
        &mut &matrix,
        &mut multigrid,
        &b,
        &mut x,
        Target::relative(1e-8),
    );
    assert!(outcome.converged && distance(&x, &exact) < 1e-5, "{outcome:?}");
    outcome.iterations
}

#[test]
fn multigrid_steps_do_not_grow_with_the_mesh() {
    let grid = |intervals: &[usize], times| Mesh::grid(intervals).unwrap().refine(times).unwrap();
    let pairs = [
        (grid(&[60, 60], 0), grid(&[480, 480], 0)),
        (grid(&[15, 15], 2), grid(&[15, 15], 5)),
        (grid(&[14, 14, 14], 0), grid(&[48, 48, 48], 0)),
        (grid(&[3, 3, 3], 2), grid(&[3, 3, 3], 4)),
    ];
    for (small, large) in pairs {
        let (few, many) = (multigrid_steps(&small, poisson()), multigrid_steps(&large, poisson()));
        assert!(many <= few + 4 && many <= 20, "{few} steps on {small:?}, {many} on {large:?}");
    }
}

#[test]
fn multigrid_copes_with_contrast_convection_and_any_units() {
    let mesh = Mesh::grid(&[128, 128]).unwrap();
    let islands = Coefficient::of_position(|x| {
        if (x[0] * 8.0) as i32 % 2 == 1 && (x[1] * 8.0) as i32 % 2 == 1 { 1e6 } else { 1.0 }
    });
    assert!(multigrid_steps(&mesh, poisson().diffusion(islands)) <= 25);
    assert!(multigrid_steps(&mesh, convection(100.0)) <= 30);
    assert_eq!(
        multigrid_steps(&mesh, poisson().diffusion(1e-60)),
        multigrid_steps(&mesh, poisson().diffusion(1e60))
    );
}

#[test]
fn multigrid_is_symmetric() {
    let mesh = Mesh::grid(&[150, 150]).unwrap();
    let (_, matrix, x, y) = system(&mesh, poisson());
    let (mut multigrid, mut mx, mut my) = (Multigrid::algebraic(mesh.halo()), x.clone(), x.clone());
    multigrid.update(&matrix).unwrap();
    multigrid.apply(&x, &mut mx);
    multigrid.apply(&y, &mut my);
    assert!((mesh.halo().dot(&mx, &y) / mesh.halo().dot(&my, &x) - 1.0).abs() < 1e-5);
}
