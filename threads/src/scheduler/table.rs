//! The thread control block, and the table that holds one for each thread.
//!
//! Threads refer to each other by their index in the table, so the scheduler needs no pointers.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use arrayvec::ArrayString;
use pintos_lib::fixed_point::Fixed;

use super::units::{Priority, QueueLevel};
use crate::cpu::current::ThreadId;
use crate::memory::OutOfMemory;
use crate::memory::stack::KernelStack;
use crate::trace::WaitLabel;

/// The thread that booted the machine. It runs when no other thread can, and is in no queue.
pub(super) const IDLE: ThreadId = ThreadId(0);

/// A thread's name. Longer names are cut short.
pub type Name = ArrayString<16>;

/// The index of a turnstile, which is a list of waiting threads. See `turnstile.rs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TurnstileId(pub u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ThreadState {
    Running,
    /// The thread is in a ready queue.
    Ready,
    /// The thread is blocked until its alarm rings.
    Sleeping,
    /// The thread is blocked in the turnstile of a lock, a semaphore or a condition variable.
    Waiting(TurnstileId),
    /// The scheduler is about to put the thread in a queue. This lasts only while it is locked.
    Unqueued,
    /// The thread has exited, or its slot in the table is free.
    Dead,
}

/// The thread control block: all that the scheduler knows about one thread.
pub(crate) struct Thread {
    pub name: Name,
    pub state: ThreadState,
    /// The thread's neighbours in the one queue that it is in.
    pub previous: Option<ThreadId>,
    pub next: Option<ThreadId>,

    // What a context switch needs.
    /// The kernel stack. Only the idle thread has none, because it keeps the boot stack.
    pub stack: Option<KernelStack>,
    /// The saved stack pointer, while the thread is not running.
    pub stack_pointer: usize,
    /// The physical address of the page directory, if the thread runs a program.
    pub directory: Option<usize>,
    /// Whether the thread has ever used floating point, and so has registers to keep.
    pub uses_fpu: bool,
    /// What a new thread will run. The thread takes this out when it starts.
    pub body: Option<Box<dyn FnOnce() + Send>>,

    // Priorities.
    /// The priority that the thread asked for.
    pub base_priority: Priority,
    /// The effective priority: with donations and aging, or as the 4.4BSD scheduler computes it.
    pub priority: Priority,
    /// What the queues go by. It must not change while the thread is in a queue.
    pub level: QueueLevel,
    /// The first of the turnstiles of the locks that this thread holds and others wait for.
    pub contended_locks: Option<TurnstileId>,
    /// The priority that the thread has reached by waiting for the CPU. See `aging.rs`.
    pub aged_priority: Priority,
    pub nice: i8,
    pub recent_cpu: Fixed,

    // The time slice.
    /// The length of the current time slice, in ticks.
    pub time_slice: u8,
    pub ticks_left: u8,
    /// How many time slices the thread has been given. The count wraps round.
    pub slice_count: u8,
    /// For how many more time slices the thread is boosted, this one included. See `boost.rs`.
    pub boosted_slices: u8,
    /// Whether the thread is ready, and in the boost queue of its level.
    pub in_boost_queue: bool,

    // Cancellation.
    pub is_cancelled: bool,
    /// Whether the thread has begun a cancellable wait that nobody has cut short.
    pub in_cancellable_wait: bool,

    // For gdb and the debug channel only. See `debug.rs`.
    pub debug_tag: usize,
    pub tid: Option<u32>,
    pub wait_label: Option<WaitLabel>,
}

impl Thread {
    pub fn new(name: Name, priority: Priority, state: ThreadState) -> Self {
        Self {
            name,
            state,
            previous: None,
            next: None,
            stack: None,
            stack_pointer: 0,
            directory: None,
            uses_fpu: false,
            body: None,
            base_priority: priority,
            priority,
            level: QueueLevel::of(priority),
            contended_locks: None,
            aged_priority: Priority::MIN,
            nice: 0,
            recent_cpu: Fixed::ZERO,
            time_slice: 0,
            ticks_left: 0,
            slice_count: 0,
            boosted_slices: 0,
            in_boost_queue: false,
            is_cancelled: false,
            in_cancellable_wait: false,
            debug_tag: 0,
            tid: None,
            wait_label: None,
        }
    }
}

/// The table of all threads. Neither vector grows past the capacity that it gets at boot, so the
/// table never allocates or moves.
pub(crate) struct ThreadTable {
    slots: Vec<Thread>,
    free_slots: Vec<ThreadId>,
}

impl ThreadTable {
    pub const fn new() -> Self {
        Self {
            slots: Vec::new(),
            free_slots: Vec::new(),
        }
    }

    /// Makes room for `limit` threads, and enters the running code as the idle thread.
    pub fn init(&mut self, limit: usize) {
        self.slots.reserve_exact(limit);
        self.free_slots.reserve_exact(limit);
        let name = Name::from("idle").unwrap_or_default();
        let idle = Thread::new(name, Priority::MIN, ThreadState::Running);
        self.slots.push(idle);
    }

    /// Claims a free slot for a new thread.
    pub fn allocate(&mut self) -> Result<ThreadId, OutOfMemory> {
        if let Some(id) = self.free_slots.pop() {
            return Ok(id);
        }
        if self.slots.len() == self.slots.capacity() {
            return Err(OutOfMemory);
        }
        let blank = Thread::new(Name::new(), Priority::MIN, ThreadState::Dead);
        self.slots.push(blank);
        Ok(ThreadId(self.slots.len() as u16 - 1))
    }

    /// Frees a dead thread's stack and slot.
    pub fn free(&mut self, id: ThreadId) {
        self[id].stack = None;
        self.free_slots.push(id);
    }

    pub fn count(&self) -> usize {
        self.slots.len() - self.free_slots.len()
    }

    /// Returns how many slots have ever been used, the idle thread's included.
    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    /// Returns the id of every slot but the idle thread's, free slots included.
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
