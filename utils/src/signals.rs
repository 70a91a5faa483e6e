//! Holding back the signals that end a process, so that it can tidy up first.

use nix::sys::signal::{SigSet, SigmaskHow, Signal};

pub const FATAL: [Signal; 4] = [
    Signal::SIGINT,
    Signal::SIGTERM,
    Signal::SIGHUP,
    Signal::SIGQUIT,
];

/// While this lives, the signals stay pending, in this thread and in those that it starts.
pub struct Deferred {
    previous: SigSet,
}

impl Deferred {
    pub fn new(signals: impl IntoIterator<Item = Signal>) -> nix::Result<Self> {
        let previous = SigSet::from_iter(signals).thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        Ok(Self { previous })
    }
}

impl Drop for Deferred {
    fn drop(&mut self) {
        // Setting a mask that was in force before cannot fail.
        let _ = self.previous.thread_set_mask();
    }
}
