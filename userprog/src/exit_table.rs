//! Exit records: `wait` and `thread_join`, zombies and orphans.
//!
//! A process has two [`ExitTable`]s. One has an *exit record* for each of its children, and the
//! other, its *thread group*, has one for each of its threads. Both work the same way, so "child"
//! below stands for a thread too.
//!
//! ```text
//!              add                become_zombie                   wait_and_reap
//! no record ─────────▶ Running ─────────────────▶ Zombie(status) ─────────────────▶ no record
//!          (the parent)       (the child, exiting)                 (the parent)
//! ```
//!
//! A child that has exited and has not been waited for is a *zombie*. Its memory and its files are
//! already freed, and only the 16 bytes of its record are left. The parent *reaps* the zombie in
//! [`ExitTable::wait_and_reap`], which takes the status and removes the record.
//!
//! A child whose parent exits first is an *orphan*. It keeps running, and no process adopts it, as
//! `init` would on Unix. The table is reference-counted: the parent and each running child hold an
//! `Arc` of it. So an orphan still has a table to put its status in, though nothing will read it.
//! When the last holder exits, the table is freed with all the zombies in it.
//!
//! # Example
//!
//! Process 5 has started the children 6 and 7, and then the thread 8. Child 6 has called `exit(3)`.
//!
//! ```text
//!  Process 5
//!  ┌──────────────┐     ┌──────────────┐
//!  │ children ────┼───▶ │ 6  Zombie(3) │
//!  │              │     │ 7  Running   │ ◀─── exit_record of Process 7
//!  │              │     └──────────────┘
//!  │              │     ┌──────────────┐
//!  │ thread_group ┼───▶ │ 5  Running   │ ◀─── exit_record of UserThread 5
//!  │              │     │ 8  Running   │ ◀─── exit_record of UserThread 8
//!  │              │     └──────────────┘
//!  │ exit_record ─┼───▶ the `children` of its own parent
//!  └──────────────┘
//! ```
//!
//! 1. Thread 5 calls `wait(6)`. That reaps the zombie and returns 3 at once. Another `wait(6)`
//!    would find no record, and return -1.
//! 2. Thread 5 calls `wait(7)`, and sleeps, since 7 is running.
//! 3. Thread 8 calls `exit(0)`, which cancels every running thread in `thread_group`. Thread 5
//!    wakes with an error, and both threads exit.
//! 4. The last of the two frees process 5, and makes it a zombie in its own parent's table. Process
//!    7 is now an orphan, and the only holder of the upper table.
//! 5. Process 7 exits and drops its `Arc`, which frees that table.
//!
//! Every method of a table or of a handle may sleep, and so may dropping a handle.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pintos_lib::syscall::{CHILD_MAX, THREAD_MAX};
use threads::synch::{Condvar, Lock};
use threads::thread::{self, ThreadId};
use threads::trace::{WaitKind, WaitLabel};
use threads::{OutOfMemory, interrupt, malloc};

use crate::error::{ErrorCode, SyscallResult};

/// The id by which programs know a thread. A process's id (pid) is the tid of its first thread.
///
/// This is not the scheduler's [`ThreadId`], which is reused as soon as a thread exits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tid(pub u32);

impl Tid {
    /// Returns the next id. Ids wrap around at 2^31, so that each is a positive C `int`.
    fn next() -> Self {
        static ISSUED: AtomicU32 = AtomicU32::new(0);
        Self(ISSUED.fetch_add(1, Relaxed) % i32::MAX as u32 + 1)
    }
}

/// Which of a process's two tables an [`ExitTable`] is.
#[derive(Clone, Copy)]
pub(crate) enum TableKind {
    Children,
    ThreadGroup,
}

/// The exit records of a process's children, or of its threads.
pub(crate) struct ExitTable {
    kind: TableKind,
    /// The records are sorted by id.
    records: Lock<Vec<ExitRecord>>,
    /// Notified whenever a record leaves the state `Running`.
    child_exited: Condvar,
}

struct ExitRecord {
    id: Tid,
    state: RecordState,
    /// Whether a thread is already waiting for this child. Only one may.
    has_waiter: bool,
}

#[derive(Clone, Copy)]
enum RecordState {
    /// The child has not exited. In a thread group, a thread notes its kernel thread here once it
    /// has started, so that it can be cancelled.
    Running(Option<ThreadId>),
    /// The child has exited with this status, and has not been reaped.
    Zombie(i32),
}

/// Returns the index of the record for `id`, or else the index at which it would be inserted.
fn search(records: &[ExitRecord], id: Tid) -> Result<usize, usize> {
    records.binary_search_by_key(&id, |record| record.id)
}

impl ExitTable {
    pub fn new(kind: TableKind) -> Result<Arc<Self>, OutOfMemory> {
        Ok(Arc::try_new(Self {
            kind,
            records: Lock::default(),
            child_exited: Condvar::new(),
        })?)
    }

    /// Adds a record for a new child, and returns the child's handle to it. The child gets the id
    /// `wanted` if one is given, and otherwise a new id.
    pub fn add(self: &Arc<Self>, wanted: Option<Tid>) -> Result<ExitRecordHandle, ErrorCode> {
        let (limit, things) = match self.kind {
            TableKind::Children => (CHILD_MAX, "children"),
            TableKind::ThreadGroup => (1 + THREAD_MAX, "threads"),
        };
        let mut records = self.records.lock();
        if records.len() >= limit {
            return Err(ErrorCode::TooMany(things));
        }
        records.try_reserve(1).map_err(OutOfMemory::from)?;
        let mut id = wanted.unwrap_or_else(Tid::next);
        let index = loop {
            match search(&records, id) {
                // The ids have wrapped around, and this one is still in use here. The table
                // holds far fewer records than there are ids, so a free one comes.
                Ok(_) => id = Tid::next(),
                Err(index) => break index,
            }
        };
        let record = ExitRecord {
            id,
            state: RecordState::Running(None),
            has_waiter: false,
        };
        records.insert(index, record);
        Ok(ExitRecordHandle {
            table: Arc::clone(self),
            id,
            exit_status: None,
        })
    }

    /// Sleeps until the child `id` is a zombie, reaps it, and returns its exit status.
    ///
    /// Fails at once if there is no such child or another thread is waiting for it, and fails when
    /// the calling thread is cancelled.
    pub fn wait_and_reap(&self, id: Tid) -> SyscallResult<i32> {
        let mut records = self.records.lock();
        match search(&records, id) {
            Ok(index) if !records[index].has_waiter => records[index].has_waiter = true,
            _ => return Err(ErrorCode::NotWaitable.into()),
        }
        loop {
            // Records move while this thread sleeps, and that of a child that could not be started
            // is removed.
            let index = search(&records, id).map_err(|_| ErrorCode::NotWaitable)?;
            if let RecordState::Zombie(status) = records[index].state {
                records.remove(index);
                malloc::shrink(&mut records);
                return Ok(status);
            }
            let woken;
            (records, woken) = self
                .child_exited
                .wait_labelled(records, self.wait_label(id));
            // `has_waiter` stays set after an error, which is harmless: all threads are exiting.
            woken?;
        }
    }

    /// Cancels every thread of this thread group that has started and has not exited.
    pub fn cancel_threads(&self) {
        let records = self.records.lock();
        // With interrupts off, no thread runs until all of them are cancelled.
        let _off = interrupt::disable();
        for record in records.iter() {
            if let RecordState::Running(Some(kernel_thread)) = record.state {
                thread::cancel(kernel_thread);
            }
        }
    }

    /// Describes a wait for the child `id`, for the timeline and for the report of a hang.
    fn wait_label(&self, id: Tid) -> WaitLabel {
        let kind = match self.kind {
            TableKind::Children => WaitKind::Child,
            TableKind::ThreadGroup => WaitKind::Join,
        };
        WaitLabel::new(kind, id.0 as usize, Some(id.0))
    }
}

/// A running child's handle to its own exit record. It keeps the table alive.
///
/// Dropping the handle without calling [`Self::become_zombie`] removes the record. That undoes
/// [`ExitTable::add`] when the child cannot be started after all.
pub(crate) struct ExitRecordHandle {
    table: Arc<ExitTable>,
    id: Tid,
    exit_status: Option<i32>,
}

impl ExitRecordHandle {
    pub fn id(&self) -> Tid {
        self.id
    }

    /// Notes in the record that the current kernel thread runs this child.
    pub fn attach_current_thread(&self) {
        let mut records = self.table.records.lock();
        let index = self.index_in(&records);
        records[index].state = RecordState::Running(Some(thread::current()));
    }

    /// Stores the exit status in the record, and wakes any waiter. `drop` does the work.
    pub fn become_zombie(mut self, status: i32) {
        self.exit_status = Some(status);
    }

    fn index_in(&self, records: &[ExitRecord]) -> usize {
        search(records, self.id).expect("a running child has an exit record")
    }
}

impl Drop for ExitRecordHandle {
    fn drop(&mut self) {
        let mut records = self.table.records.lock();
        let index = self.index_in(&records);
        match self.exit_status {
            Some(status) => records[index].state = RecordState::Zombie(status),
            None => _ = records.remove(index),
        }
        drop(records);
        self.table.child_exited.notify_all();
    }
}
