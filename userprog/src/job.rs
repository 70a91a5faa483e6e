//! Job control: which processes Ctrl-C kills. A first reading can skip this file.
//!
//! A child of `exec_foreground` and all its descendants are a *job*, like a process group on Unix.
//! The job is in the *foreground* until that first child exits. Ctrl-C kills the newest job in the
//! foreground. If there is none, Ctrl-C is an ordinary byte of input.
//!
//! Ctrl-C arrives in an interrupt handler, which cannot take the sleeping lock of a thread group.
//! So a job keeps a list of its own of the threads to cancel, under an `IrqLock`. Nothing here
//! sleeps.

use alloc::sync::Arc;
use alloc::vec::Vec;

use devices::input;
use threads::interrupt::IrqLock;
use threads::thread::{self, ThreadId};
use threads::{OutOfMemory, malloc};

/// The jobs in the foreground, oldest first. There are several when one shell runs another.
static FOREGROUND_JOBS: IrqLock<Vec<Arc<Job>>> = IrqLock::new(Vec::new());

/// The threads that one Ctrl-C cancels.
pub(crate) struct Job(IrqLock<JobState>);

#[derive(Default)]
struct JobState {
    /// One item for each [`JobMembership`]: its kernel thread, or `None` if that has not started.
    threads: Vec<Option<ThreadId>>,
    is_killed: bool,
}

impl Job {
    /// Makes room in the job for a new thread. The thread's creator calls this, so that running out
    /// of memory is an error that the creator can return.
    pub fn add_member(self: &Arc<Self>) -> Result<JobMembership, OutOfMemory> {
        let mut job = self.0.lock();
        job.threads.try_reserve(1)?;
        job.threads.push(None);
        Ok(JobMembership {
            job: Arc::clone(self),
            thread: None,
        })
    }

    /// Cancels every thread of the job, and any that starts later.
    fn kill(&self) {
        let mut job = self.0.lock();
        job.is_killed = true;
        job.threads
            .iter()
            .flatten()
            .copied()
            .for_each(thread::cancel);
    }
}

/// Keeps one thread in a job, until it is dropped.
pub(crate) struct JobMembership {
    job: Arc<Job>,
    thread: Option<ThreadId>,
}

impl JobMembership {
    /// Notes that the current thread is this member, and cancels it if the job is already killed.
    pub fn attach_current_thread(&mut self) {
        let mut job = self.job.0.lock();
        let index = self.index_in(&job);
        self.thread = Some(thread::current());
        job.threads[index] = self.thread;
        if job.is_killed {
            thread::cancel(thread::current());
        }
    }

    /// Returns the index of this member's item. Before the thread starts, any `None` will do.
    fn index_in(&self, job: &JobState) -> usize {
        let index = job.threads.iter().position(|&item| item == self.thread);
        index.expect("a member is in its job")
    }
}

impl Drop for JobMembership {
    fn drop(&mut self) {
        let mut job = self.job.0.lock();
        let index = self.index_in(&job);
        job.threads.swap_remove(index);
    }
}

/// Keeps a job in the foreground, until it is dropped.
pub(crate) struct Foreground(Arc<Job>);

impl Foreground {
    /// Creates a job with no threads, and puts it in the foreground.
    pub fn new() -> Result<Self, OutOfMemory> {
        input::set_ctrl_c_handler(kill_foreground_job);
        let job = Arc::try_new(Job(IrqLock::new(JobState::default())))?;
        let mut jobs = FOREGROUND_JOBS.lock();
        jobs.try_reserve(1)?;
        jobs.push(Arc::clone(&job));
        Ok(Self(job))
    }

    pub fn job(&self) -> Arc<Job> {
        Arc::clone(&self.0)
    }
}

impl Drop for Foreground {
    fn drop(&mut self) {
        let mut jobs = FOREGROUND_JOBS.lock();
        jobs.retain(|job| !Arc::ptr_eq(job, &self.0));
        malloc::shrink(&mut jobs);
    }
}

/// Handles Ctrl-C, in an interrupt handler. Returns whether there was a job to kill.
fn kill_foreground_job() -> bool {
    let jobs = FOREGROUND_JOBS.lock();
    jobs.last().inspect(|job| job.kill()).is_some()
}
