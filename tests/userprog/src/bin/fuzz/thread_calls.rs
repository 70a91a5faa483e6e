//! The calls on threads, locks, semaphores and the heap, and `fork`.

use core::sync::atomic::{AtomicU8, AtomicUsize, Ordering::SeqCst};

use pintos_user::raw;
use pintos_user::syscall::{Call, STDIN};
use test_support::memory::{PAGE, peek, poke};

use crate::model::{OBJECTS, Object};
use crate::trial::{SCRATCH, Trial};

const HEAP_BYTES_MAX: usize = 6 * PAGE;

static LAST_SUM: AtomicUsize = AtomicUsize::new(0);

unsafe extern "C" fn add(first: usize, second: usize) -> ! {
    LAST_SUM.store(first.wrapping_add(second), SeqCst);
    // SAFETY: nothing refers to this stack.
    unsafe { raw::thread_exit() }
}

/// Blocks in one of three ways, until the process exits.
unsafe extern "C" fn wait_for_ever(way: usize, main: usize) -> ! {
    let semaphore = AtomicU8::new(0);
    match way {
        0 => _ = raw::sema_init(&semaphore, 0) && raw::sema_down(&semaphore),
        1 => _ = raw::read(STDIN, &mut [0]),
        _ => _ = raw::thread_join(main as i32),
    }
    panic!("wait {way} came to an end");
}

impl Trial {
    pub fn start_blocked_threads(&mut self) {
        for way in 0..self.random.below(4) as usize {
            // SAFETY: the thread shares no variable with this one.
            let id = unsafe { raw::thread_create(wait_for_ever, way, raw::get_tid() as usize) };
            assert!(id > 0);
        }
    }

    pub fn thread_call(&mut self) {
        match self.random.below(60) {
            0..10 => self.create_and_join(),
            10 => self.fork(),
            11..30 => {
                let own = self.expect_within(Call::GetTid, &[], 1..=i32::MAX) as u32;
                let id = if self.one_in(2) { own } else { self.extreme() };
                self.expect(Call::ThreadJoin, &[id], -1);
            }
            30..40 => {
                let terms = self.extreme();
                let sum = f32::from_bits(self.call(Call::ComputeE, &[terms]) as u32);
                let expected = if terms as i32 > 0 {
                    core::f32::consts::E
                } else {
                    0.0
                };
                assert_eq!(sum.to_bits(), expected.to_bits());
            }
            _ => self.sbrk(),
        }
    }

    fn create_and_join(&mut self) {
        let (first, second) = (self.extreme(), self.random.next_u32());
        let arguments = [add as *const () as u32, first, second];
        let id = self.expect_within(Call::ThreadCreate, &arguments, 1..=i32::MAX);
        self.expect(Call::ThreadJoin, &[id as u32], id);
        assert_eq!(LAST_SUM.load(SeqCst) as u32, first.wrapping_add(second));
        self.expect(Call::ThreadJoin, &[id as u32], -1);
    }

    /// The child moves a position that the two share, and changes a variable that they do not.
    fn fork(&mut self) {
        let (fd, position) = (self.descriptor(), self.random.below(100));
        let value = self.random.below(100) as usize;
        LAST_SUM.store(value, SeqCst);
        self.count([Call::Fork as u32, 0, 0, 0]);
        // SAFETY: the child uses no mapping.
        let pid = unsafe { raw::fork() };
        if pid == 0 {
            raw::seek(fd as i32, position);
            raw::exit(LAST_SUM.swap(value + 1, SeqCst) as i32);
        }
        assert!(pid > 0, "cannot fork");
        self.expect(Call::Wait, &[pid as u32], value as i32);
        assert_eq!(LAST_SUM.load(SeqCst), value);
        if let Some(descriptor) = self.model.descriptor(fd) {
            descriptor.position = position;
            self.expect(Call::Tell, &[fd], position as i32);
        }
    }

    fn sbrk(&mut self) {
        let old = self.model.heap.clone();
        let change = match self.one_in(4) {
            true => self.extreme() as isize,
            false => self.random.below(HEAP_BYTES_MAX as u32) as isize - old.len() as isize,
        };
        let Some(length) = (old.len().checked_add_signed(change)).filter(|&it| it < HEAP_BYTES_MAX)
        else {
            return self.expect(Call::Sbrk, &[change as u32], -1);
        };
        self.expect(Call::Sbrk, &[change as u32], old.end as i32);
        self.model.heap.end = old.start + length;
        for page in self.model.heap.clone().step_by(PAGE) {
            assert_eq!(peek(page), u8::from(page < old.end));
            // SAFETY: the page is the heap's, which nothing else uses.
            unsafe { poke(page, 1) };
        }
    }

    /// Makes any call on a lock or a semaphore, except one that would block.
    pub fn synch_call(&mut self) {
        use Call::{LockAcquire, LockInit, LockRelease, SemaDown, SemaInit, SemaUp};
        use Object::{Lock, Semaphore};
        let calls = [
            LockInit,
            LockAcquire,
            LockRelease,
            SemaInit,
            SemaDown,
            SemaUp,
        ];
        let which = *self.random.pick(&calls);
        let count = *self.random.pick(&[0, 1, 2, -1, i32::MIN]);
        if self.one_in(8) {
            let is_init = matches!(which, LockInit | SemaInit);
            let address = if is_init { 0 } else { self.extreme() };
            return self.expect(which, &[address, count as u32], 0);
        }
        let index = self.random.below(OBJECTS as u32) as usize;
        let after = match (which, self.model.objects[index]) {
            (SemaDown, Some(Semaphore(0))) => return,
            (LockInit, _) | (LockRelease, Some(Lock { is_held: true })) => {
                Some(Lock { is_held: false })
            }
            (LockAcquire, Some(Lock { is_held: false })) => Some(Lock { is_held: true }),
            (SemaInit, _) if count >= 0 => Some(Semaphore(count)),
            (SemaDown, Some(Semaphore(count))) => Some(Semaphore(count - 1)),
            (SemaUp, Some(Semaphore(count))) => Some(Semaphore(count + 1)),
            _ => None,
        };
        let arguments = [(SCRATCH + index) as u32, count as u32];
        self.expect(which, &arguments, after.is_some().into());
        self.model.objects[index] = after.or(self.model.objects[index]);
    }
}
