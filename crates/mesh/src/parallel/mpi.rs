//! Ranks that are MPI processes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};

use super::{Communicator, Ranks};
use crate::Error;

/// MPI counts in 32 bits, so a message goes in pieces of this many bytes, ended by a shorter one.
const PIECE: usize = 1 << 30;

/// MPI, from its start until this is dropped. Its [`Ranks`] must not be used after that.
///
/// ```no_run
/// use quell_mesh::{Mesh, parallel::Mpi};
///
/// let mpi = Mpi::start()?;
/// let share = Mesh::grid(&[64, 64])?.distribute(mpi.ranks(), 4, 1)?;
/// # Ok::<(), quell_mesh::Error>(())
/// ```
pub struct Mpi {
    ranks: Ranks,
    universe: Universe,
}

impl Mpi {
    /// Initialises MPI, which a process can do only once. Without `mpirun` there is one rank.
    pub fn start() -> Result<Self, Error> {
        // Not `Funneled`: inside a rayon pool, the thread that solves is not the main one.
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or(Error::Mpi("it was started before in this process"))?;
        if threading < Threading::Serialized {
            return Err(Error::Mpi("this library does not support threads"));
        }
        let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
        Ok(Self {
            ranks: Ranks::new(Arc::new(World { rank, size, turn: Mutex::new(()) })),
            universe,
        })
    }

    /// All the processes that were started together.
    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    /// Ends all ranks at once with an exit code. It is for a failure that the others cannot be told of.
    pub fn abort(&self, code: u8) -> ! {
        self.universe.world().abort(code.into())
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // Finalising waits for the other ranks, and they may be waiting for this one.
        if std::thread::panicking() && self.ranks.size() > 1 {
            self.abort(1);
        }
    }
}

impl std::fmt::Debug for Mpi {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Mpi").field(&self.ranks).finish()
    }
}

struct World {
    rank: usize,
    size: usize,
    turn: Mutex<()>,
}

impl World {
    /// The communicator, for one thread at a time.
    fn enter(&self) -> (MutexGuard<'_, ()>, SimpleCommunicator) {
        (self.turn.lock().unwrap_or_else(PoisonError::into_inner), SimpleCommunicator::world())
    }
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, messages: &[(usize, &[u8])], from: &[usize]) -> Vec<Vec<u8>> {
        let (_turn, world) = self.enter();
        let receive = |&from: &usize| {
            let piece = || world.process_at_rank(from as i32).receive_vec::<u8>().0;
            let (mut message, mut pieces) = (piece(), 1);
            while message.len() == pieces * PIECE {
                message.extend(piece());
                pieces += 1;
            }
            message
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for &(to, message) in messages {
                for start in (0..=message.len()).step_by(PIECE) {
                    let piece = &message[start..message.len().min(start + PIECE)];
                    sends.push(world.process_at_rank(to as i32).immediate_send(scope, piece));
                }
            }
            let received = from.iter().map(receive).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            received
        })
    }

    fn all_gather(&self, message: &[u8]) -> Vec<u8> {
        let (_turn, world) = self.enter();
        let mut all = vec![0u8; message.len() * self.size];
        world.all_gather_into(message, &mut all[..]);
        all
    }
}
