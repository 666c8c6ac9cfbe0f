//! `quell-schwarz` alone: compare preconditioners on a plain `sprs` matrix.

use quell_schwarz::fem::mesh::sprs::TriMatI;
use quell_schwarz::{
    AdditiveSchwarz, Cg, Halo, Identity, Lanczos, Matrix, Mds, Multigrid, Preconditioner,
    Prolongation, Subdomains, Target,
};

/// The five-point Laplacian on `n` by `n` points.
fn laplacian(n: usize) -> Matrix {
    let mut entries = TriMatI::<f64, u32>::new((n * n, n * n));
    for i in 0..n * n {
        entries.add_triplet(i, i, 4.0);
        for j in [(i % n > 0).then(|| i - 1), i.checked_sub(n)].into_iter().flatten() {
            entries.add_triplet(i, j, -1.0);
            entries.add_triplet(j, i, -1.0);
        }
    }
    entries.to_csr()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let matrix = laplacian(150);
    let halo = Halo::serial(matrix.rows());

    // 1. The structure, once.
    let subdomains = Subdomains::of_matrix(&matrix, &halo, Some(64), 2)?;
    let coarse = Prolongation::aggregated(&matrix, &halo, 1000)?.ok_or("no coarse level")?;
    let preconditioners: [(&str, Box<dyn Preconditioner>); 5] = [
        ("none", Box::new(Identity)),
        ("one-level Schwarz", Box::new(AdditiveSchwarz::new(subdomains.clone()))),
        ("two-level Schwarz", Box::new(AdditiveSchwarz::new(subdomains).with_coarse(coarse))),
        ("diagonal scaling", Box::new(Mds::algebraic(&halo))),
        ("multigrid", Box::new(Multigrid::algebraic(&halo))),
    ];

    println!("preconditioner     condition  CG steps");
    let (b, mut x) = (vec![1.0; matrix.rows()], vec![0.0; matrix.rows()]);
    for (name, mut m) in preconditioners {
        // 2. The numbers, for each new matrix.
        m.update(&matrix)?;
        // 3. Any number of solves.
        let outcome =
            Cg::new(&halo).solve(&mut &matrix, &mut m, &b, &mut x, Target::relative(1e-8));
        assert!(outcome.converged);
        let spectrum = Lanczos::new(&halo).tolerance(1e-3).estimate(&mut &matrix, &mut m)?;
        println!("{name:18} {:9.1} {:9}", spectrum.condition(), outcome.iterations);
    }
    Ok(())
}
