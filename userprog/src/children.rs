//! What a process knows of its children, and of its threads: who they are, and how those that
//! have ended did.
//!
//! The record is shared by the process and each who is on it, so either may end first. One who has
//! ended costs sixteen bytes until it is waited for.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use threads::synch::{Condvar, Lock};
use threads::thread::Cancelled;
use threads::trace::{WaitKind, WaitLabel};
use threads::{OutOfMemory, malloc};

/// Names a thread. A process goes by the id of its first thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Id(pub u32);

impl Id {
    /// Always positive as an `int`.
    fn next() -> Self {
        static ISSUED: AtomicU32 = AtomicU32::new(0);
        Self(ISSUED.fetch_add(1, Relaxed) % i32::MAX as u32 + 1)
    }
}

struct Child {
    id: Id,
    status: Option<i32>,
    is_awaited: bool,
}

/// The parent's side.
#[derive(Default)]
pub(crate) struct Children {
    /// Sorted by id.
    list: Lock<Vec<Child>>,
    one_ended: Condvar,
}

/// The child's side. Dropping it without a report takes the child off the record, as never started.
pub(crate) struct Notice {
    children: Arc<Children>,
    id: Id,
    status: Option<i32>,
}

fn find(list: &[Child], id: Id) -> Result<usize, usize> {
    list.binary_search_by_key(&id, |child| child.id)
}

impl Children {
    /// Records a new child, under the id `wanted` if that is free. `None` if there are `limit`.
    pub fn add(
        self: &Arc<Self>,
        wanted: Option<Id>,
        limit: usize,
    ) -> Result<Option<Notice>, OutOfMemory> {
        let mut list = self.list.lock();
        if list.len() >= limit {
            return Ok(None);
        }
        list.try_reserve(1)?;
        let mut id = wanted.unwrap_or_else(Id::next);
        // Ids come round again after 2^31 threads.
        let place = loop {
            match find(&list, id) {
                Ok(_) => id = Id::next(),
                Err(place) => break place,
            }
        };
        let child = Child {
            id,
            status: None,
            is_awaited: false,
        };
        list.insert(place, child);
        Ok(Some(Notice {
            children: Arc::clone(self),
            id,
            status: None,
        }))
    }

    /// Sleeps until the child has ended, forgets it, and returns its status. `None` at once if
    /// there is no such child, or another thread is waiting for it. `kind` names the wait.
    pub fn wait(&self, id: Id, kind: WaitKind) -> Result<Option<i32>, Cancelled> {
        let mut list = self.list.lock();
        match find(&list, id) {
            Ok(place) if !list[place].is_awaited => list[place].is_awaited = true,
            _ => return Ok(None),
        }
        while let Ok(place) = find(&list, id) {
            if list[place].status.is_some() {
                let child = list.remove(place);
                malloc::shrink(&mut list);
                return Ok(child.status);
            }
            let woken;
            let label = WaitLabel::new(kind, id.0 as usize, Some(id.0));
            (list, woken) = self.one_ended.wait_labelled(list, label);
            woken?;
        }
        Ok(None)
    }
}

impl Notice {
    pub fn id(&self) -> Id {
        self.id
    }

    /// Records that the child has ended, and wakes whoever waits for it.
    pub fn report(mut self, status: i32) {
        self.status = Some(status);
    }
}

impl Drop for Notice {
    fn drop(&mut self) {
        let mut list = self.children.list.lock();
        let place = find(&list, self.id).expect("a running child is on record");
        match self.status {
            Some(status) => list[place].status = Some(status),
            None => drop(list.remove(place)),
        }
        drop(list);
        self.children.one_ended.notify_all();
    }
}
