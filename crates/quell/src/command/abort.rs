//! Turns the abort that follows a failed allocation into an error, with exit code 1 and no file left.
//!
//! No estimate can foresee all that a solve will allocate, and stable Rust has no hook for the failure.
//! It does raise SIGABRT, whose handler here holds that thread while the one that waits for signals
//! tidies up.

use std::ffi::{c_int, c_void};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{process, thread};

use nix::libc::siginfo_t;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use vmm_sys_util::signal::register_signal_handler;

use crate::output::discard_unfinished;
use crate::setup::{limit, mapping_limit, unmapped};

static IS_ABORTING: AtomicBool = AtomicBool::new(false);

/// If the tidying has not ended the process by then, the abort takes its course.
const HOLD: Duration = Duration::from_secs(5);

/// The bytes of stack that the other threads have.
const STACK: usize = 2 << 20;

/// Calls only what a signal handler may. It reads no argument, since METIS puts it back without the
/// flag that fills them.
extern "C" fn hold(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    // METIS also puts it back for one use only, and other threads are likely to fail next.
    register_signal_handler(Signal::SIGABRT as c_int, hold).ok();
    IS_ABORTING.store(true, Ordering::SeqCst);
    kill(Pid::this(), Signal::SIGTERM).ok();
    thread::sleep(HOLD);
}

/// The first thread's stack is mapped as it grows, and if the heap has by then taken all addresses,
/// that is a segmentation fault. So it is grown now.
#[inline(never)]
fn map_stack() {
    std::hint::black_box(&mut [0u8; STACK]);
}

/// The message, made while there is memory for it.
pub(super) struct Watch(Option<String>);

impl Watch {
    /// Without a limit, Linux hardly ever fails an allocation, and an abort keeps its core dump.
    pub(super) fn new() -> Self {
        let Some(allowed) = mapping_limit() else { return Self(None) };
        let hint = "raise the limit, or use a coarser mesh, fewer threads or the method \"auto\"";
        let message = format!("error: out of memory; {allowed}\nhint: {hint}\n");
        // The allocator's first block may have taken nearly all. This stack and the watching thread's must fit.
        if unmapped() < 3.0 * STACK as f64 {
            io::stderr().write_all(message.as_bytes()).ok();
            process::exit(1);
        }
        if limit("Max stack size").is_none_or(|bytes| bytes >= 2.0 * STACK as f64) {
            map_stack();
        }
        register_signal_handler(Signal::SIGABRT as c_int, hold).ok();
        Self(Some(message))
    }

    /// Ends the process if a thread is aborting. It allocates nothing.
    pub(super) fn leave_if_aborting(&self) {
        if let Some(message) = self.0.as_ref().filter(|_| IS_ABORTING.load(Ordering::SeqCst)) {
            discard_unfinished(|| {
                io::stderr().write_all(message.as_bytes()).ok();
                process::exit(1)
            })
        }
    }
}
