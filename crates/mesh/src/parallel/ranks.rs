//! The processes that share a problem.

use std::fmt;
use std::sync::Arc;

use bytemuck::Pod;

use super::traffic::{Counter, Traffic};

/// What Quell needs of a message-passing library. Every rank makes the same calls in the same order,
/// from the thread that started the solve.
pub trait Communicator: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Sends each message to its rank, and returns one message from each rank of `from`, in that order.
    fn exchange(&self, messages: &[(usize, &[u8])], from: &[usize]) -> Vec<Vec<u8>>;

    /// Returns every rank's message, in order of rank. All have the same length.
    fn all_gather(&self, message: &[u8]) -> Vec<u8>;
}

/// One process, or several behind a [`Communicator`].
///
/// All ranks must call each reduction, and all get the same bits, so they take the same branches.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<Counted>>);

/// A communicator that counts what it sends.
struct Counted {
    inner: Arc<dyn Communicator>,
    messages: Counter,
    collectives: Counter,
}

impl Counted {
    fn exchange(&self, messages: &[(usize, &[u8])], from: &[usize]) -> Vec<Vec<u8>> {
        messages.iter().for_each(|(_, message)| self.messages.add(message));
        self.inner.exchange(messages, from)
    }

    fn all_gather(&self, message: &[u8]) -> Vec<u8> {
        self.collectives.add(message);
        self.inner.all_gather(message)
    }
}

impl Ranks {
    /// A process on its own.
    pub fn single() -> Self {
        Self(None)
    }

    /// The processes of a communicator.
    pub fn new(communicator: Arc<dyn Communicator>) -> Self {
        let (messages, collectives) = Default::default();
        let counted = Counted { inner: communicator, messages, collectives };
        Self((counted.inner.size() > 1).then(|| Arc::new(counted)))
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |communicator| communicator.inner.rank())
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |communicator| communicator.inner.size())
    }

    /// What this rank has sent so far, through this value and all its clones.
    pub fn traffic(&self) -> Traffic {
        let Some(counted) = &self.0 else { return Traffic::default() };
        let ([messages, bytes], [collectives, collective_bytes]) =
            (counted.messages.read(), counted.collectives.read());
        Traffic { messages, bytes, collectives, collective_bytes }
    }

    /// Combines `values` entry by entry over the ranks, in order of rank.
    pub fn reduce<T: Pod>(&self, values: &mut [T], combine: impl Fn(T, T) -> T) {
        let Some(communicator) = self.0.as_ref().filter(|_| !values.is_empty()) else { return };
        let all: Vec<T> = from_bytes(&communicator.all_gather(bytemuck::cast_slice(values)));
        let (first, others) = all.split_at(values.len());
        values.copy_from_slice(first);
        for other in others.chunks(values.len()) {
            values
                .iter_mut()
                .zip(other)
                .for_each(|(value, &other)| *value = combine(*value, other));
        }
    }

    /// The sum over the ranks.
    pub fn sum(&self, mut value: f64) -> f64 {
        self.reduce(std::slice::from_mut(&mut value), |a, b| a + b);
        value
    }

    /// The largest over the ranks; NaN if any is.
    pub fn max(&self, mut value: f64) -> f64 {
        self.reduce(
            std::slice::from_mut(&mut value),
            |a, b| if b > a || b.is_nan() { b } else { a },
        );
        value
    }

    /// Whether it holds on any rank.
    pub fn any(&self, holds: bool) -> bool {
        self.max(f64::from(u8::from(holds))) > 0.0
    }

    /// Every rank's list, in order of rank.
    pub fn all_gather<T: Pod>(&self, list: &[T]) -> Vec<Vec<T>> {
        self.all_to_all(&vec![list; self.size()])
    }

    /// Sends `lists[r]` to rank `r`, and returns what each rank sent here. Empty lists cost no message.
    pub fn all_to_all<T: Pod>(&self, lists: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
        let (rank, size) = (self.rank(), self.size());
        let mut received = vec![Vec::new(); size];
        received[rank] = lists[rank].as_ref().to_vec();
        if let Some(communicator) = &self.0 {
            let sends: Vec<u8> = (0..size)
                .map(|to| u8::from(to != rank && !lists[to].as_ref().is_empty()))
                .collect();
            let all_sends = communicator.all_gather(&sends);
            let from: Vec<usize> =
                (0..size).filter(|from| all_sends[from * size + rank] == 1).collect();
            let messages: Vec<_> =
                (0..size).filter(|&to| sends[to] == 1).map(|to| (to, lists[to].as_ref())).collect();
            from.iter()
                .zip(self.exchange(&messages, &from))
                .for_each(|(&from, list)| received[from] = list);
        }
        received
    }

    pub(super) fn exchange<T: Pod>(
        &self,
        messages: &[(usize, impl AsRef<[T]>)],
        from: &[usize],
    ) -> Vec<Vec<T>> {
        let Some(communicator) = &self.0 else { return Vec::new() };
        let messages: Vec<_> =
            messages.iter().map(|(to, list)| (*to, bytemuck::cast_slice(list.as_ref()))).collect();
        communicator.exchange(&messages, from).iter().map(|bytes| from_bytes(bytes)).collect()
    }
}

fn from_bytes<T: Pod>(bytes: &[u8]) -> Vec<T> {
    bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.size())
    }
}
