//! The `quell` command.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;

use crate::mesh::io::MeshFile;
use crate::problem::Case;
use crate::setup::labels;
use crate::summary::{Named, Size};
use crate::{Error, Problem};

#[derive(Parser)]
#[command(name = "quell", version)]
enum Command {
    /// Solve a problem file
    Solve {
        problem: PathBuf,
        #[arg(long)]
        set: Vec<String>,
        #[arg(long)]
        threads: Option<usize>,
        #[arg(long)]
        json: bool,
        #[arg(long)]
        no_output: bool,
        #[arg(long)]
        quiet: bool,
    },
    /// Describe a mesh file
    Mesh {
        file: PathBuf,
        #[arg(long)]
        json: bool,
    },
}

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    run(Command::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(if let Error::Input(_) = error { 2 } else { 3 })
    })
}

fn run(command: Command) -> Result<ExitCode, Error> {
    let start = Instant::now();
    match command {
        Command::Solve { problem, set, threads, .. } => {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
            pool.use_current_thread().build_global().expect("no thread has been started");
            let problem =
                Problem::read(problem, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
            let mut outcome = problem.attempt(Case::default(), &mut ())?;
            outcome.summary.seconds.total = start.elapsed().as_secs_f64();
            println!("{}", outcome.to_json());
            if !outcome.report.converged() {
                return Err(Error::NotConverged(outcome.report.into()));
            }
            std::mem::forget((problem, outcome));
        }
        Command::Mesh { file, .. } => {
            let mesh = MeshFile::read(file).map_err(|error| Error::Input(error.to_string()))?.mesh;
            let counts = |groups: &crate::mesh::Groups| {
                Named(
                    labels(groups)
                        .into_iter()
                        .zip((0..).map(|g| groups.members(g).count()))
                        .collect(),
                )
            };
            let mut json = serde_json::json!(Size::of(&mesh));
            json["regions"] = serde_json::json!(counts(mesh.regions()));
            json["boundaries"] = serde_json::json!(counts(mesh.boundaries()));
            println!("{json:#}");
        }
    }
    Ok(ExitCode::SUCCESS)
}
