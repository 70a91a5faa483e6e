//! Starting other programs, copying this one, and ending it.

use core::ffi::CStr;
use core::mem::ManuallyDrop;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::error::number;
pub use crate::raw::exit;
use crate::syscall::Call;
use crate::{Error, Result, futex, heap, raw};

/// Runs `command` to its end, and returns its exit status.
pub fn run(command: &CStr) -> Result<i32> {
    Child::spawn(command).map(Child::wait)
}

/// Which side of a [`fork`] the caller is on.
#[derive(Debug)]
pub enum Fork {
    Parent(Child),
    Child,
}

/// Makes a copy of this process, in which only the calling thread goes on.
///
/// The child's heap is whole, but a mutex that another thread held stays locked there.
pub fn fork() -> Result<Fork> {
    if !Unforkable::is_absent() {
        return Err(Error::Unforkable);
    }
    let heap = heap::lock();
    // SAFETY: there is no mapping, and no thread borrows from another's stack.
    let pid = number(Call::Fork, unsafe { raw::fork() })? as i32;
    if pid != 0 {
        return Ok(Fork::Parent(Child { pid }));
    }
    futex::forget_sleepers();
    drop(heap);
    assert!(
        Unforkable::is_absent(),
        "another thread mapped a file or opened a scope during the fork"
    );
    Ok(Fork::Child)
}

static UNFORKABLES: AtomicUsize = AtomicUsize::new(0);

/// Makes [`fork`] fail for as long as it lives, on behalf of references that would dangle in a child.
#[derive(Debug)]
pub(crate) struct Unforkable(());

impl Unforkable {
    pub(crate) fn new() -> Self {
        UNFORKABLES.fetch_add(1, SeqCst);
        Self(())
    }

    fn is_absent() -> bool {
        UNFORKABLES.load(SeqCst) == 0
    }
}

impl Drop for Unforkable {
    fn drop(&mut self) {
        UNFORKABLES.fetch_sub(1, SeqCst);
    }
}

/// A process that this one started. Dropping it waits for it to end.
#[derive(Debug)]
pub struct Child {
    pid: i32,
}

impl Child {
    /// Starts `command`, a program's path and its arguments separated by spaces.
    pub fn spawn(command: &CStr) -> Result<Self> {
        number(Call::Exec, raw::exec(command)).map(|pid| Self { pid: pid as i32 })
    }

    /// As [`spawn`](Self::spawn). Until the child ends, Ctrl-C ends it and all that it has started.
    pub fn spawn_in_foreground(command: &CStr) -> Result<Self> {
        let pid = number(Call::ExecForeground, raw::exec_foreground(command))? as i32;
        Ok(Self { pid })
    }

    pub fn pid(&self) -> i32 {
        self.pid
    }

    /// Returns the exit status, which is -1 if the kernel ended the process.
    pub fn wait(self) -> i32 {
        raw::wait(self.detach())
    }

    /// Lets the process run on unwatched, and returns its id.
    pub fn detach(self) -> i32 {
        ManuallyDrop::new(self).pid
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        raw::wait(self.pid);
    }
}
