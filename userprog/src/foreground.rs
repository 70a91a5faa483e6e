//! Ctrl-C.
//!
//! A child of `exec_foreground` and all that it starts are a *job*. While that child lives, Ctrl-C
//! ends the job instead of being typed. Of several such jobs, it ends the latest.

use alloc::sync::Arc;
use alloc::vec::Vec;

use devices::input;
use threads::interrupt::IrqLock;
use threads::{OutOfMemory, malloc};

use crate::crew::Crew;

static JOBS: IrqLock<Vec<Arc<Crew>>> = IrqLock::new(Vec::new());

/// Keeps a job in the foreground.
pub(crate) struct Foreground(Arc<Crew>);

impl Foreground {
    pub fn new() -> Result<Self, OutOfMemory> {
        input::set_interrupt_key_handler(interrupt);
        let job = Arc::try_new(Crew::default())?;
        let mut jobs = JOBS.lock();
        jobs.try_reserve(1)?;
        jobs.push(Arc::clone(&job));
        Ok(Self(job))
    }

    pub fn job(&self) -> Arc<Crew> {
        Arc::clone(&self.0)
    }
}

impl Drop for Foreground {
    fn drop(&mut self) {
        let mut jobs = JOBS.lock();
        jobs.retain(|job| !Arc::ptr_eq(job, &self.0));
        malloc::shrink(&mut jobs);
    }
}

/// Runs in a handler. Returns whether there was a job to end.
fn interrupt() -> bool {
    JOBS.lock().last().inspect(|job| job.dismiss()).is_some()
}
