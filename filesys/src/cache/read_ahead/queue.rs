//! The queue of read-ahead requests, and the kernel thread that serves it: a producer and consumer.

use alloc::vec::Vec;

use pintos_lib::block::Sector;

use super::budget::Budget;
use crate::Error;
use crate::cache::Cache;
use crate::cache::slots::SLOTS_MAX;
use crate::cache::table::Fetch;
use crate::cache::tag::{SectorRole, Tag};
use crate::platform::{Condvar, Lock, try_vec, yield_to_woken};
use crate::sector::Extent;

/// More than enough requests for the whole budget, even if no two of its sectors are adjacent.
const REQUESTS_MAX: usize = SLOTS_MAX;

/// The read-ahead state of one cache. Its lock is never held across I/O.
pub struct ReadAhead {
    queue: Lock<Queue>,
    /// Wakes the read-ahead thread.
    queue_changed: Condvar,
}

struct Queue {
    /// Oldest first.
    requests: Vec<Request>,
    budget: Budget,
    server: Server,
}

/// Adjacent data sectors of the file whose inode is `owner`.
struct Request {
    extent: Extent,
    owner: Sector,
}

/// Who serves the requests.
#[derive(Clone, Copy, PartialEq)]
enum Server {
    NotStarted,
    Thread,
    Stopped,
    /// Each reader serves its own requests before it returns.
    #[cfg(not(target_os = "none"))]
    Reader,
}

impl ReadAhead {
    pub fn new(slots: usize) -> Result<Self, Error> {
        Ok(Self {
            queue: Lock::new(Queue {
                requests: try_vec(REQUESTS_MAX)?,
                budget: Budget::new(slots),
                server: Server::NotStarted,
            }),
            queue_changed: Condvar::new(),
        })
    }

    /// Drops all requests that the thread has not begun to serve.
    pub fn cancel_all(&self) {
        self.queue.lock().requests.clear();
    }

    /// Sleeps until there is a request, and takes it. Returns `None` once the thread is to stop.
    fn next_request(&self) -> Option<Request> {
        let mut queue = self.queue.lock();
        while queue.server != Server::Stopped {
            queue.server = Server::Thread;
            if !queue.requests.is_empty() {
                return Some(queue.requests.remove(0));
            }
            queue = self.queue_changed.wait(queue);
        }
        None
    }
}

impl Cache {
    /// Asks for data sectors of the file whose inode is `owner` to be read ahead. May yield the
    /// CPU, but never waits for the disk.
    pub fn read_ahead(&self, extent: Extent, owner: Sector) {
        let extent = self.skip_cached(extent);
        if extent.count == 0 {
            return;
        }
        let mut queue = self.read_ahead.queue.lock();
        #[cfg(not(target_os = "none"))]
        if queue.server == Server::Reader {
            drop(queue);
            return self.serve(Request { extent, owner });
        }
        if queue.requests.len() < REQUESTS_MAX {
            queue.requests.push(Request { extent, owner });
        }
        drop(queue);
        self.read_ahead.queue_changed.notify_all();
        // Let the read-ahead thread start the disk now, and not at the end of this time slice.
        yield_to_woken();
    }

    /// The body of the read-ahead thread. Serves requests until `stop_read_ahead` is called.
    pub fn run_read_ahead(&self) {
        while let Some(request) = self.read_ahead.next_request() {
            self.serve(request);
        }
    }

    /// Makes `run_read_ahead` return, and ends read-ahead for good.
    pub fn stop_read_ahead(&self) {
        self.read_ahead.queue.lock().server = Server::Stopped;
        self.read_ahead.queue_changed.notify_all();
    }

    /// Makes each reader do its own read-ahead, so that a test sees the same commands in every run.
    #[cfg(not(target_os = "none"))]
    pub fn read_ahead_inline(&self) {
        self.read_ahead.queue.lock().server = Server::Reader;
    }

    /// Ends the window of a reader that has reached its end, and returns the size of the next.
    pub(super) fn replace_window(&self, inode: Sector, read_blocks: u32) -> u32 {
        let mut queue = self.read_ahead.queue.lock();
        if matches!(queue.server, Server::NotStarted | Server::Stopped) {
            return 0;
        }
        queue.budget.note_request(inode);
        let spent = self.retire_window(&mut queue, inode);
        queue.budget.window_size(inode, read_blocks, spent)
    }

    /// Gives up the window of a reader that has finished, or has moved elsewhere in its file.
    pub(super) fn cancel_read_ahead(&self, inode: Sector) {
        let mut queue = self.read_ahead.queue.lock();
        queue.budget.remove_reader(inode);
        self.retire_window(&mut queue, inode);
    }

    /// Gives up what is left of the window of `inode`, and of the windows of readers that have
    /// stopped. Returns how many sectors the other windows still have queued or unused.
    fn retire_window(&self, queue: &mut Queue, inode: Sector) -> u32 {
        let is_wanted = |owner| owner != inode && queue.budget.has_reader(owner);
        queue.requests.retain(|request| is_wanted(request.owner));
        let queued: u32 = queue.requests.iter().map(|it| it.extent.count).sum();

        let mut table = self.table.lock();
        let unused = table.scans.unused();
        let wanted = unused.filter(|slot| is_wanted(table.tag(slot).owner));
        table.scans.drop_behind(unused - wanted);
        queued + wanted.len() as u32
    }

    /// Serves the queued request that includes `sector`, if there is one, and returns whether there
    /// was. A reader that has overtaken the read-ahead thread calls this at its cache miss, so that
    /// its whole window still takes one disk command. May sleep.
    pub(in crate::cache) fn serve_request_for(&self, sector: Sector) -> bool {
        let mut queue = self.read_ahead.queue.lock();
        let includes_sector = |request: &Request| request.extent.contains(sector);
        let Some(index) = queue.requests.iter().position(includes_sector) else {
            return false;
        };
        let request = queue.requests.remove(index);
        drop(queue);
        self.serve(request);
        true
    }

    /// Loads the sectors of a request that are not cached. Gives up at a disk error, which a reader
    /// will see if it ever wants the bad sector.
    fn serve(&self, Request { mut extent, owner }: Request) {
        let mut attempts = self.starvation_lock.attempts();
        loop {
            extent = self.skip_cached(extent);
            if extent.count == 0 {
                return;
            }
            let first = Tag {
                sector: extent.first,
                owner,
                role: SectorRole::Data,
            };
            attempts.begin_next();
            let Ok(mut run) = self.load(first, extent.count, Fetch::ReadAhead) else {
                return;
            };
            if !run.is_empty() {
                attempts = self.starvation_lock.attempts();
            }
            extent = extent.skip(run.len() as u32);
            // Unlock the first buffer last. A reader that waits for it then finds the rest
            // unlocked, and need not sleep again for each.
            while run.pop().is_some() {}
        }
    }

    /// Returns `extent` without the cached sectors at its start.
    fn skip_cached(&self, extent: Extent) -> Extent {
        let table = self.table.lock();
        let is_cached = |&sector: &Sector| table.find(sector).is_some();
        extent.skip(extent.sectors().take_while(is_cached).count() as u32)
    }
}
