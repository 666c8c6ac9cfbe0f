use quell_schwarz::fem::mesh::parallel::Ranks;
use quell_schwarz::fem::mesh::{Mesh, Partition, Relation};
use quell_schwarz::fem::{Boundary, Coefficient, Discretization, Equation, Point};
use quell_schwarz::{
    AdditiveSchwarz, CoarseSpace, Error, Gmres, Halo, Identity, Lanczos, LinearRichardson, Matrix,
    Mds, Preconditioner, Prolongation, Subdomains, Target,
};

use crate::solvers::{distance, poisson, system};

type Build = fn(&Discretization, &Matrix) -> Box<dyn Preconditioner>;

fn two_level(
    problem: &Discretization,
    count: Option<usize>,
    variant: fn(Subdomains) -> AdditiveSchwarz,
) -> Box<dyn Preconditioner> {
    let subdomains = Subdomains::new(problem, count, 2);
    let coarse = CoarseSpace::new(problem, &subdomains).unwrap();
    Box::new(variant(subdomains).with_coarse(coarse.prolongation().clone()))
}

/// Every preconditioner here whose steps should not grow with the mesh.
const SCALABLE: [(&str, Build); 7] = [
    ("additive", |problem, _| two_level(problem, None, AdditiveSchwarz::new)),
    ("restricted", |problem, _| two_level(problem, None, AdditiveSchwarz::restricted)),
    ("additive on a plain matrix", |problem, matrix| {
        let halo = problem.mesh().halo();
        let subdomains = Subdomains::of_matrix(matrix, halo, None, 2).unwrap();
        let coarse = Prolongation::aggregated(matrix, halo, 30 * subdomains.total()).unwrap();
        Box::new(AdditiveSchwarz::new(subdomains).with_coarse(coarse.unwrap()))
    }),
    ("mds", |problem, _| Box::new(Mds::new(problem))),
    ("parallel mds", |problem, _| Box::new(Mds::new(problem).levels_in_parallel())),
    ("algebraic mds", |problem, _| Box::new(Mds::algebraic(problem.mesh().halo()))),
    ("parallel algebraic mds", |problem, _| {
        Box::new(Mds::algebraic(problem.mesh().halo()).levels_in_parallel())
    }),
];

/// The GMRES steps that find a known solution.
fn steps(
    mesh: &Mesh,
    equation: Equation,
    build: impl Fn(&Discretization, &Matrix) -> Box<dyn Preconditioner>,
) -> usize {
    let (problem, matrix, exact, b) = system(mesh, equation);
    let (mut x, mut preconditioner) = (b.clone(), build(&problem, &matrix));
    // The second update must replace the numbers of the first.
    preconditioner.update(&matrix.map(|entry| 3.0 * entry)).unwrap();
    preconditioner.update(&matrix).unwrap();
    let target = Target::relative(1e-9);
    let outcome =
        Gmres::new(mesh.halo()).solve(&mut &matrix, &mut preconditioner, &b, &mut x, target);
    assert!(outcome.converged && distance(&x, &exact) < 1e-5, "{outcome:?}");
    outcome.iterations
}

fn grid(intervals: &[usize], refinements: usize) -> Mesh {
    Mesh::grid(intervals).unwrap().refine(refinements).unwrap()
}

#[test]
fn steps_hardly_grow_with_the_mesh() {
    let pairs = [
        (grid(&[15, 15], 2), grid(&[15, 15], 4)),
        (grid(&[70, 70], 0), grid(&[210, 210], 0)),
        (grid(&[18, 18, 18], 0), grid(&[7, 7, 7], 2)),
    ];
    for ((small, large), (name, build)) in pairs.iter().flat_map(|pair| SCALABLE.map(|p| (pair, p)))
    {
        let (few, many) = (steps(small, poisson(), build), steps(large, poisson(), build));
        assert!(10 * many <= 17 * few && many < 70, "{name}: {few}, then {many} on {large:?}");
    }
}

#[test]
fn ranks_take_about_as_many_steps_as_one_process() {
    let equation = || poisson().reaction(|p: Point| 5.0 * p.grad[0]);
    for (intervals, refinements) in [(&[30, 30][..], 2), (&[80, 80], 0), (&[9, 9, 9], 1)] {
        for (name, build) in SCALABLE {
            let alone = steps(&grid(intervals, refinements), equation(), build);
            Ranks::on_threads(3, |ranks| {
                let share = grid(intervals, 0).distribute(&ranks, refinements, 3).unwrap();
                let shared = steps(&share, equation(), build);
                assert!(2 * shared <= 3 * alone, "{name}: {alone} alone, {shared} on {share:?}");
            });
        }
    }
}

#[test]
fn any_count_and_overlap_gives_subdomains_that_solve() {
    for mesh in [grid(&[1, 1], 0), grid(&[7, 6], 0), grid(&[3, 3, 2], 0)] {
        for count in [0, 1, 5, usize::MAX] {
            for overlap in [0, 1, 3, usize::MAX] {
                let equation = || Equation::new().value("left", 0.0);
                steps(&mesh, equation(), |problem, _| {
                    let subdomains = Subdomains::new(problem, Some(count), overlap);
                    assert_eq!(subdomains.count(), count.clamp(1, mesh.cell_count()));
                    assert_sound(problem, &subdomains);
                    Box::new(AdditiveSchwarz::new(subdomains))
                });
                steps(&mesh, equation(), |_, matrix| {
                    let subdomains =
                        Subdomains::of_matrix(matrix, mesh.halo(), Some(count), overlap);
                    Box::new(AdditiveSchwarz::restricted(subdomains.unwrap()))
                });
            }
        }
    }
}

/// Each free vertex has one owner, and a subdomain has all cells at its unknowns.
fn assert_sound(problem: &Discretization, subdomains: &Subdomains) {
    let (mesh, mut owners) = (problem.mesh(), vec![0.0; problem.size()]);
    let stars = mesh.element_vertex().transpose();
    for i in 0..subdomains.count() {
        subdomains.owned(i).for_each(|(_, vertex)| owners[vertex] += 1.0);
        let mut around = subdomains.unknowns(i).iter().flat_map(|&v| stars.row(v as usize));
        assert!(around.all(|cell| subdomains.cells(i).contains(cell)));
    }
    mesh.halo().accumulate(&mut owners);
    assert!(owners.iter().zip(problem.fixed()).all(|(&count, &fixed)| count == f64::from(!fixed)));
}

#[test]
fn ranks_share_the_count_and_fail_together() {
    Ranks::on_threads(3, |ranks| {
        let mesh = grid(&[40, 40], 0).distribute(&ranks, 0, 1).unwrap();
        let (problem, mut matrix, ..) = system(&mesh, poisson());
        assert_eq!(Subdomains::new(&problem, Some(1), 2).total(), 3);
        let subdomains = Subdomains::new(&problem, Some(16), 2);
        assert_eq!(subdomains.total(), 16);
        assert_sound(&problem, &subdomains);
        if ranks.rank() == 1 {
            matrix.data_mut().fill(f64::NAN);
        }
        assert!(matches!(AdditiveSchwarz::new(subdomains).update(&matrix), Err(Error::NotFinite)));
        assert!(matches!(Mds::new(&problem).update(&matrix), Err(Error::NotFinite)));
    });
}

#[test]
fn sets_that_do_not_cover_or_fit_are_refused() {
    let (problem, ..) = system(&grid(&[4, 4], 0), poisson());
    let halves = problem.mesh().partition(2);
    let touching = problem.mesh().overlap(&halves, 0);
    assert!(matches!(Subdomains::from_cells(&problem, touching), Err(Error::Uncovered(_))));
    assert_sound(&problem, &Subdomains::from_partition(&problem, &halves, 0).unwrap());
    let foreign = Partition::from_labels(vec![0; 7]);
    assert!(matches!(Subdomains::from_partition(&problem, &foreign, 1), Err(Error::Misfit { .. })));
    let sets = Relation::from_fn(2, 5, |i, row| row.extend([i as u32, 2]));
    assert!(matches!(Subdomains::from_unknowns(&Halo::serial(5), sets), Err(Error::Uncovered(2))));
}

#[test]
fn a_coarse_space_suits_its_subdomains_and_keeps_linear_functions() {
    let linear = Coefficient::of_position(|x| 1.0 + 2.0 * x[0] - x[1] + 3.0 * x[2]);
    for mesh in [grid(&[40, 40], 2), grid(&[20, 20, 20], 0)] {
        let equation = Equation::new().value(Boundary::Rest, linear.clone());
        let problem = Discretization::new(&mesh, &equation).unwrap();
        let space = CoarseSpace::new(&problem, &Subdomains::new(&problem, Some(9), 1)).unwrap();
        assert!((27..250).contains(&space.discretization().size()), "{space:?}");
        let (fine, mut back) = (linear.interpolate(&mesh), vec![0.0; problem.size()]);
        let coarse = space.inject(&fine);
        assert!(distance(&coarse, &linear.interpolate(space.discretization().mesh())) < 1e-14);
        space.interpolate(&coarse, &mut back);
        assert!(distance(&back, &fine) < 1e-9);
    }
}

#[test]
fn both_forms_of_mds_agree_and_threads_change_nothing() {
    let (problem, matrix, _, b) = system(&grid(&[50, 50], 2), poisson());
    let applied = |threads: usize, build: Build| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let (mut preconditioner, mut z) = (build(&problem, &matrix), b.clone());
            preconditioner.update(&matrix).unwrap();
            preconditioner.apply(&b, &mut z);
            z
        })
    };
    let results = SCALABLE.map(|(name, build)| {
        let alone = applied(1, build);
        assert!(alone == applied(3, build), "{name}");
        alone
    });
    assert!(distance(&results[3], &results[4]) < 1e-11);
    assert!(distance(&results[5], &results[6]) < 1e-11);
}

#[test]
fn lanczos_finds_the_five_point_stencils_eigenvalues_and_richardson_its_rate() {
    for intervals in [2, 3, 20] {
        let (problem, matrix, exact, b) = system(&grid(&[intervals; 2], 0), poisson());
        let spectrum = Lanczos::on(&problem).estimate(&mut &matrix, &mut Identity).unwrap();
        let cosine = (std::f64::consts::PI / intervals as f64).cos();
        assert!(spectrum.converged);
        assert!(
            distance(
                &[spectrum.smallest, spectrum.largest],
                &[4.0 - 4.0 * cosine, 4.0 + 4.0 * cosine]
            ) < 1e-6
        );

        let mut richardson = LinearRichardson::new(problem.mesh().halo(), spectrum.best_step());
        let (mut x, target) = (b.clone(), Target::relative(1e-9).within(2000));
        let outcome = richardson.solve(&mut &matrix, &mut Identity, &b, &mut x, target);
        assert!(outcome.converged && distance(&x, &exact) < 1e-6);
        assert!(outcome.iterations as f64 <= 2.0 + 1e-9f64.ln() / cosine.ln());
    }
}
