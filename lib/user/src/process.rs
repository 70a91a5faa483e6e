//! Processes: `exec`, `fork`, `wait` and `exit`.

use core::ffi::CStr;
use core::mem::ManuallyDrop;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::error::number;
pub use crate::raw::exit;
use crate::syscall::Call;
use crate::{Error, Result, heap, raw, wait_queue};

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

/// Makes a copy of this process, which has only the calling thread.
///
/// The child can use the heap, but any other mutex that another thread held stays locked there.
pub fn fork() -> Result<Fork> {
    if !NoForkGuard::none_exists() {
        return Err(Error::Unforkable);
    }
    // Holding the heap's lock means that no other thread is halfway through an allocation.
    let heap = heap::lock();
    // SAFETY: there is no mapping, and no thread borrows from another's stack.
    let pid = number(Call::Fork, unsafe { raw::fork() })? as i32;
    if pid != 0 {
        return Ok(Fork::Parent(Child { pid }));
    }
    wait_queue::forget_waiters();
    drop(heap);
    assert!(
        NoForkGuard::none_exists(),
        "another thread mapped a file or opened a scope during the fork"
    );
    Ok(Fork::Child)
}

static NO_FORK_GUARDS: AtomicUsize = AtomicUsize::new(0);

/// Makes [`fork`] fail while this guard exists. Mappings and thread scopes hold one, because
/// references to their memory would dangle in a child.
#[derive(Debug)]
pub(crate) struct NoForkGuard(());

impl NoForkGuard {
    pub(crate) fn new() -> Self {
        NO_FORK_GUARDS.fetch_add(1, SeqCst);
        Self(())
    }

    fn none_exists() -> bool {
        NO_FORK_GUARDS.load(SeqCst) == 0
    }
}

impl Drop for NoForkGuard {
    fn drop(&mut self) {
        NO_FORK_GUARDS.fetch_sub(1, SeqCst);
    }
}

/// A child process. Dropping this value waits for the child to exit.
#[derive(Debug)]
pub struct Child {
    pid: i32,
}

impl Child {
    /// Starts `command`, a program's path and its arguments separated by spaces.
    pub fn spawn(command: &CStr) -> Result<Self> {
        number(Call::Exec, raw::exec(command)).map(|pid| Self { pid: pid as i32 })
    }

    /// Works like [`spawn`](Self::spawn). Until the child exits, Ctrl-C kills it and its
    /// descendants.
    pub fn spawn_in_foreground(command: &CStr) -> Result<Self> {
        let pid = number(Call::ExecForeground, raw::exec_foreground(command))? as i32;
        Ok(Self { pid })
    }

    pub fn pid(&self) -> i32 {
        self.pid
    }

    /// Waits for the child to exit, and returns its exit status: -1 if the kernel killed it.
    pub fn wait(self) -> i32 {
        raw::wait(self.detach())
    }

    /// Lets the child run on without waiting for it, and returns its id.
    pub fn detach(self) -> i32 {
        ManuallyDrop::new(self).pid
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        raw::wait(self.pid);
    }
}
