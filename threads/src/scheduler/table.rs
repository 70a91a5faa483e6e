//! The thread table. Threads refer to each other by their place in it, so the scheduler's lists
//! need no pointers.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use pintos_lib::fixed_point::Fixed;

use super::queue::Links;
use super::turns::{Place, Turn};
use super::wait_list::ListId;
use crate::OutOfMemory;
use crate::stack::KernelStack;
use crate::thread::{Name, Priority, ThreadId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Running,
    Ready(Place),
    /// Until an alarm rings.
    Sleeping,
    /// For a lock, a semaphore or a condition variable.
    Waiting(ListId),
    /// Not started yet, or ended.
    Dead,
}

pub(crate) struct Thread {
    pub name: Name,
    pub state: State,
    /// What the thread asked for.
    pub base_priority: Priority,
    /// What it has now: donated, or computed by the 4.4BSD scheduler.
    pub priority: Priority,
    /// What the queues go by. See [`super::Rules::rank`].
    pub rank: Priority,
    pub nice: i8,
    pub recent_cpu: Fixed,
    /// `None` while it shares the turn of the new threads.
    pub turn: Option<Turn>,
    /// How many ticks have found it running since it last waited.
    pub ticks_since_wait: u8,
    /// For how many more turns it counts as busy.
    pub busy_turns: u8,
    /// Whether it has floating-point registers to keep.
    pub uses_fpu: bool,
    pub cancelled: bool,
    /// It has begun a cancellable wait, and nobody has cut that short.
    pub in_cancellable_wait: bool,
    /// Its neighbours in the one queue that it is in.
    pub links: Links,
    /// The first of the lists of threads that wait for its locks.
    pub contended_locks: Option<ListId>,
    /// The physical address of its page directory, if it runs a program.
    pub directory: Option<usize>,
    /// The address of what it runs in user mode. Only a debugger reads this.
    pub debug_tag: usize,
    /// For the side channel: the id that programs know it by, and the address of its `UserWait`.
    /// Either is 0 if it has none.
    pub user_id: u32,
    pub wait_label: Option<crate::trace::WaitLabel>,
    pub stack: Option<KernelStack>,
    pub stack_pointer: usize,
    /// What it will run, until it starts.
    pub body: Option<Box<dyn FnOnce() + Send>>,
}

impl Thread {
    pub fn new(name: Name, priority: Priority) -> Self {
        Self {
            name,
            state: State::Dead,
            base_priority: priority,
            priority,
            rank: priority,
            nice: 0,
            recent_cpu: Fixed::ZERO,
            turn: None,
            ticks_since_wait: 0,
            busy_turns: 0,
            uses_fpu: false,
            cancelled: false,
            in_cancellable_wait: false,
            links: Links::default(),
            contended_locks: None,
            directory: None,
            debug_tag: 0,
            user_id: 0,
            wait_label: None,
            stack: None,
            stack_pointer: 0,
            body: None,
        }
    }
}

/// Neither vector grows past the capacity that it gets at boot.
pub(crate) struct ThreadTable {
    slots: Vec<Thread>,
    vacant: Vec<ThreadId>,
}

impl ThreadTable {
    pub const fn new() -> Self {
        Self {
            slots: Vec::new(),
            vacant: Vec::new(),
        }
    }

    pub fn init(&mut self, limit: usize) {
        self.slots.reserve_exact(limit);
        self.vacant.reserve_exact(limit);
        self.slots.push(Thread {
            state: State::Running,
            ..Thread::new(Name::from("idle").unwrap_or_default(), Priority::MIN)
        });
    }

    /// Claims a place for a new thread.
    pub fn vacancy(&mut self) -> Result<ThreadId, OutOfMemory> {
        if let Some(id) = self.vacant.pop() {
            return Ok(id);
        }
        if self.slots.len() == self.slots.capacity() {
            return Err(OutOfMemory);
        }
        self.slots.push(Thread::new(Name::new(), Priority::MIN));
        Ok(ThreadId(self.slots.len() as u16 - 1))
    }

    pub fn vacate(&mut self, id: ThreadId) {
        self[id].stack = None;
        self.vacant.push(id);
    }

    pub fn count(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }

    /// Every place but the idle thread's, vacant ones included.
    pub fn ids(&self) -> impl Iterator<Item = ThreadId> + use<> {
        (1..self.slots.len() as u16).map(ThreadId)
    }
}

impl Index<ThreadId> for ThreadTable {
    type Output = Thread;

    fn index(&self, id: ThreadId) -> &Thread {
        &self.slots[usize::from(id.0)]
    }
}

impl IndexMut<ThreadId> for ThreadTable {
    fn index_mut(&mut self, id: ThreadId) -> &mut Thread {
        &mut self.slots[usize::from(id.0)]
    }
}
