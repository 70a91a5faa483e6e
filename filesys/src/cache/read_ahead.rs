//! Read-ahead: a short queue of sectors that a reader will want soon, and the worker's loop.
//!
//! A request is only a hint. It holds no file open, and it is dropped if the queue is full, if
//! there is no worker, or if the disk fails.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use super::{Cache, Role, Tag};
use crate::layout::Extent;
use crate::platform::{Condvar, Lock};

const QUEUE_LENGTH: usize = 8;

pub struct Requests {
    queue: Lock<Queue>,
    changed: Condvar,
}

struct Queue {
    waiting: ArrayVec<Request, QUEUE_LENGTH>,
    worker: Worker,
}

#[derive(Clone, Copy)]
struct Request {
    extent: Extent,
    owner: Sector,
}

#[derive(PartialEq)]
enum Worker {
    Absent,
    Running,
    Dismissed,
}

impl Requests {
    pub fn new() -> Self {
        let queue = Queue {
            waiting: ArrayVec::new(),
            worker: Worker::Absent,
        };
        Self {
            queue: Lock::new(queue),
            changed: Condvar::new(),
        }
    }

    /// Withdraws the request that covers `sector`, and returns how many of its sectors lie from
    /// there on. Left in the queue, it might be served after the reader has come and gone.
    pub fn take_over(&self, sector: Sector) -> u32 {
        let waiting = &mut self.queue.lock().waiting;
        let index = waiting
            .iter()
            .position(|request| request.extent.contains(sector));
        index.map_or(0, |index| waiting.remove(index).extent.end() - sector.0)
    }

    pub fn clear(&self) {
        self.queue.lock().waiting.clear();
    }

    /// Sleeps until there is a request. Returns `None` once the worker is dismissed.
    fn next(&self) -> Option<Request> {
        let mut queue = self.queue.lock();
        while queue.worker != Worker::Dismissed {
            queue.worker = Worker::Running;
            if let Some(request) = queue.waiting.pop_at(0) {
                return Some(request);
            }
            queue = self.changed.wait(queue);
        }
        None
    }
}

impl Cache {
    /// Asks the worker to load data sectors of the file `owner`. Does not wait for the disk.
    pub fn read_ahead(&self, extent: Extent, owner: Sector) {
        let Some(extent) = self.skip_cached(extent) else {
            return;
        };
        let mut queue = self.requests.queue.lock();
        if queue.worker != Worker::Absent
            && queue.waiting.try_push(Request { extent, owner }).is_ok()
        {
            drop(queue);
            self.requests.changed.notify_all();
        }
    }

    /// Serves requests until `dismiss_read_ahead` is called.
    pub fn run_read_ahead(&self) {
        while let Some(Request { mut extent, owner }) = self.requests.next() {
            while let Some(rest) = self.skip_cached(extent) {
                let tag = Tag {
                    sector: rest.first,
                    owner,
                    role: Role::Data,
                };
                let Ok(loaded) = self.load(tag, 0, rest.count) else {
                    break;
                };
                extent = rest.skip(loaded.len() as u32);
            }
        }
    }

    pub fn dismiss_read_ahead(&self) {
        self.requests.queue.lock().worker = Worker::Dismissed;
        self.requests.changed.notify_all();
    }

    /// `extent` from its first sector that is not in the cache, if there is one.
    fn skip_cached(&self, extent: Extent) -> Option<Extent> {
        let table = self.table.lock();
        let cached = extent
            .sectors()
            .position(|sector| table.find(sector).is_none())?;
        Some(extent.skip(cached as u32))
    }
}
