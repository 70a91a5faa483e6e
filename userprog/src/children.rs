//! What a parent knows of its children: who they are, and how those that have ended did.
//!
//! The record is shared by the parent and each running child, so either may end first. An ended
//! child costs its parent twelve bytes.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pintos_lib::syscall::CHILD_MAX;
use threads::OutOfMemory;
use threads::synch::{Condvar, Lock};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pid(pub u32);

impl Pid {
    /// Always positive as an `int`.
    fn next() -> Self {
        static ISSUED: AtomicU32 = AtomicU32::new(0);
        Self(ISSUED.fetch_add(1, Relaxed) % i32::MAX as u32 + 1)
    }
}

struct Child {
    pid: Pid,
    status: Option<i32>,
}

#[derive(Default)]
struct Record {
    /// Sorted by pid.
    children: Lock<Vec<Child>>,
    one_ended: Condvar,
}

fn find(children: &[Child], pid: Pid) -> Result<usize, usize> {
    children.binary_search_by_key(&pid, |child| child.pid)
}

/// The parent's side. Most processes have no children, and so no record.
#[derive(Default)]
pub(crate) struct Children(Option<Arc<Record>>);

/// The child's side.
pub(crate) struct Parent {
    record: Arc<Record>,
    child: Pid,
}

impl Children {
    /// Records a child and has `start` start it. Forgets it again if that fails.
    pub fn add(
        &mut self,
        start: impl FnOnce(Parent) -> Result<(), OutOfMemory>,
    ) -> Result<Pid, OutOfMemory> {
        let record = match &self.0 {
            Some(record) => record,
            None => self.0.insert(Arc::try_new(Record::default())?),
        };
        let (pid, place) = record.enter()?;
        let parent = Parent {
            record: Arc::clone(record),
            child: pid,
        };
        start(parent).inspect_err(|_| {
            record.children.lock().remove(place);
        })?;
        Ok(pid)
    }

    pub fn is_full(&self) -> bool {
        self.0
            .as_ref()
            .is_some_and(|record| record.children.lock().len() == CHILD_MAX)
    }

    /// Sleeps until the child has ended, and forgets it. `None` if there is no such child.
    pub fn wait(&mut self, pid: Pid) -> Option<i32> {
        let record = self.0.as_ref()?;
        let mut children = record.children.lock();
        let place = find(&children, pid).ok()?;
        while children[place].status.is_none() {
            children = record.one_ended.wait(children);
        }
        children.remove(place).status
    }
}

impl Record {
    /// Only the parent adds and removes children, so the place stays right until it does again.
    fn enter(&self) -> Result<(Pid, usize), OutOfMemory> {
        let mut children = self.children.lock();
        children.try_reserve(1)?;
        loop {
            // Pids come round again after 2^31 processes.
            let pid = Pid::next();
            if let Err(place) = find(&children, pid) {
                children.insert(place, Child { pid, status: None });
                return Ok((pid, place));
            }
        }
    }
}

impl Parent {
    pub fn report(self, status: i32) {
        let mut children = self.record.children.lock();
        let place = find(&children, self.child).expect("a running child is on record");
        children[place].status = Some(status);
        drop(children);
        self.record.one_ended.notify_one();
    }
}
