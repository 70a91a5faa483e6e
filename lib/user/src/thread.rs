//! Threads, used as those of `std` are. They all end when `main` returns or any of them panics.
//!
//! The kernel keeps a thread's stack until somebody joins it. A thread whose handle was dropped
//! is joined by the next such thread to end, so they do not pile up.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::marker::PhantomData;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicI32, AtomicU32};

use crate::error::number;
use crate::process::Unforkable;
use crate::sync::Mutex;
use crate::syscall::Call;
use crate::{Error, Result, futex, raw};

const NOBODY: i32 = 0;
static LAST_DETACHED: AtomicI32 = AtomicI32::new(NOBODY);

/// The calling thread's id. That of the first thread is the process's.
pub fn id() -> i32 {
    raw::get_tid()
}

/// Runs `body` in a new thread. Panics where [`try_spawn`] would fail.
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    try_spawn(body).expect("cannot start a thread")
}

/// Fails if the process has too many threads, or the kernel has no memory for another.
pub fn try_spawn<T: Send + 'static>(
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    // SAFETY: `body` and its result borrow nothing.
    unsafe { start(body, None) }
}

/// Lets threads borrow local variables. It returns once all that were started in it are done.
pub fn scope<'env, T>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T) -> T {
    let _unforkable = Unforkable::new();
    let scope = Scope {
        members: Arc::default(),
        lifetimes: PhantomData,
    };
    let result = body(&scope);
    while let count @ 1.. = scope.members.load(SeqCst) {
        futex::wait(&scope.members, count);
    }
    result
}

pub struct Scope<'scope, 'env: 'scope> {
    members: Arc<AtomicU32>,
    /// Stops the compiler from stretching or shrinking either.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

impl<'scope> Scope<'scope, '_> {
    /// Panics if the thread cannot be started.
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

/// Holds a scope open.
struct Membership(Arc<AtomicU32>);

impl Drop for Membership {
    fn drop(&mut self) {
        if self.0.fetch_sub(1, SeqCst) == 1 {
            futex::wake(&self.0, 1);
        }
    }
}

/// What a thread and its handle share. Whichever lets go last sees to it that the thread is joined.
struct Shared<T> {
    result: Mutex<Option<T>>,
    /// Dropped after the result, which may borrow from the scope.
    _membership: Option<Membership>,
}

pub type JoinHandle<T> = ScopedJoinHandle<'static, T>;

/// The right to wait for a thread and take its result. Dropping it lets the thread run on.
pub struct ScopedJoinHandle<'scope, T> {
    id: i32,
    /// `None` only while this is being dropped.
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

    /// Fails in a forked child, which does not have the thread.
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
    let theirs = Arc::clone(&shared);
    let work: Work = Box::new(move || {
        let result = body();
        *theirs.result.lock().unwrap() = Some(result);
        if let Some(shared) = Arc::into_inner(theirs) {
            let previous = LAST_DETACHED.swap(id(), SeqCst);
            drop(shared);
            raw::thread_join(previous);
        }
    });

    let work = Box::into_raw(Box::new(work));
    // SAFETY: `run` gets the box that it expects, and the caller answers for what is borrowed.
    let create = || unsafe { raw::thread_create(run, 0, work as usize) };
    let id = number(Call::ThreadCreate, create()).or_else(|_| {
        // Threads that are done may be in the way.
        raw::thread_join(LAST_DETACHED.swap(NOBODY, SeqCst));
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

/// Where a thread begins.
///
/// # Safety
/// `work` must come from a `Box<Work>` that nobody else will use.
unsafe extern "C" fn run(_: usize, work: usize) -> ! {
    // SAFETY: as the caller promises. The thread then has nothing left on its stack.
    unsafe {
        let work = *Box::from_raw(work as *mut Work);
        work();
        raw::thread_exit()
    }
}
