//! Ways for threads to wait for each other.
//!
//! Locks own their data and release on drop. Whenever one of several waiters is woken, it is the
//! one of the highest priority. Nothing here allocates. For data that an interrupt handler also
//! uses, see [`crate::interrupt::IrqLock`].

mod condvar;
mod lock;
mod rwlock;
mod semaphore;
mod wait_queue;

pub use condvar::Condvar;
pub use lock::{Lock, LockGuard};
pub use rwlock::{ReadGuard, RwLock, WriteGuard};
pub use semaphore::Semaphore;
