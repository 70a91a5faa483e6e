//! Threads, used as those of `std` are. All threads end when `main` returns or any of them panics.
//!
//! A thread that has exited is a zombie until it is joined, and counts against the process's limit.
//! A thread whose handle was dropped is *detached*. Each detached thread, as it exits, joins the
//! one that exited before it, so at most one of them stays a zombie.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::marker::PhantomData;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicI32, AtomicU32};

use crate::error::number;
use crate::process::NoForkGuard;
use crate::sync::Mutex;
use crate::syscall::Call;
use crate::wait_queue::{self, Waiter};
use crate::{Error, Result, raw};

const NO_THREAD: i32 = 0;
/// The detached thread that exited last, and has not been joined.
static LAST_DETACHED: AtomicI32 = AtomicI32::new(NO_THREAD);

/// Returns the calling thread's id. The first thread's id is also the process's.
pub fn id() -> i32 {
    raw::get_tid()
}

/// Runs `body` in a new thread. Panics where [`try_spawn`] would fail.
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    try_spawn(body).expect("cannot start a thread")
}

/// Runs `body` in a new thread. Fails if the process has too many threads, or the kernel has no
/// memory for another.
pub fn try_spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    // SAFETY: `body` and its result borrow nothing.
    unsafe { start(body, None) }
}

/// Runs `body` with a [`Scope`], whose threads may borrow local variables. Returns once all of
/// those threads have finished.
pub fn scope<'env, T>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T) -> T {
    let _no_fork = NoForkGuard::new();
    let scope = Scope {
        members: Arc::default(),
        lifetimes: PhantomData,
    };
    let result = body(&scope);
    while scope.members.load(SeqCst) > 0 {
        let waiter = Waiter::join(&scope.members);
        if scope.members.load(SeqCst) > 0 {
            waiter.sleep_until_dequeued();
        }
    }
    result
}

pub struct Scope<'scope, 'env: 'scope> {
    members: Arc<AtomicU32>,
    /// This makes both lifetimes invariant, so the compiler can neither lengthen nor shorten them.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

impl<'scope> Scope<'scope, '_> {
    /// Runs `body` in a new thread of this scope. Panics if the thread cannot be started.
    pub fn spawn<T: Send + 'scope>(
        &'scope self,
        body: impl FnOnce() -> T + Send + 'scope,
    ) -> ScopedJoinHandle<'scope, T> {
        self.members.fetch_add(1, SeqCst);
        let membership = Membership(Arc::clone(&self.members));
        // SAFETY: `scope` keeps all that is borrowed until the membership ends.
        unsafe { start(body, Some(membership)) }.expect("cannot start a thread")
    }
}

/// Counts as one unfinished thread of a scope, until it is dropped.
struct Membership(Arc<AtomicU32>);

impl Drop for Membership {
    fn drop(&mut self) {
        if self.0.fetch_sub(1, SeqCst) == 1 {
            wait_queue::dequeue_first(&self.0);
        }
    }
}

/// The state that a thread and its handle share. The side that drops it last arranges the join.
struct Shared<T> {
    result: Mutex<Option<T>>,
    /// This field is dropped after the result, which may borrow from the scope.
    _membership: Option<Membership>,
}

pub type JoinHandle<T> = ScopedJoinHandle<'static, T>;

/// A handle with which to wait for a thread and take its result. Dropping it detaches the thread,
/// or joins it if its work is already done.
pub struct ScopedJoinHandle<'scope, T> {
    id: i32,
    /// This is `None` only once the handle is being dropped.
    shared: Option<Arc<Shared<T>>>,
    scope: PhantomData<&'scope ()>,
}

impl<T> ScopedJoinHandle<'_, T> {
    pub fn id(&self) -> i32 {
        self.id
    }

    pub fn is_finished(&self) -> bool {
        (self.shared.iter()).all(|shared| Arc::strong_count(shared) == 1)
    }

    /// Waits for the thread to exit, and returns its result. Fails in a child of `fork`, which does
    /// not have the thread.
    pub fn join(mut self) -> Result<T> {
        number(Call::ThreadJoin, raw::thread_join(self.id))?;
        let shared = self.shared.take().and_then(Arc::into_inner);
        let result = shared.and_then(|shared| shared.result.into_inner().ok()?);
        result.ok_or(Error::Failed(Call::ThreadJoin))
    }
}

impl<T> Drop for ScopedJoinHandle<'_, T> {
    fn drop(&mut self) {
        if self.shared.take().and_then(Arc::into_inner).is_some() {
            raw::thread_join(self.id);
        }
    }
}

/// # Safety
/// All that `body` and its result borrow must last until `membership` is dropped.
unsafe fn start<'scope, T: Send>(
    body: impl FnOnce() -> T + Send,
    membership: Option<Membership>,
) -> Result<ScopedJoinHandle<'scope, T>> {
    let shared = Arc::new(Shared {
        result: Mutex::new(None),
        _membership: membership,
    });
    let shared_with_handle = Arc::clone(&shared);
    let work: Work = Box::new(move || {
        let result = body();
        *shared_with_handle.result.lock().unwrap() = Some(result);
        if let Some(shared) = Arc::into_inner(shared_with_handle) {
            let previous = LAST_DETACHED.swap(id(), SeqCst);
            drop(shared);
            // The first time there is no such thread, and the call fails harmlessly.
            raw::thread_join(previous);
        }
    });

    let work = Box::into_raw(Box::new(work));
    // SAFETY: `run` gets the box that it expects, and the caller keeps the borrowed data alive.
    let create = || unsafe { raw::thread_create(run, 0, work as usize) };
    let id = number(Call::ThreadCreate, create()).or_else(|_| {
        // The zombie of a detached thread may be what holds the process at its limit.
        raw::thread_join(LAST_DETACHED.swap(NO_THREAD, SeqCst));
        number(Call::ThreadCreate, create())
    });
    // SAFETY: no thread has taken the box.
    let id = id.inspect_err(|_| drop(unsafe { Box::from_raw(work) }))?;
    Ok(ScopedJoinHandle {
        id: id as i32,
        shared: Some(shared),
        scope: PhantomData,
    })
}

type Work<'a> = Box<dyn FnOnce() + Send + 'a>;

/// The entry point of a new thread.
///
/// # Safety
/// `work` must come from a `Box<Work>` that no other code will use.
unsafe extern "C" fn run(_: usize, work: usize) -> ! {
    // SAFETY: the caller gives up the box. After `work`, nothing refers to this thread's stack.
    unsafe {
        let work = *Box::from_raw(work as *mut Work);
        work();
        raw::thread_exit()
    }
}
