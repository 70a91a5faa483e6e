//! The sleeping and waking that the other primitives are made of.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::interrupt::{self, InterruptsOff, IrqLock};
use crate::scheduler::{self, Queue, Scheduler};

pub(super) struct WaitQueue {
    sleepers: IrqLock<Queue>,
    /// Spares the usual waker, who finds nobody, from turning interrupts off.
    occupied: AtomicBool,
}

impl WaitQueue {
    pub const fn new() -> Self {
        Self {
            sleepers: IrqLock::new(Queue::new()),
            occupied: AtomicBool::new(false),
        }
    }

    /// Sleeps until woken. Interrupts have been off since the caller saw a reason to wait, so the
    /// wake-up cannot slip in between.
    pub fn wait(&self, _: &InterruptsOff) {
        self.occupied.store(true, Relaxed);
        scheduler::lock().wait_in(self.sleepers.lock());
    }

    pub fn wake_one(&self) {
        self.wake(
            |scheduler, sleepers| match sleepers.pop_highest(&mut scheduler.threads) {
                Some(id) if interrupt::in_handler() => scheduler.wake_for_device(id),
                Some(id) => scheduler.wake(id),
                None => {}
            },
        );
    }

    pub fn wake_all(&self) {
        self.wake(|scheduler, sleepers| {
            while let Some(id) = sleepers.pop(&mut scheduler.threads) {
                scheduler.wake(id);
            }
        });
    }

    fn wake(&self, choose: fn(&mut Scheduler, &mut Queue)) {
        if self.occupied.load(Relaxed) {
            self.wake_occupied(choose);
        }
    }

    #[cold]
    fn wake_occupied(&self, choose: fn(&mut Scheduler, &mut Queue)) {
        let mut scheduler = scheduler::lock();
        let mut sleepers = self.sleepers.lock();
        choose(&mut scheduler, &mut sleepers);
        self.occupied.store(!sleepers.is_empty(), Relaxed);
        drop(sleepers);
        scheduler.preempt_if_allowed();
    }
}
