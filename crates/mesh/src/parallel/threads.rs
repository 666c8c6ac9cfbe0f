//! Ranks that are threads of one process: distributed code can be tried and tested without MPI.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use super::{Communicator, Ranks};

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, messages: &[(usize, &[u8])], from: &[usize]) -> Vec<Vec<u8>> {
        // A rank that panics drops its channels, so the others end too instead of waiting.
        messages.iter().for_each(|&(to, message)| {
            self.to[to].send(message.to_vec()).expect("a rank has ended early")
        });
        let inboxes = self.from.lock().expect("a rank has ended early");
        from.iter().map(|&from| inboxes[from].recv().expect("a rank has ended early")).collect()
    }

    fn all_gather(&self, message: &[u8]) -> Vec<u8> {
        let all: Vec<usize> = (0..self.size()).collect();
        self.exchange(&all.iter().map(|&to| (to, message)).collect::<Vec<_>>(), &all).concat()
    }
}

impl Ranks {
    /// Runs `task` on `size` ranks that are threads of this process, and returns each one's result.
    pub fn on_threads<T: Send>(size: usize, task: impl Fn(Ranks) -> T + Sync) -> Vec<T> {
        let mut outboxes: Vec<Vec<Sender<Vec<u8>>>> = vec![Vec::new(); size];
        let mut connect = || {
            let (senders, inboxes): (Vec<_>, Vec<_>) = (0..size).map(|_| channel()).unzip();
            outboxes.iter_mut().zip(senders).for_each(|(outbox, sender)| outbox.push(sender));
            Mutex::new(inboxes)
        };
        let inboxes: Vec<_> = (0..size).map(|_| connect()).collect();
        std::thread::scope(|scope| {
            let start = |(rank, (to, from))| {
                let (task, ranks) = (&task, Ranks::new(Arc::new(Channels { rank, to, from })));
                scope.spawn(move || task(ranks))
            };
            let threads: Vec<_> =
                outboxes.into_iter().zip(inboxes).enumerate().map(start).collect();
            threads
                .into_iter()
                .map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }
}
