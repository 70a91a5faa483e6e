//! The state of one thread of a user process.
//!
//! Each user thread is run by a kernel thread of its own (the one-to-one model). The kernel thread
//! owns a [`UserThread`] as a local variable, and every system call is a method of it.

use alloc::boxed::Box;
use alloc::sync::Arc;

use filesys::Dir;
use threads::thread::{self, STACK_PAGES};
use vm::{Commitment, UserMemory};

use crate::System;
use crate::error::ErrorCode;
use crate::exit_table::{ExitRecordHandle, Tid};
use crate::job::{Job, JobMembership};
use crate::pcb::Process;

/// What belongs to one thread, and not to its whole process.
pub(crate) struct UserThread {
    pub system: &'static System,
    pub process: Arc<Process>,
    pub id: Tid,
    /// The process's address space, and this thread's user stack in it.
    pub memory: UserMemory,
    pub working_directory: Dir,
    job_membership: Option<JobMembership>,
    /// Its own exit record, in its process's `thread_group`.
    pub exit_record: ExitRecordHandle,
    /// Counts the frames of its kernel stack against the commit limit.
    pub stack_commitment: Commitment,
}

impl UserThread {
    /// Creates the first thread of `process`. Its tid is the process's id. May sleep.
    pub fn first(
        system: &'static System,
        process: Process,
        memory: UserMemory,
        working_directory: Dir,
    ) -> Result<Box<Self>, ErrorCode> {
        let (id, process) = (process.id(), Arc::try_new(process)?);
        Self::new(system, process, Some(id), memory, working_directory)
    }

    /// Creates another thread of this process, in this thread's working directory. May sleep.
    pub fn sibling(&self, memory: UserMemory) -> Result<Box<Self>, ErrorCode> {
        let (process, directory) = (Arc::clone(&self.process), self.working_directory.clone());
        Self::new(self.system, process, None, memory, directory)
    }

    fn new(
        system: &'static System,
        process: Arc<Process>,
        id: Option<Tid>,
        memory: UserMemory,
        working_directory: Dir,
    ) -> Result<Box<Self>, ErrorCode> {
        let exit_record = process.thread_group.add(id)?;
        Ok(Box::try_new(Self {
            system,
            id: exit_record.id(),
            memory,
            working_directory,
            job_membership: process.job.as_ref().map(Job::add_member).transpose()?,
            exit_record,
            stack_commitment: Commitment::wired(STACK_PAGES)?,
            process,
        })?)
    }

    /// Notes that the current kernel thread runs this user thread, so that `exit` and Ctrl-C can
    /// cancel it. May sleep.
    pub fn attach_current_thread(&mut self) {
        self.exit_record.attach_current_thread();
        if let Some(membership) = &mut self.job_membership {
            membership.attach_current_thread();
        }
        // A sibling that called `exit` before now had no kernel thread to cancel.
        if self.process.exit_status().is_some() {
            thread::cancel(thread::current());
        }
    }
}
