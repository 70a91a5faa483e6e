//! A program's locks and semaphores, each known by the address of one byte.
//!
//! Both are a count, and a lock also has a holder. What is given back goes straight to the thread
//! that has waited longest, so nobody starves behind a thread that keeps coming back for it.

use alloc::sync::Arc;
use alloc::vec::Vec;

use pintos_lib::syscall::SYNCH_MAX;
use threads::OutOfMemory;
use threads::synch::{Condvar, Lock, LockGuard};
use threads::trace::{WaitKind, WaitLabel};
use threads::vaddr::UserAddress;

use crate::children::Id;
use crate::refusal::Refusal;
use crate::syscall::CallResult;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Lock,
    Semaphore,
}

impl From<Kind> for WaitKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Lock => Self::UserLock,
            Kind::Semaphore => Self::UserSemaphore,
        }
    }
}

struct Object {
    address: UserAddress,
    kind: Kind,
    /// Zero while anybody waits.
    count: u32,
    holder: Option<Id>,
    /// How many threads wait, and how many of them have yet to be woken.
    waiters: u16,
    sleepers: u16,
    /// Each notice stands for one of the count.
    handed_over: Arc<Condvar>,
}

/// Sorted by address. An object lasts as long as its process, since no call destroys one.
#[derive(Default)]
pub(crate) struct SynchTable(Lock<Vec<Object>>);

fn place(objects: &[Object], address: UserAddress) -> Result<usize, usize> {
    objects.binary_search_by_key(&address, |object| object.address)
}

fn find(objects: &mut [Object], address: UserAddress, kind: Kind) -> Result<&mut Object, Refusal> {
    let object = place(objects, address).ok().map(|at| &mut objects[at]);
    (object.filter(|object| object.kind == kind)).ok_or(Refusal::NotInitialized)
}

impl Object {
    fn new(address: UserAddress, kind: Kind, count: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            address,
            kind,
            count,
            holder: None,
            waiters: 0,
            sleepers: 0,
            handed_over: Arc::try_new(Condvar::new())?,
        })
    }
}

impl SynchTable {
    /// Makes an object, in place of any idle one at that address: stacks get reused.
    pub fn init(&self, address: UserAddress, kind: Kind, count: u32) -> Result<(), Refusal> {
        let object = Object::new(address, kind, count)?;
        let mut objects = self.0.lock();
        match place(&objects, address) {
            Ok(at) if objects[at].waiters > 0 => return Err(Refusal::HasWaiters),
            Ok(at) => objects[at] = object,
            Err(_) if objects.len() == SYNCH_MAX => {
                return Err(Refusal::TooMany("locks and semaphores"));
            }
            Err(at) => {
                objects.try_reserve(1).map_err(OutOfMemory::from)?;
                objects.insert(at, object);
            }
        }
        Ok(())
    }

    /// Has the thread `caller` acquire a lock or take one from a semaphore, sleeping until it can.
    pub fn down(&self, address: UserAddress, kind: Kind, caller: Id) -> CallResult<()> {
        let mut objects = self.0.lock();
        let mut object = find(&mut objects, address, kind)?;
        if object.holder == Some(caller) {
            return Err(Refusal::AlreadyHeld.into());
        } else if object.count > 0 {
            object.count -= 1;
        } else {
            objects = wait(objects, address, kind)?;
            object = find(&mut objects, address, kind)?;
            if kind == Kind::Lock {
                object.handed_over.relabel_holder(caller.0);
            }
        }
        object.holder = (kind == Kind::Lock).then_some(caller);
        Ok(())
    }

    /// Has the thread `caller` release a lock or add one to a semaphore.
    pub fn up(&self, address: UserAddress, kind: Kind, caller: Id) -> Result<(), Refusal> {
        let mut objects = self.0.lock();
        let object = find(&mut objects, address, kind)?;
        if kind == Kind::Lock && object.holder.take_if(|id| *id == caller).is_none() {
            return Err(Refusal::NotHeld);
        }
        if object.sleepers == 0 {
            object.count = object.count.saturating_add(1);
        } else {
            object.sleepers -= 1;
            let handed_over = Arc::clone(&object.handed_over);
            drop(objects);
            handed_over.notify_one();
        }
        Ok(())
    }

    /// The table for a child of `fork`. Its one thread `heir` holds what `caller` held, and the
    /// locks of the threads that it does not have are free.
    pub fn duplicate(&self, caller: Id, heir: Id) -> Result<Self, OutOfMemory> {
        let objects = self.0.lock();
        let mut copies = Vec::new();
        copies.try_reserve_exact(objects.len())?;
        for object in objects.iter() {
            let mut copy = Object::new(object.address, object.kind, object.count)?;
            if object.holder == Some(caller) {
                copy.holder = Some(heir);
            } else if object.kind == Kind::Lock {
                copy.count = 1;
            }
            copies.push(copy);
        }
        Ok(Self(Lock::new(copies)))
    }
}

/// Sleeps until the object is handed to the current thread. The counts are left as they are if the
/// thread is cancelled, since all the others are then ending too.
fn wait(
    mut objects: LockGuard<'_, Vec<Object>>,
    address: UserAddress,
    kind: Kind,
) -> CallResult<LockGuard<'_, Vec<Object>>> {
    let object = find(&mut objects, address, kind)?;
    object.waiters += 1;
    object.sleepers += 1;
    let handed_over = Arc::clone(&object.handed_over);
    let label = WaitLabel::new(kind.into(), address.0, object.holder.map(|id| id.0));
    let (mut objects, woken) = handed_over.wait_labelled(objects, label);
    woken?;
    find(&mut objects, address, kind)?.waiters -= 1;
    Ok(objects)
}
