//! The processes and threads that the command runs on, and the ways in which it is cut short.

use std::sync::OnceLock;
use std::time::Duration;
use std::{env, fs, panic, process, thread};

use super::{Console, Failure};
use crate::error::agreed;
#[cfg(feature = "mpi")]
use crate::mesh::parallel::Mpi;
use crate::mesh::parallel::Ranks;
use crate::setup::{host, ranks_alike};

/// Where launchers tell a process its rank and their number: Open MPI, MPICH and its kin, MVAPICH.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
];

/// The exit code, once the work is over and its outcome has been told.
pub(super) static OUTCOME: OnceLock<u8> = OnceLock::new();

/// All the processes that were started together.
pub(super) struct World {
    ranks: Ranks,
    #[cfg(feature = "mpi")]
    _running: Option<Mpi>,
}

impl World {
    /// Joins the other ranks, if a launcher started any. An error has been told, and is the exit code.
    pub(super) fn enter() -> Result<Self, u8> {
        let number = |name| env::var(name).ok()?.parse::<usize>().ok();
        let launched = LAUNCHERS.iter().find_map(|&[rank, size]| number(rank).zip(number(size)));
        let (rank, size) = launched.unwrap_or((0, 1));
        let refuse = |message: String, code| {
            Console::new(rank == 0).error(message);
            // Were another rank to fail first, the launcher might kill the one that speaks.
            if rank == 0 { code } else { 0 }
        };
        let world = Self::join(size).map_err(|error| refuse(error.to_string(), 1))?;
        if world.ranks.size() < size {
            let (why, hint) = if cfg!(feature = "mpi") {
                ("with another MPI library than this launcher's", "use that library's mpirun")
            } else {
                ("without MPI", "build it with `--features mpi`, or start it without mpirun")
            };
            let message = format!("started on {size} ranks, but this quell was built {why}");
            return Err(refuse(format!("{message}\nhint: {hint}"), 2));
        }
        tell_panics(world.ranks.rank());
        Ok(world)
    }

    /// Starting MPI is slow, so a process that is alone goes without it.
    #[cfg(feature = "mpi")]
    fn join(size: usize) -> Result<Self, crate::mesh::Error> {
        #[cfg(unix)]
        skip_search_for_networks(size);
        let running =
            (size > 1 || env::var_os("PMIX_RANK").is_some()).then(Mpi::start).transpose()?;
        let ranks = running.as_ref().map_or_else(Ranks::single, |mpi| mpi.ranks().clone());
        Ok(Self { ranks, _running: running })
    }

    #[cfg(not(feature = "mpi"))]
    fn join(_size: usize) -> Result<Self, crate::mesh::Error> {
        Ok(Self { ranks: Ranks::single() })
    }

    pub(super) fn ranks(&self) -> &Ranks {
        &self.ranks
    }
}

/// Open MPI looks for fast networks at its start, which takes a fifth of a second. Ranks that are all on one
/// machine need none, so unless the user has chosen a transport, this runs the command anew with that said.
#[cfg(all(feature = "mpi", unix))]
fn skip_search_for_networks(size: usize) {
    use std::os::unix::process::CommandExt;

    let are_local =
        env::var("OMPI_COMM_WORLD_LOCAL_SIZE").is_ok_and(|local| local == size.to_string());
    let is_open = ["OMPI_MCA_pml", "OMPI_MCA_mtl"].iter().all(|name| env::var_os(name).is_none());
    if let (true, Ok(program)) = (are_local && is_open, env::current_exe()) {
        // It returns only if it fails, and the slow start still works.
        _ = process::Command::new(program)
            .args(env::args_os().skip(1))
            .env("OMPI_MCA_pml", "ob1")
            .exec();
    }
}

/// Makes this thread one of the pool's, so that it works too, and MPI is called from it alone.
pub(super) fn start_threads(ranks: &Ranks, asked: Option<u16>) -> Result<(), Failure> {
    // Ranks share cores if they are on one machine, and the launcher has bound them alike.
    let sharers = ranks_alike(ranks, || {
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        host() + status.lines().find(|line| line.starts_with("Cpus_allowed:")).unwrap_or("")
    });
    let threads = match asked {
        Some(threads) => usize::from(threads),
        // Zero leaves it to rayon: `RAYON_NUM_THREADS`, or all cores.
        None if sharers == 1 => 0,
        None => thread::available_parallelism().map_or(1, |cores| (cores.get() / sharers).max(1)),
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    let started = pool.build_global().map_err(|error| format!("cannot start threads: {error}"));
    agreed(ranks, started).map_err(Failure::Other)
}

/// On Ctrl-C or a request to terminate, removes unfinished files and leaves at once.
pub(super) fn catch_interrupts(ranks: &Ranks, console: Console) {
    // The launcher kills all ranks once one has left, so each gives the others time to tidy up.
    let grace = Duration::from_millis(if ranks.size() > 1 { 500 } else { 0 });
    let leave = move || {
        crate::output::discard_unfinished(|| {
            // When one rank leaves with a failure, the launcher terminates those that are still leaving.
            if let Some(&code) = OUTCOME.get() {
                process::exit(code.into());
            }
            console.error("interrupted");
            thread::sleep(grace);
            process::exit(1)
        })
    };
    // This fails where signals are ignored, as under `nohup`, and then they should stay so.
    ctrlc::try_set_handler(leave).ok();
}

fn tell_panics(rank: usize) {
    let with_backtrace = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        // If all ranks meet the same fault, the first ends the others before they speak.
        thread::sleep(Duration::from_millis(500 * rank.min(10) as u64));
        if env::var_os("RUST_BACKTRACE").is_some() {
            return with_backtrace(panic);
        }
        let what = panic.to_string().replace('\n', " ");
        Console::new(true).error(format!("this is a fault in Quell, not in the input: it {what}"));
    }));
}
