//! Locks, fallible allocation and tracing: all that differs between the kernel and the host.
//!
//! In the kernel these are the locks of `threads::synch`, which sleep. On the host they wrap the
//! standard library's. The crate's unit tests get those of the `shuttle` crate, which lets a test
//! choose how threads interleave.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;

use crate::Error;

#[cfg(not(test))]
pub use core::sync::atomic::{AtomicBool, AtomicU32};
#[cfg(not(target_os = "none"))]
pub use host::*;
#[cfg(test)]
pub use shuttle::sync::atomic::{AtomicBool, AtomicU32};
#[cfg(target_os = "none")]
pub use threads::synch::{Condvar, Lock, LockGuard, ReadGuard, RwLock, WriteGuard};
#[cfg(target_os = "none")]
pub use threads::thread::yield_to_woken;
#[cfg(target_os = "none")]
pub(crate) use threads::trace;

/// Like `Arc::new`, but returns an error if the kernel is out of memory.
pub fn try_arc<T>(value: T) -> Result<Arc<T>, Error> {
    #[cfg(target_os = "none")]
    return Arc::try_new(value).map_err(|_| Error::OutOfMemory);
    #[cfg(not(target_os = "none"))]
    Ok(Arc::new(value))
}

/// Like `Box::new`, but returns an error if the kernel is out of memory.
pub fn try_box<T>(value: T) -> Result<Box<T>, Error> {
    #[cfg(target_os = "none")]
    return Box::try_new(value).map_err(|_| Error::OutOfMemory);
    #[cfg(not(target_os = "none"))]
    Ok(Box::new(value))
}

/// Returns an empty vector with room for `capacity` items, or an error if memory is short.
pub fn try_vec<T>(capacity: usize) -> Result<Vec<T>, Error> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity)?;
    Ok(items)
}

/// The standard locks, with the interface of the kernel's.
#[cfg(not(target_os = "none"))]
mod host {
    use core::ops::{Deref, DerefMut};

    #[cfg(test)]
    use shuttle::sync;
    #[cfg(not(test))]
    use std::sync;
    use std::sync::PoisonError;

    pub use sync::{MutexGuard as LockGuard, RwLockReadGuard as ReadGuard};

    /// Does nothing: on the host, a thread that was just woken can run on another core.
    pub fn yield_to_woken() {}

    /// Checks the types of a trace event, and drops it. Only the kernel sends traces.
    macro_rules! trace {
        ($($event:tt)*) => {
            let _ = pintos_lib::trace::Event::$($event)*;
        };
    }
    pub(crate) use trace;

    pub struct Lock<T>(sync::Mutex<T>);

    impl<T> Lock<T> {
        pub fn new(value: T) -> Self {
            Self(sync::Mutex::new(value))
        }

        pub fn lock(&self) -> LockGuard<'_, T> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }
    }

    pub struct RwLock<T> {
        /// Each writer holds this lock too. Shuttle's lock has no `downgrade`, so ours unlocks
        /// `data` and locks it again for reading, while this lock keeps other writers out.
        gate: Lock<()>,
        data: sync::RwLock<T>,
    }

    impl<T> RwLock<T> {
        pub fn new(value: T) -> Self {
            Self {
                gate: Lock::new(()),
                data: sync::RwLock::new(value),
            }
        }

        pub fn read(&self) -> ReadGuard<'_, T> {
            self.data.read().unwrap_or_else(PoisonError::into_inner)
        }

        pub fn write(&self) -> WriteGuard<'_, T> {
            WriteGuard {
                lock: self,
                _gate: self.gate.lock(),
                data: self.data.write().unwrap_or_else(PoisonError::into_inner),
            }
        }

        pub fn try_read(&self) -> Option<ReadGuard<'_, T>> {
            self.data.try_read().ok()
        }

        pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
            Some(WriteGuard {
                lock: self,
                _gate: self.gate.0.try_lock().ok()?,
                data: self.data.try_write().ok()?,
            })
        }
    }

    pub struct WriteGuard<'a, T> {
        lock: &'a RwLock<T>,
        data: sync::RwLockWriteGuard<'a, T>,
        _gate: LockGuard<'a, ()>,
    }

    impl<'a, T> WriteGuard<'a, T> {
        /// Turns a writer into a reader, with no other writer in between.
        pub fn downgrade(guard: Self) -> ReadGuard<'a, T> {
            drop(guard.data);
            guard.lock.read()
        }
    }

    impl<T> Deref for WriteGuard<'_, T> {
        type Target = T;

        fn deref(&self) -> &T {
            &self.data
        }
    }

    impl<T> DerefMut for WriteGuard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut self.data
        }
    }

    pub struct Condvar(sync::Condvar);

    impl Condvar {
        pub fn new() -> Self {
            Self(sync::Condvar::new())
        }

        pub fn wait<'a, T>(&self, guard: LockGuard<'a, T>) -> LockGuard<'a, T> {
            self.0.wait(guard).unwrap_or_else(PoisonError::into_inner)
        }

        pub fn notify_all(&self) {
            self.0.notify_all();
        }
    }
}
