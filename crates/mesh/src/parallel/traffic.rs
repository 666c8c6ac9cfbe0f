//! Counts what a rank sends.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What one rank has sent since its [`Ranks`](super::Ranks) were made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages to single ranks, as in a halo's update.
    pub messages: u64,
    /// The bytes in those messages.
    pub bytes: u64,
    /// Operations in which all ranks meet, such as a sum.
    pub collectives: u64,
    /// The bytes that this rank put into them, each of which reaches every other rank.
    pub collective_bytes: u64,
}

/// A number of messages, and of their bytes.
#[derive(Default)]
pub(super) struct Counter([AtomicU64; 2]);

impl Counter {
    pub(super) fn add(&self, message: &[u8]) {
        self.0[0].fetch_add(1, Relaxed);
        self.0[1].fetch_add(message.len() as u64, Relaxed);
    }

    pub(super) fn read(&self) -> [u64; 2] {
        self.0.each_ref().map(|count| count.load(Relaxed))
    }
}
