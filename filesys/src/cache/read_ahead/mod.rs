//! Read-ahead: a queue of sectors that readers will want soon, and the worker that loads them.
//!
//! A reader asks how much it may have (`readers`), queues that, and returns to its caller. The
//! worker loads the sectors meanwhile, and they stay until they are used (`streams`). A request
//! leaves the queue only when its sectors have slots. So a reader that outruns the worker either
//! finds them loading, or finds the request and loads them itself, in one command all the same.
//!
//! A request is only a hint. It holds no file open, and it is dropped if the disk fails.

mod window;

use alloc::vec::Vec;

use pintos_lib::block::Sector;

use super::readers::Grant;
use super::table::Table;
use super::{Cache, SLOTS_MAX, SectorRole, Tag};
use crate::Error;
use crate::platform::{try_vec, yield_to_woken};
use crate::sector::Extent;
pub use window::ReadAheadWindow;

pub struct Requests {
    queue: Vec<Request>,
    worker: Worker,
}

#[derive(Clone, Copy)]
struct Request {
    extent: Extent,
    owner: Sector,
}

#[derive(Clone, Copy, PartialEq)]
enum Worker {
    Absent,
    Running,
    Dismissed,
    /// Each reader does the worker's job before it returns.
    #[cfg(not(target_os = "none"))]
    Inline,
}

impl Requests {
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            // Enough for the whole budget, even if no two sectors are adjacent.
            queue: try_vec(SLOTS_MAX)?,
            worker: Worker::Absent,
        })
    }

    /// How many adjacent sectors are asked for from `sector` on.
    pub fn count_from(&self, sector: Sector) -> u32 {
        let mut extents = self.queue.iter().map(|request| request.extent);
        let found = extents.find(|extent| extent.contains(sector));
        found.map_or(0, |extent| extent.end() - sector.0)
    }

    /// Takes `run` out of the request that it starts in, with the sectors before it.
    pub fn withdraw(&mut self, run: Extent) {
        self.queue.retain_mut(|Request { extent, .. }| {
            if extent.contains(run.first) {
                *extent = extent.skip(extent.count.min(run.end() - extent.first.0));
            }
            extent.count > 0
        });
    }

    pub fn withdraw_file(&mut self, owner: Sector) {
        self.queue.retain(|request| request.owner != owner);
    }

    pub fn clear(&mut self) {
        self.queue.clear();
    }
}

impl Cache {
    /// How much may be read ahead for the file `owner`, which is read `piece` sectors at a time.
    pub fn grant_read_ahead(&self, owner: Sector, piece: u32) -> Grant {
        let mut table = self.table.lock();
        if matches!(table.requests.worker, Worker::Absent | Worker::Dismissed) {
            return Grant::default();
        }
        let queued = table.requests.queue.iter();
        let spent = queued.map(|request| request.extent.count).sum::<u32>() + table.count_ahead();
        table.readers.grant(owner, piece, spent)
    }

    /// Asks the worker to load data sectors of the file `owner`. Does not wait for the disk.
    pub fn read_ahead(&self, extent: Extent, owner: Sector) {
        let mut table = self.table.lock();
        let extent = skip_cached(&table, extent);
        let Requests { queue, worker } = &mut table.requests;
        if extent.count == 0 || queue.len() == queue.capacity() {
            return;
        }
        queue.push(Request { extent, owner });
        let worker = *worker;
        drop(table);
        match worker {
            #[cfg(not(target_os = "none"))]
            Worker::Inline => self.serve_requests(),
            _ => {
                self.request_made.notify_all();
                // The worker starts the disk now, not when this thread's turn is over.
                yield_to_woken();
            }
        }
    }

    /// Gives up what has been read ahead for `owner`, whose reader has stopped or gone elsewhere.
    pub fn stop_read_ahead(&self, owner: Sector) {
        self.table.lock().forget_reader(owner);
    }

    /// Serves requests until `dismiss_read_ahead` is called.
    pub fn run_read_ahead(&self) {
        while self.wait_for_request() {
            self.serve_requests();
        }
    }

    pub fn dismiss_read_ahead(&self) {
        self.table.lock().requests.worker = Worker::Dismissed;
        self.request_made.notify_all();
    }

    #[cfg(not(target_os = "none"))]
    pub fn read_ahead_inline(&self) {
        self.table.lock().requests.worker = Worker::Inline;
    }

    /// Returns `false` once the worker is dismissed.
    fn wait_for_request(&self) -> bool {
        let mut table = self.table.lock();
        while table.requests.worker != Worker::Dismissed {
            table.requests.worker = Worker::Running;
            if !table.requests.queue.is_empty() {
                return true;
            }
            table = self.request_made.wait(table);
        }
        false
    }

    fn serve_requests(&self) {
        while let Some(Request { extent, owner }) = self.next_request() {
            let first = Tag {
                sector: extent.first,
                owner,
                role: SectorRole::Data,
            };
            match self.load(first, 0, extent.count) {
                // The first goes last, or a reader that waits for it would wait for each in turn.
                Ok(mut claims) => while claims.pop().is_some() {},
                Err(_) => self.table.lock().requests.withdraw(extent),
            }
        }
    }

    /// The oldest request, from its first sector that is not in the cache. It stays in the queue.
    fn next_request(&self) -> Option<Request> {
        let mut table = self.table.lock();
        loop {
            let extent = skip_cached(&table, table.requests.queue.first()?.extent);
            let queue = &mut table.requests.queue;
            if extent.count > 0 {
                queue[0].extent = extent;
                return Some(queue[0]);
            }
            queue.remove(0);
        }
    }
}

fn skip_cached(table: &Table, extent: Extent) -> Extent {
    let is_cached = |&sector: &Sector| table.find(sector).is_some();
    extent.skip(extent.sectors().take_while(is_cached).count() as u32)
}
