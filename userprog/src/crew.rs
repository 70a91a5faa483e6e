//! Threads that are told to end together: those of a process, or of a foreground job.
//!
//! Nothing stops a thread from outside. It is cancelled, which cuts short its waits for other
//! threads and for the keyboard. It then leaves by ordinary returns, on its way back to user mode
//! or at the next tick, and so drops all that it holds.

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::OutOfMemory;
use threads::interrupt::IrqLock;
use threads::thread::{self, ThreadId};

pub(crate) struct Crew(IrqLock<Members>);

#[derive(Default)]
struct Members {
    /// Has room for every seat, so that taking one cannot fail.
    seated: Vec<ThreadId>,
    seats: usize,
    is_dismissed: bool,
}

/// A place in a crew, which a thread's maker reserves for it.
pub(crate) struct Seat {
    crew: Arc<Crew>,
    thread: Option<ThreadId>,
}

impl Default for Crew {
    fn default() -> Self {
        Self(IrqLock::new(Members::default()))
    }
}

impl Crew {
    pub fn reserve(self: &Arc<Self>) -> Result<Seat, OutOfMemory> {
        let mut members = self.0.lock();
        let empty_seats = members.seats - members.seated.len();
        members.seated.try_reserve(empty_seats + 1)?;
        members.seats += 1;
        Ok(Seat {
            crew: Arc::clone(self),
            thread: None,
        })
    }

    /// Cancels every member, and whoever takes a seat later. May run in a handler.
    pub fn dismiss(&self) {
        let mut members = self.0.lock();
        members.is_dismissed = true;
        members.seated.iter().copied().for_each(thread::cancel);
    }
}

impl Seat {
    /// Makes the current thread a member, until it drops this.
    pub fn take(&mut self) {
        let mut members = self.crew.0.lock();
        let id = *self.thread.insert(thread::current());
        members.seated.push(id);
        if members.is_dismissed {
            thread::cancel(id);
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut members = self.crew.0.lock();
        members.seats -= 1;
        if let Some(index) = (members.seated.iter()).position(|&id| Some(id) == self.thread) {
            members.seated.swap_remove(index);
        }
    }
}
