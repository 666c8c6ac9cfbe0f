//! How the two-level nonlinear Schwarz methods scale: 16 to 1024 subdomains of about 500 vertices.
//!
//! ```text
//! cargo run --release -p quell-benchmarks --example scaling [raspen] [aspin] [aspin-additive]
//! ```
//!
//! The problem is that of Cai, Marcinkowski and Vassilevski (2005), `-div(√(1 + u²) grad u) + u³ = 100`
//! on the unit square. A *refined* mesh brings its coarser levels along. An *unrefined* one is irregular
//! and has none, so they are agglomerated. Each solve has its own process, which reports its peak memory
//! (on Linux). Times include partitioning and all other set-up, but not making the mesh.

use std::error::Error;
use std::process::Command;
use std::time::Instant;

use quell_newton::schwarz::fem::mesh::{Mesh, MeshBuilder};
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation};
use quell_newton::{Method, Preconditioning, Solver};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const METHODS: [(&str, Method, Preconditioning); 3] = [
    ("raspen", Method::Raspen, Preconditioning::Auto),
    ("aspin", Method::Aspin, Preconditioning::Auto),
    ("aspin-additive", Method::Aspin, Preconditioning::Additive),
];
/// The intervals along a subdomain's side.
const SIDE: usize = 22;
/// There are `4^level` subdomains.
const LEVELS: [usize; 4] = [2, 3, 4, 5];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        ["--once", method, kind, level] => solve(method, kind, level.parse()?),
        [] => METHODS.iter().try_for_each(|(method, ..)| tabulate(method)),
        _ => arguments.into_iter().try_for_each(tabulate),
    }
}

/// Prints a table for each kind of mesh, which ends with the growth from its first row to its last.
fn tabulate(method: &str) -> Result<()> {
    for kind in ["refined", "unrefined"] {
        println!("\n{method}, {kind} mesh");
        println!(
            "subdomains  vertices  outer  GMRES/outer  µs/vertex  CPU µs/vertex  bytes/vertex"
        );
        let mut rows = Vec::new();
        for level in LEVELS {
            let [vertices, outer, linear, wall, cpu, bytes] = in_own_process(method, kind, level)?;
            let row =
                [linear / outer, 1e6 * wall / vertices, 1e6 * cpu / vertices, bytes / vertices];
            let (count, [gmres, wall, cpu, bytes]) = (1 << (2 * level), row);
            println!(
                "{count:10}{vertices:10}{outer:7}{gmres:13.1}{wall:11.1}{cpu:15.1}{bytes:14.0}"
            );
            rows.push(row);
        }
        let [gmres, wall, cpu, bytes] =
            std::array::from_fn(|i| rows[rows.len() - 1][i] / rows[0][i]);
        println!("{:>27}{gmres:13.2}{wall:11.2}{cpu:15.2}{bytes:14.2}", "growth");
    }
    Ok(())
}

fn in_own_process(method: &str, kind: &str, level: usize) -> Result<[f64; 6]> {
    let arguments = ["--once", method, kind, &level.to_string()];
    let output = Command::new(std::env::current_exe()?).args(arguments).output()?;
    let text = String::from_utf8(output.stdout)?;
    let figures: Vec<f64> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    figures.try_into().map_err(|_| String::from_utf8_lossy(&output.stderr).trim().into())
}

/// Solves once, and prints the vertices, outer and GMRES steps, wall and CPU seconds, and peak bytes.
fn solve(method: &str, kind: &str, level: usize) -> Result<()> {
    let names = METHODS.map(|(name, ..)| name).join(", ");
    let found = METHODS.into_iter().find(|(name, ..)| *name == method);
    let (_, method, subspaces) = found.ok_or(format!("the methods are {names}"))?;
    let mesh = match kind {
        "refined" => Mesh::grid(&[SIDE / 2; 2])?.refine(level + 1)?,
        _ => irregular_square(SIDE << level)?,
    };
    let equation = Equation::new()
        .diffusion(Coefficient::of_u(|u| (1.0 + u * u).sqrt()))
        .reaction(Coefficient::of_u(|u| u * u * u))
        .source(100.0)
        .value(Boundary::Rest, 0.0);

    let (start, cpu_at_start) = (Instant::now(), cpu_seconds());
    let problem = Discretization::new(&mesh, &equation)?;
    let solver =
        Solver::new().method(method).preconditioner(subspaces).subdomains(1 << (2 * level));
    let report = solver.solve_from(&problem, &mut vec![0.0; problem.size()], &mut ())?;
    let (wall, cpu) = (start.elapsed().as_secs_f64(), cpu_seconds() - cpu_at_start);
    if !report.converged() {
        return Err(report.reason.to_string().into());
    }
    let (outer, linear) = (report.nonlinear_iterations(), report.linear_iterations());
    println!("{} {outer} {linear} {wall} {cpu} {}", problem.size(), peak_bytes());
    Ok(())
}

/// A grid whose inner vertices are shaken, and whose squares are split along either diagonal.
fn irregular_square(intervals: usize) -> Result<Mesh> {
    let noise = |seed: usize| (seed as f64).powi(2).sin();
    let side = intervals + 1;
    let coordinate = |entry: usize| {
        let index = [entry / 2 % side, entry / 2 / side][entry % 2];
        let shake = if index.is_multiple_of(intervals) { 0.0 } else { 0.2 * noise(entry) };
        (index as f64 + shake) / intervals as f64
    };
    let mut builder = MeshBuilder::new(2, (0..2 * side * side).map(coordinate).collect());
    for corner in (0..intervals * side).filter(|corner| corner % side < intervals) {
        let [a, b, c, d] = [0, 1, side + 1, side].map(|offset| (corner + offset) as u32);
        let cells = if noise(corner) > 0.0 { [a, b, c, a, c, d] } else { [a, b, d, b, c, d] };
        builder.cells(&cells, &[]);
    }
    Ok(builder.build()?)
}

/// The time that all threads have run for; NaN where the system does not tell.
fn cpu_seconds() -> f64 {
    let Ok(threads) = std::fs::read_dir("/proc/self/task") else { return f64::NAN };
    let nanoseconds = |thread: std::fs::DirEntry| {
        first_number(&std::fs::read_to_string(thread.path().join("schedstat")).unwrap_or_default())
    };
    1e-9 * threads.flatten().map(nanoseconds).sum::<f64>()
}

/// The most memory that the process has held; NaN where the system does not tell.
fn peak_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    1024.0 * first_number(status.split_once("VmHWM:").unwrap_or_default().1)
}

fn first_number(text: &str) -> f64 {
    text.split_whitespace().next().and_then(|word| word.parse().ok()).unwrap_or(f64::NAN)
}
