//! The locks and semaphores that user programs create with system calls.
//!
//! A program names one by the address of a byte in its memory. The kernel keeps all the state and
//! never reads that byte, so a program cannot corrupt it. A lock is a semaphore that starts at 1
//! and also has a holder.
//!
//! If threads are waiting, `up` does not raise the count. It wakes one of them, which goes on as if
//! it had lowered the count. This *hand-off* keeps a thread that calls `up` and then `down` in a
//! loop from starving the waiters.
//!
//! The waiter with the highest priority is woken, and of equals the one that came first. User
//! threads are equals unless the scheduler computes priorities, as under `-mlfqs`. There a waiter's
//! priority keeps rising while it sleeps, so it does not starve either.
//!
//! Every method of the table may sleep.

use alloc::sync::Arc;
use alloc::vec::Vec;

use pintos_lib::syscall::SYNCH_MAX;
use threads::OutOfMemory;
use threads::synch::{Condvar, Lock, LockGuard};
use threads::trace::{WaitKind, WaitLabel};
use threads::vaddr::UserAddress;

use crate::error::{ErrorCode, SyscallResult};
use crate::exit_table::Tid;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SynchKind {
    Lock,
    Semaphore,
}

impl From<SynchKind> for WaitKind {
    fn from(kind: SynchKind) -> Self {
        match kind {
            SynchKind::Lock => Self::UserLock,
            SynchKind::Semaphore => Self::UserSemaphore,
        }
    }
}

/// One lock or semaphore.
struct SynchObject {
    address: UserAddress,
    kind: SynchKind,
    /// The semaphore's value, or 1 for a lock that is free. It is 0 while any thread is asleep.
    count: u32,
    /// The thread that holds a lock. A semaphore has no holder.
    holder: Option<Tid>,
    /// How many threads are waiting, including those that have been woken and have not yet run.
    waiters: u16,
    /// How many of the waiters have not been woken.
    sleepers: u16,
    /// The waiters sleep here, and each notification is one hand-off. The `Arc` keeps the condition
    /// variable in place while the table's `Vec` moves its objects.
    hand_off: Arc<Condvar>,
}

/// The locks and semaphores of one process, sorted by address. An object lasts as long as its
/// process, since no system call destroys one.
#[derive(Default)]
pub(crate) struct SynchTable(Lock<Vec<SynchObject>>);

/// Returns the index of the object at `address`, or else the index at which it would be inserted.
fn search(objects: &[SynchObject], address: UserAddress) -> Result<usize, usize> {
    objects.binary_search_by_key(&address, |object| object.address)
}

/// Returns the object at `address`, if there is one and it is of this `kind`.
fn find(
    objects: &mut [SynchObject],
    address: UserAddress,
    kind: SynchKind,
) -> Result<&mut SynchObject, ErrorCode> {
    match search(objects, address) {
        Ok(index) if objects[index].kind == kind => Ok(&mut objects[index]),
        _ => Err(ErrorCode::NotInitialized),
    }
}

impl SynchObject {
    fn new(address: UserAddress, kind: SynchKind, count: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            address,
            kind,
            count,
            holder: None,
            waiters: 0,
            sleepers: 0,
            hand_off: Arc::try_new(Condvar::new())?,
        })
    }
}

impl SynchTable {
    /// Creates a lock or a semaphore. It replaces any object at `address` that has no waiters,
    /// because programs reuse addresses, on their stacks above all.
    pub fn init(&self, address: UserAddress, kind: SynchKind, count: u32) -> Result<(), ErrorCode> {
        let object = SynchObject::new(address, kind, count)?;
        let mut objects = self.0.lock();
        match search(&objects, address) {
            Ok(index) if objects[index].waiters > 0 => return Err(ErrorCode::HasWaiters),
            Ok(index) => objects[index] = object,
            Err(_) if objects.len() == SYNCH_MAX => {
                return Err(ErrorCode::TooMany("locks and semaphores"));
            }
            Err(index) => {
                objects.try_reserve(1).map_err(OutOfMemory::from)?;
                objects.insert(index, object);
            }
        }
        Ok(())
    }

    /// Acquires a lock or decrements a semaphore for the thread `caller`, sleeping until it can.
    pub fn down(&self, address: UserAddress, kind: SynchKind, caller: Tid) -> SyscallResult<()> {
        let mut objects = self.0.lock();
        let mut object = find(&mut objects, address, kind)?;
        if object.holder == Some(caller) {
            return Err(ErrorCode::AlreadyHeld.into());
        } else if object.count > 0 {
            object.count -= 1;
        } else {
            objects = wait_for_hand_off(objects, address, kind)?;
            object = find(&mut objects, address, kind)?;
            if kind == SynchKind::Lock {
                object.hand_off.relabel_holder(caller.0);
            }
        }
        object.holder = (kind == SynchKind::Lock).then_some(caller);
        Ok(())
    }

    /// Releases a lock or increments a semaphore for the thread `caller`.
    pub fn up(&self, address: UserAddress, kind: SynchKind, caller: Tid) -> Result<(), ErrorCode> {
        let mut objects = self.0.lock();
        let object = find(&mut objects, address, kind)?;
        if kind == SynchKind::Lock && object.holder.take_if(|id| *id == caller).is_none() {
            return Err(ErrorCode::NotHeld);
        }
        if object.sleepers == 0 {
            object.count = object.count.saturating_add(1);
        } else {
            object.sleepers -= 1;
            let hand_off = Arc::clone(&object.hand_off);
            drop(objects);
            hand_off.notify_one();
        }
        Ok(())
    }

    /// Returns a copy of the table for a child of `fork`. The child's one thread, `child`, holds
    /// the locks that `caller` holds. All other locks are free, since the child lacks their
    /// holders.
    pub fn duplicate(&self, caller: Tid, child: Tid) -> Result<Self, OutOfMemory> {
        let objects = self.0.lock();
        let mut copies = Vec::new();
        copies.try_reserve_exact(objects.len())?;
        for object in objects.iter() {
            let mut copy = SynchObject::new(object.address, object.kind, object.count)?;
            if object.holder == Some(caller) {
                copy.holder = Some(child);
            } else if object.kind == SynchKind::Lock {
                copy.count = 1;
            }
            copies.push(copy);
        }
        Ok(Self(Lock::new(copies)))
    }
}

/// Releases the table's lock, sleeps until `up` wakes this thread, and takes the lock again.
///
/// A cancelled thread leaves `waiters` and `sleepers` too high. That does no harm, because every
/// other thread of the process is exiting too.
fn wait_for_hand_off(
    mut objects: LockGuard<'_, Vec<SynchObject>>,
    address: UserAddress,
    kind: SynchKind,
) -> SyscallResult<LockGuard<'_, Vec<SynchObject>>> {
    let object = find(&mut objects, address, kind)?;
    object.waiters += 1;
    object.sleepers += 1;
    let hand_off = Arc::clone(&object.hand_off);
    let label = WaitLabel::new(kind.into(), address.0, object.holder.map(|id| id.0));
    let (mut objects, woken) = hand_off.wait_labelled(objects, label);
    woken?;
    find(&mut objects, address, kind)?.waiters -= 1;
    Ok(objects)
}
