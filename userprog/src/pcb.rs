//! The process control block (PCB): the state that all threads of a process share.
//!
//! The kernel has no global table of processes. Each thread holds an `Arc` of its [`Process`], and
//! nothing else does, so the last thread to exit frees it. The address space is shared in the same
//! way, through each thread's `UserMemory`.

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::OutOfMemory;
use threads::synch::Lock;

use crate::descriptors::DescriptorTable;
use crate::exit_table::{ExitRecordHandle, ExitTable, TableKind, Tid};
use crate::job::{Foreground, Job};
use crate::synch::SynchTable;

/// The process control block. `exit_table.rs` has a picture of how processes are linked.
pub(crate) struct Process {
    /// The program's path, as the command gave it.
    pub name: Vec<u8>,
    pub descriptors: DescriptorTable,
    /// The program's locks and semaphores.
    pub synch: SynchTable,
    /// The exit records of the children that it has not waited for, running or zombie.
    pub children: Arc<ExitTable>,
    /// The exit records of its threads that have not been joined, running or zombie.
    pub thread_group: Arc<ExitTable>,
    /// The job that the process belongs to, if any. Children inherit it.
    pub job: Option<Arc<Job>>,
    /// The first process of a job keeps the job in the foreground with this.
    pub foreground: Option<Foreground>,
    /// This is `None` until the process begins to exit.
    exit_status: Lock<Option<i32>>,
    /// Its own exit record, in its parent's `children`.
    exit_record: ExitRecordHandle,
}

impl Process {
    /// Creates a process with no threads, no children and no open files.
    pub fn new(
        name: &[u8],
        exit_record: ExitRecordHandle,
        job: Option<Arc<Job>>,
    ) -> Result<Self, OutOfMemory> {
        let mut own_name = Vec::new();
        own_name.try_reserve_exact(name.len())?;
        own_name.extend_from_slice(name);
        Ok(Self {
            name: own_name,
            descriptors: DescriptorTable::default(),
            synch: SynchTable::default(),
            children: ExitTable::new(TableKind::Children)?,
            thread_group: ExitTable::new(TableKind::ThreadGroup)?,
            job,
            foreground: None,
            exit_status: Lock::new(None),
            exit_record,
        })
    }

    pub fn id(&self) -> Tid {
        self.exit_record.id()
    }

    /// Sets the exit status, and cancels all threads of the process. Returns false, and keeps the
    /// earlier status, if the process has already begun to exit. May sleep.
    pub fn begin_exit(&self, status: i32) -> bool {
        let mut exit_status = self.exit_status.lock();
        let is_first = exit_status.is_none();
        exit_status.get_or_insert(status);
        drop(exit_status);
        self.thread_group.cancel_threads();
        is_first
    }

    /// Returns the exit status, if the process has begun to exit. May sleep.
    pub fn exit_status(&self) -> Option<i32> {
        *self.exit_status.lock()
    }

    /// Frees all that the process owns except its exit record, which it returns. This closes its
    /// files, and makes orphans of its running children. May sleep.
    pub fn free(self) -> ExitRecordHandle {
        self.exit_record
    }
}
