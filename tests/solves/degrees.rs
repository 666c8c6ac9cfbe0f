//! Elements of higher degree: their orders, their Jacobians, their solvers, and their ranks.

use quell::fem::ErrorNorms;
use quell::mesh::parallel::Ranks;
use quell::mesh::{EDGES, MeshBuilder};
use quell::newton::Report;
use quell::{Boundary, Coefficient, Discretization, Equation, Field, Mesh, Method, Point};
use quell::{Preconditioning, Solver, Space};

use crate::{assert_close, distance, uneven};

/// The image of a grid under a quadratic map, which cells of second order have exactly.
fn bent(intervals: &[usize]) -> Mesh {
    let (grid, d) = (Mesh::grid(intervals).unwrap(), intervals.len());
    let map = |x: &[f64]| Vec::from_iter((0..d).map(|i| x[i] + 0.25 * x[(i + 1) % d].powi(2)));
    let mut builder = MeshBuilder::new(d, grid.points().chunks(d).flat_map(map).collect());
    builder.cells(grid.cells(), &[]);
    for cell in grid.cells().chunks(d + 1) {
        for ends in EDGES[..3 * (d - 1)].iter().map(|edge| edge.map(|corner| cell[corner])) {
            let [a, b] = ends.map(|end| grid.point(end as usize));
            builder.middles(&ends, &map(&Vec::from_iter((0..d).map(|i| 0.5 * (a[i] + b[i])))));
        }
    }
    builder.build().unwrap()
}

/// With the diffusion `1 + u`, `u + u²/2` is harmonic.
fn exact() -> Coefficient {
    Coefficient::of_position(|[x, y, z]| {
        (4.0 + x.exp() * y.cos() + z.sin() * x.cosh()).sqrt() - 1.0
    })
}

fn manufactured() -> Equation {
    Equation::new().diffusion(Coefficient::of_u(|u| 1.0 + u)).value(Boundary::Rest, exact())
}

fn solve_in(space: &Space, equation: &Equation, solver: &Solver) -> (Vec<f64>, Report) {
    let (problem, mut u) = (Discretization::on(space, equation).unwrap(), vec![0.0; space.size()]);
    let report = solver.solve_from(&problem, &mut u, &mut ()).unwrap();
    assert!(report.converged(), "{space:?}: {}", report.reason);
    (u, report)
}

fn errors(mesh: &Mesh, degree: usize) -> ErrorNorms {
    let space = Space::new(mesh, degree).unwrap();
    let (u, _) = solve_in(&space, &manufactured(), &Solver::new().tolerance(1e-13));
    Field::on(&space, &u).unwrap().errors(&exact())
}

#[test]
fn each_degree_has_its_order_on_straight_and_curved_cells() {
    for (intervals, highest) in [(&[4, 3][..], 5), (&[2, 2, 2], 4)] {
        for mesh in [uneven(intervals), bent(intervals)] {
            for degree in 1..=highest {
                // Linear elements need a vertex or two inside.
                let mesh = mesh.refine(usize::from(degree == 1)).unwrap();
                let [coarse, fine] =
                    [0, 1].map(|times| errors(&mesh.refine(times).unwrap(), degree));
                let orders = [coarse.l2 / fine.l2 / 2.0, coarse.h1 / fine.h1].map(f64::log2);
                let is_optimal = orders.iter().all(|order| (order - degree as f64).abs() < 0.4);
                assert!(
                    is_optimal,
                    "{mesh:?}, curved {}, degree {degree}: {orders:?}",
                    mesh.is_curved()
                );
            }
        }
    }
}

fn every_term(dimension: usize) -> Equation {
    let component =
        |axis: usize| Coefficient::from(move |p: Point| p.u * p.u * p.x[axis] + 0.1 * p.grad[0]);
    Equation::new()
        .diffusion(|p: Point| 1.0 + p.u * p.u + 0.1 * p.grad2() + p.x[0])
        .flux((0..dimension).map(component))
        .reaction(|p: Point| p.u.powi(3) + p.grad[1] * p.u)
        .source(Coefficient::of_position(|[x, y, _]| 3.0 + x * y))
        .inflow(Boundary::Rest, |p: Point| p.x[1] - p.u.powi(3))
}

#[test]
fn jacobians_match_finite_differences() {
    for (mesh, degree) in
        [(bent(&[3, 2]), 1), (bent(&[3, 2]), 5), (bent(&[1, 2, 1]), 3), (uneven(&[2, 2, 2]), 2)]
    {
        let space = Space::new(&mesh, degree).unwrap();
        let problem = Discretization::on(&space, &every_term(mesh.dimension())).unwrap();
        let u = space.interpolate(&exact());
        let direction = Vec::from_iter((0..u.len()).map(|i| (i as f64).sin()));
        let [above, below] = [1e-6, -1e-6].map(|step| {
            problem.reactions(&Vec::from_iter(u.iter().zip(&direction).map(|(u, d)| u + step * d)))
        });
        let differences = Vec::from_iter(above.iter().zip(below).map(|(a, b)| (a - b) / 2e-6));
        let mut product = vec![0.0; u.len()];
        quell::schwarz::kernels::multiply(&problem.jacobian(&u), &direction, &mut product);
        assert!(distance(&product, &differences) < 1e-7, "{space:?}");
    }
}

#[test]
fn the_general_kernel_agrees_with_the_tuned_one() {
    for mesh in [uneven(&[5, 4]), uneven(&[3, 2, 2])] {
        let problem = Discretization::new(&mesh, &every_term(mesh.dimension())).unwrap();
        let u = exact().interpolate(&mesh);
        let z = Vec::from_iter((0..u.len()).map(|i| (i as f64).sin()));
        let mut tuned = vec![0.0; u.len()];
        quell::schwarz::kernels::multiply(
            &problem.jacobian(&u).transpose_view().to_csr(),
            &z,
            &mut tuned,
        );
        assert!(distance(&problem.transposed_product(&u, &z), &tuned) < 1e-13);
    }
}

#[test]
fn iterations_grow_with_neither_the_degree_nor_the_depth_of_refinement() {
    let equation = Equation::new().source(1.0).value(Boundary::Rest, 0.0);
    for (intervals, highest) in [(&[12, 12][..], 8), (&[3, 3, 3], 4)] {
        let mesh = uneven(intervals);
        let is_centre = |x: &[f64]| x.iter().all(|x| (0.3..0.55).contains(x));
        let centre =
            (0..mesh.vertex_count()).find(|&vertex| is_centre(mesh.point(vertex))).unwrap() as u32;
        let towards_centre = |halvings: f64| {
            let wants = |cell: usize, piece: &[[f64; 4]]| {
                let Some(k) = mesh.cell(cell).iter().position(|&vertex| vertex == centre) else {
                    return false;
                };
                piece.iter().any(|at| at[k] == 1.0)
                    && piece.iter().any(|at| 1.0 - at[k] > (-halvings).exp2())
            };
            mesh.bisect(wants).unwrap().mesh().clone()
        };
        let steps = |mesh: &Mesh, degree: usize| {
            solve_in(&Space::new(mesh, degree).unwrap(), &equation, &Solver::new())
                .1
                .linear_iterations()
        };
        let shallow = steps(&towards_centre(2.0), 2);
        for (halvings, degree) in [(2.0, highest), (12.0, 2), (30.0, 2), (6.0, 3)] {
            let now = steps(&towards_centre(halvings), degree);
            assert!(
                2 * now <= 3 * shallow,
                "{intervals:?}, {halvings}, degree {degree}: {now} against {shallow}"
            );
        }
    }
}

#[test]
fn methods_and_ranks_reach_the_same_answer() {
    let equation = Equation::new()
        .diffusion(Coefficient::of_u(|u| 1.0 + u * u))
        .source(10.0)
        .value("left", 1.0)
        .value("bottom", 1.0)
        .inflow(Boundary::Rest, |p: Point| -p.u.powi(3));
    let additive = Solver::new().method(Method::Newton).preconditioner(Preconditioning::Additive);
    let solvers = [
        Solver::new(),
        additive,
        Solver::new().method(Method::Raspen),
        Solver::new().method(Method::Aspin),
    ];
    for (mesh, degree) in [(uneven(&[9, 8]), 4), (uneven(&[4, 3, 3]), 2)] {
        let figures = |mesh: &Mesh, solver: &Solver| {
            let space = Space::new(mesh, degree).unwrap();
            let (u, _) = solve_in(&space, &equation, solver);
            let flows = Discretization::on(&space, &equation).unwrap().flows(&u);
            assert_close(flows.total, -10.0, 1e-6);
            let whole = Field::on(&space, &u).unwrap().statistics(None);
            [space.halo().global_size() as f64, whole.max, whole.l2_norm, flows.boundaries[0]]
        };
        let serial = figures(&mesh, &solvers[0]);
        for solver in solvers.clone().map(|solver| solver.subdomains(6).overlap(1)) {
            let check = |own: [f64; 4]| (0..4).for_each(|k| assert_close(own[k], serial[k], 1e-6));
            check(figures(&mesh, &solver));
            Ranks::on_threads(3, |ranks| {
                check(figures(&mesh.distribute(&ranks, 0, solver.halo_layers()).unwrap(), &solver));
            });
        }
    }
}

#[test]
fn extremes_are_found_between_the_nodes() {
    let space = Space::new(&uneven(&[3, 3]), 2).unwrap();
    let u = space.interpolate(&Coefficient::of_position(|[x, y, _]| {
        1.0 - (x - 0.37).powi(2) - (y - 0.41).powi(2)
    }));
    let whole = Field::on(&space, &u).unwrap().statistics(None);
    assert_close(whole.max, 1.0, 1e-8);
    assert_close(whole.max_gradient, 2.0 * 0.63f64.hypot(0.59), 1e-12);
}
