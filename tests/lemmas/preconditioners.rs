//! The preconditioners are the papers' sums, symmetric, and spectrally equivalent to the stiffness matrix:
//! section 2 of 1994; equation (11), Lemma 4.1 and its corollaries of 1996.

use ndarray::Axis;
use proptest::prelude::*;
use quell_newton::schwarz::fem::mesh::{Mesh, Partition};
use quell_newton::schwarz::fem::{Boundary, Discretization, Equation};
use quell_newton::schwarz::{
    AdditiveSchwarz, CoarseSpace, Held, Identity, Lanczos, Mds, Preconditioner, Subdomains,
};

use crate::dense::{Dense, difference, extremes, inverse};
use crate::model::{Kind, Model, kinds, models};
use crate::random::{amplitudes, jittered, seeded};

fn free(problem: &Discretization) -> Vec<usize> {
    (0..problem.size()).filter(|&vertex| !problem.fixed()[vertex]).collect()
}

fn poisson(mesh: &Mesh) -> Discretization {
    Discretization::new(mesh, &Equation::new().value(Boundary::Rest, 0.0)).unwrap()
}

/// The free basis functions of a coarser mesh, as columns, evaluated at the model's free vertices.
fn interpolation(model: &Model, coarse: &Mesh) -> Dense {
    let (mesh, rows) = (model.problem.mesh(), free(&model.problem));
    let mut basis = Dense::zeros((rows.len(), coarse.vertex_count()));
    for (row, &vertex) in rows.iter().enumerate() {
        let (cell, weights) = coarse.locate(mesh.point(vertex)).unwrap();
        let corners = coarse.cell(cell).iter().zip(weights);
        corners.for_each(|(&corner, weight)| basis[[row, corner as usize]] = weight);
    }
    basis.select(Axis(1), &free(&poisson(coarse)))
}

/// `P (Pᵀ A P)⁻¹ Pᵀ`.
fn subspace_solve(a: &Dense, p: &Dense) -> Dense {
    p.dot(&inverse(&p.t().dot(a).dot(p))).dot(&p.t())
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn equation_11_of_1996_in_both_forms(model in models()) {
        let k = model.gram(0.0);
        let (mut sum, mut mesh) = (Dense::zeros(k.dim()), model.problem.mesh());
        while let Some(parent) = mesh.parent() {
            let p = interpolation(&model, mesh);
            sum += &(&p / &p.t().dot(&k).dot(&p).diag()).dot(&p.t());
            mesh = parent.mesh();
        }
        sum += &subspace_solve(&k, &interpolation(&model, mesh));
        for mds in [Mds::new(&model.problem), Mds::new(&model.problem).levels_in_parallel()] {
            let mut mds = Held::on_poisson(mds, &model.problem).unwrap();
            prop_assert!(difference(&model.tabulate(|r, z| mds.apply(r, z)), &sum) < 1e-11);
        }
    }

    #[test]
    fn m_as_of_1994_is_the_sum_of_subspace_solves(
        model in models(), count in 1..9usize, overlap in 0..3usize, seed: u64, size in amplitudes(),
    ) {
        let (problem, u) = (&model.problem, model.vector(seed, size));
        let subdomains = Subdomains::new(problem, Some(count), overlap);
        let parent = problem.mesh().parent().unwrap().mesh();
        let coarse = CoarseSpace::with_size(problem, parent.vertex_count()).unwrap();
        let (l, rows) = (model.jacobian(&u), free(problem));
        let mut sum = subspace_solve(&l, &interpolation(&model, parent));
        for i in 0..subdomains.count() {
            let place = |&vertex: &u32| rows.binary_search(&(vertex as usize)).unwrap();
            let places: Vec<usize> = subdomains.unknowns(i).iter().map(place).collect();
            if !places.is_empty() {
                sum += &subspace_solve(&l, &Dense::eye(rows.len()).select(Axis(1), &places));
            }
        }
        let mut schwarz = AdditiveSchwarz::new(subdomains).with_coarse(coarse.prolongation().clone());
        schwarz.update(&problem.jacobian(&model.extend(&u))).unwrap();
        prop_assert!(difference(&model.tabulate(|r, z| schwarz.apply(r, z)), &sum) < 1e-11);
    }

    #[test]
    fn both_are_symmetric_and_equivalent_to_the_stiffness_matrix(model in models(), kind in kinds(), seed: u64) {
        let ((mut m, norm), k) = (model.preconditioned(kind), model.gram(0.0));
        prop_assert!(difference(&norm.dual.t().to_owned(), &norm.dual) < 1e-11);

        // A sum of projections is at most the number of subspaces that meet in a cell.
        let (least, greatest) = extremes(&k, &norm.dual);
        let mesh = model.problem.mesh();
        let refinements = std::iter::successors(mesh.parent(), |link| link.mesh().parent()).count();
        let meeting = match kind {
            Kind::Additive(count, _) => count + 1,
            Kind::Mds => refinements * (mesh.dimension() + 1) + 1,
        };
        prop_assert!(least > 0.0 && greatest <= meeting as f64 + 1e-9);

        // Lanczos finds the same ends, and `(P u, u)_B / (u, u)_B` lies between them.
        let stiffness = model.problem.laplacian(0.0).jacobian(&vec![0.0; model.problem.size()]);
        let spectrum = Lanczos::on(&model.problem).estimate(&mut &stiffness, &mut m).unwrap();
        prop_assert!((spectrum.smallest / least - 1.0).abs() < 1e-3, "{spectrum:?}, {least}");
        prop_assert!((spectrum.largest / greatest - 1.0).abs() < 1e-3, "{spectrum:?}, {greatest}");
        let u = model.vector(seed, 1.0);
        let quotient = norm.of_residual(&k.dot(&u)).powi(2) / u.dot(&k.dot(&u));
        prop_assert!(least - 1e-9 <= quotient && quotient <= greatest + 1e-9);
    }
}

/// Whether the smallest eigenvalue keeps two thirds of its value when the mesh is refined twice more.
fn is_uniform(base: &Mesh, build: impl Fn(&Discretization) -> Box<dyn Preconditioner>) -> bool {
    let [coarse, fine] = [3, 5].map(|times| {
        let problem = poisson(&base.refine(times).unwrap());
        let stiffness = problem.jacobian(&vec![0.0; problem.size()]);
        let mut m = Held::new(build(&problem), &stiffness).unwrap();
        Lanczos::on(&problem).tolerance(1e-3).estimate(&mut &stiffness, &mut m).unwrap().smallest
    });
    fine >= coarse / 1.5
}

/// A subdomain of 16 cells, with a layer of overlap, for each cell of the mesh two levels down.
fn small_subdomains(problem: &Discretization) -> AdditiveSchwarz {
    let labels = (0..problem.mesh().cell_count() as u32).map(|cell| cell / 16).collect();
    let partition = Partition::from_labels(labels);
    AdditiveSchwarz::new(Subdomains::from_partition(problem, &partition, 1).unwrap())
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn lemma_4_1_of_1996_the_lower_bound_is_free_of_the_levels(seed: u64) {
        prop_assert!(is_uniform(&jittered(&[2, 3], seed), |problem| Box::new(Mds::new(problem))));
    }

    #[test]
    fn the_lower_bound_of_1994_is_free_of_the_subdomains(seed: u64) {
        let two_level = |problem: &Discretization| -> Box<dyn Preconditioner> {
            let coarse = CoarseSpace::with_size(problem, problem.size() / 12).unwrap();
            Box::new(small_subdomains(problem).with_coarse(coarse.prolongation().clone()))
        };
        prop_assert!(is_uniform(&jittered(&[2, 3], seed), two_level));
    }
}

#[test]
fn a_missing_coarse_space_and_an_unsymmetric_sum_are_caught() {
    assert!(!is_uniform(&jittered(&[2, 3], 0), |problem| Box::new(small_subdomains(problem))));

    // The stiffness matrix's diagonal is nearly constant in 2D, so this is scaling on the finest level alone.
    assert!(!is_uniform(&jittered(&[2, 3], 0), |_| Box::new(Identity)));

    let model = Model::impostor(Equation::new());
    let restricted = AdditiveSchwarz::restricted(Subdomains::new(&model.problem, Some(4), 2));
    let mut restricted = Held::on_poisson(restricted, &model.problem).unwrap();
    let matrix = model.tabulate(|r, z| restricted.apply(r, z));
    assert!(!restricted.is_symmetric() && difference(&matrix.t().to_owned(), &matrix) > 1e-3);
}
