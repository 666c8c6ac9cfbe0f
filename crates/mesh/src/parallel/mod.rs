//! Threads and ranks.
//!
//! Threads come from the current rayon pool. Sums are taken in chunks of a fixed size and order, so
//! no result depends on the number of threads.
//!
//! Ranks meet at one seam: every reduction goes through [`Ranks`] and every exchange of vector
//! entries through a [`Halo`]. On one process both do nothing, so all solvers are written once.

mod chunks;
mod compressed;
mod halo;
#[cfg(feature = "mpi")]
mod mpi;
mod prefetch;
mod ranks;
mod rows;
mod sort;
mod tasks;
mod threads;
mod traffic;

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
pub use chunks::{CHUNK, filled, map_chunks, select, sum_chunks};
pub(crate) use chunks::{concat, cut, select_in};
pub(crate) use compressed::compressed_rows;
pub use compressed::matrix_of_zeros;
pub use halo::Halo;
pub use prefetch::{AHEAD, prefetch};
pub use ranks::{Communicator, Ranks};
pub use rows::{Row, build_rows, row, transpose};
pub(crate) use sort::{group_by_key, sort_by_index};
pub(crate) use tasks::join;
pub use tasks::{Grain, Tasks};
pub use traffic::Traffic;
