//! Synchronization: semaphores, locks, condition variables and readers-writer locks.
//!
//! Read [`Semaphore`] first, then [`Lock`]. A lock owns the data that it protects, and is released
//! when its guard drops. Of several waiters, the most urgent is woken first: the one of the highest
//! queue level, which by default is its priority. Nothing here allocates.
//!
//! An interrupt handler cannot sleep, so it can take none of these locks. Data that it shares with
//! threads goes in an [`IrqLock`](crate::interrupt::IrqLock).

mod condvar;
mod lock;
mod rwlock;
mod semaphore;
mod wait_queue;

pub use condvar::Condvar;
pub use lock::{Lock, LockGuard};
pub use rwlock::{ReadGuard, RwLock, WriteGuard};
pub use semaphore::Semaphore;
