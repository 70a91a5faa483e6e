//! What the threads of a program share, and how it ends.
//!
//! Each thread has an `Arc` of the process, and nobody else does. To end a process is to record
//! its status and dismiss its threads. Whichever of them leaves last finds that it owns the
//! process, and drops it, which frees all that it held. Only then does the parent hear of it.

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::OutOfMemory;
use threads::synch::Lock;
use vm::Commitment;

use crate::children::{Children, Id, Notice};
use crate::console;
use crate::crew::Crew;
use crate::descriptors::DescriptorTable;
use crate::foreground::Foreground;
use crate::synch::SynchTable;

/// The status of a process that the kernel ends.
pub(crate) const KILLED: i32 = -1;

pub(crate) struct Process {
    pub name: Vec<u8>,
    pub descriptors: DescriptorTable,
    pub synch: SynchTable,
    pub children: Arc<Children>,
    /// Its threads that have not been joined.
    pub threads: Arc<Children>,
    /// Its threads that are running.
    pub crew: Arc<Crew>,
    /// The threads that Ctrl-C ends along with its own, if it belongs to a job.
    pub job: Option<Arc<Crew>>,
    /// Set in the first process of a job.
    pub foreground: Option<Foreground>,
    status: Lock<Option<i32>>,
    parent: Notice,
}

impl Process {
    /// A process with no thread yet, and nothing open.
    pub fn new(name: &[u8], parent: Notice, job: Option<Arc<Crew>>) -> Result<Self, OutOfMemory> {
        let mut own_name = Vec::new();
        own_name.try_reserve_exact(name.len())?;
        own_name.extend_from_slice(name);
        Ok(Self {
            name: own_name,
            descriptors: DescriptorTable::default(),
            synch: SynchTable::default(),
            children: Arc::try_new(Children::default())?,
            threads: Arc::try_new(Children::default())?,
            crew: Arc::try_new(Crew::default())?,
            job,
            foreground: None,
            status: Lock::new(None),
            parent,
        })
    }

    pub fn id(&self) -> Id {
        self.parent.id()
    }

    /// Tells all its threads to end. Returns false, and keeps the earlier status, if it is ending
    /// already.
    pub fn end(&self, status: i32) -> bool {
        let mut recorded = self.status.lock();
        let is_first = recorded.is_none();
        recorded.get_or_insert(status);
        drop(recorded);
        self.crew.dismiss();
        is_first
    }

    /// The last act of each thread. A process whose threads all just leave has the status 0.
    ///
    /// The exit line may wait long for the console, and the thread's stack stays promised meanwhile.
    pub fn leave(self: Arc<Self>, kernel_stack: Commitment) {
        if let Some(process) = Arc::into_inner(self) {
            let status = process.status.lock().unwrap_or(0);
            console::announce_exit(&process.name, status);
            let notice = process.into_notice();
            drop(kernel_stack);
            notice.report(status);
        }
    }

    /// Drops the rest.
    fn into_notice(self) -> Notice {
        self.parent
    }
}
