//! A thread's access to its program's memory: what Linux calls `copy_from_user` and `copy_to_user`.
//!
//! The kernel never dereferences a user address, so it never takes a hardware page fault. It looks
//! the address up in the page table and copies from or to the frame. Where the program would have
//! faulted, it calls the page-fault handler itself, and tries again.
//!
//! That may sleep and may use the file system, so the caller must hold no file-system lock.
//! `pinned_buffer.rs` is for copying under such locks.

use alloc::sync::Arc;
use core::ops::Range;

use smallvec::SmallVec;
use threads::pagedir::Access;
use threads::vaddr::{UserAddress, UserPage, UserPages};
use threads::{OutOfMemory, thread};

use crate::address_space::AddressSpace;
use crate::error::{Fault, RegionError};
use crate::frame::FRAME_TABLE;
use crate::livelock::{RecentFaults, THRASHING_LOCK};
use crate::page::PageState;
use crate::pin::Pin;
use crate::program::Program;
use crate::stack::UserStack;

/// A path or command line that was copied from a program. One of up to 96 bytes, as nearly all are,
/// needs no allocation, and so can be passed even when the kernel heap is full.
pub type UserString = SmallVec<[u8; 96]>;

/// One thread's handle on its process's address space, which is freed with the last handle.
pub struct UserMemory {
    pub(crate) space: Arc<AddressSpace>,
    pub(crate) pin: Arc<Pin>,
    stack: UserStack,
    recent_faults: RecentFaults,
    /// False for a process's first thread, since other threads may have pointers into its stack.
    frees_stack_on_drop: bool,
}

impl UserMemory {
    /// Creates the address space of a new process, and returns its first thread's handle.
    pub fn for_program(program: Arc<Program>) -> Result<Self, OutOfMemory> {
        let space = AddressSpace::new(program, Arc::try_new(Default::default())?)?;
        let stack = space.add_main_stack()?;
        Self::new(space, stack)
    }

    /// Adds a stack to this address space, and returns a handle for the thread that will use it.
    pub fn for_new_thread(&self) -> Result<Self, RegionError> {
        let mut memory = Self::new(Arc::clone(&self.space), UserPages::default())?;
        memory.stack.pages = self.space.add_thread_stack()?;
        memory.frees_stack_on_drop = true;
        Ok(memory)
    }

    /// Copies the address space for `fork`, and returns the handle for the child's only thread.
    pub fn fork(&self) -> Result<Self, OutOfMemory> {
        Self::new(self.space.fork()?, self.stack.pages)
    }

    fn new(space: Arc<AddressSpace>, stack: UserPages) -> Result<Self, OutOfMemory> {
        let frames = FRAME_TABLE.lock();
        let pin = space.page_table.pins.add();
        drop(frames);
        Ok(Self {
            pin: pin?,
            space,
            stack: UserStack {
                pages: stack,
                pointer: stack.start(),
            },
            recent_faults: RecentFaults::default(),
            frees_stack_on_drop: false,
        })
    }

    /// Returns the process's address space. Never sleeps.
    pub fn space(&self) -> &Arc<AddressSpace> {
        &self.space
    }

    /// Returns the address just above the thread's stack. Never sleeps.
    pub fn stack_top(&self) -> UserAddress {
        self.stack.pages.end()
    }

    /// Records the program's stack pointer, which decides what counts as stack growth. Call this
    /// each time that the thread enters the kernel. Never sleeps.
    pub fn set_stack_pointer(&mut self, pointer: UserAddress) {
        self.stack.pointer = pointer;
    }

    /// Handles a page fault of this thread. After `Ok`, the access can be tried again.
    pub fn handle_page_fault(&mut self, address: UserAddress, access: Access) -> Result<(), Fault> {
        if let Some(page) = address.page() {
            match self.space.page_table.state(page) {
                // A first touch or a copy-on-write fault is not a sign of thrashing.
                PageState::Untouched | PageState::Present(_) => {
                    self.recent_faults.record_progress();
                }
                _ => self.recent_faults.record(page),
            }
            if self.recent_faults.is_thrashing() {
                return self.bring_in_working_set(address, access);
            }
        }
        self.resolve_fault(address, access)
    }

    /// Resolves a fault of a thread that is thrashing (case 1 in `livelock.rs`).
    fn bring_in_working_set(&mut self, address: UserAddress, access: Access) -> Result<(), Fault> {
        let _guard = THRASHING_LOCK.lock();
        self.recent_faults.record_progress();
        for &page in self.recent_faults.working_set() {
            if Some(page) != address.page() && !self.is_present(page, Access::Read) {
                // If this fails and the program needs the page, its own fault will report that.
                let _ = self.resolve_fault(page.start(), Access::Read);
            }
        }
        self.resolve_fault(address, access)
    }

    pub(crate) fn resolve_fault(&self, address: UserAddress, access: Access) -> Result<(), Fault> {
        let result = self.space.resolve_fault(address, access, self.stack);
        result.map_err(|reason| reason.at(address, access))
    }

    /// Checks that the program may access a whole buffer, without paging it in. A system call can
    /// thus be refused before it has had any effect.
    pub fn check(&self, start: UserAddress, length: usize, access: Access) -> Result<(), Fault> {
        let mut address = start;
        while address.0 - start.0 < length {
            if !(address.page()).is_some_and(|page| self.is_present(page, access)) {
                let result = self.space.check_access(address, access, self.stack);
                result.map_err(|reason| reason.at(address, access))?;
            }
            address = address.offset(address.rest_of_page());
        }
        Ok(())
    }

    /// Copies from the program's memory at `start` into `bytes`.
    pub fn read_bytes(&mut self, start: UserAddress, bytes: &mut [u8]) -> Result<(), Fault> {
        let mut done = self.read_present(start, bytes);
        while done < bytes.len() {
            self.handle_page_fault(start.offset(done), Access::Read)?;
            done += self.read_present(start.offset(done), &mut bytes[done..]);
        }
        Ok(())
    }

    /// Copies `bytes` to the program's memory at `start`.
    pub fn write_bytes(&mut self, start: UserAddress, bytes: &[u8]) -> Result<(), Fault> {
        let mut done = self.write_present(start, bytes);
        while done < bytes.len() {
            self.handle_page_fault(start.offset(done), Access::Write)?;
            done += self.write_present(start.offset(done), &bytes[done..]);
        }
        Ok(())
    }

    pub fn read_word(&mut self, address: UserAddress) -> Result<u32, Fault> {
        let mut word = [0; 4];
        self.read_bytes(address, &mut word)?;
        Ok(u32::from_le_bytes(word))
    }

    /// Reads `N` words with one look at the page table, as a fast path for the arguments of a
    /// system call. Returns `None` unless they all lie in one page that is present. Never sleeps.
    pub fn peek_words<const N: usize>(&self, start: UserAddress) -> Option<[u32; N]> {
        let mut words = [[0; 4]; N];
        let bytes = words.as_flattened_mut();
        let is_read =
            bytes.len() <= start.rest_of_page() && self.space.directory().read(start, bytes);
        is_read.then(|| words.map(u32::from_le_bytes))
    }

    /// Copies the string at `start`, without its NUL, into the empty `string`. Stops early once it
    /// has more than `length_max` bytes. The outer error kills the process, and the inner does not.
    pub fn read_string(
        &mut self,
        start: UserAddress,
        length_max: usize,
        string: &mut UserString,
    ) -> Result<Result<(), OutOfMemory>, Fault> {
        let mut chunk = [0; 32];
        while string.len() <= length_max {
            // A chunk never crosses into the next page, which may lie past the NUL and be unmapped.
            let address = start.offset(string.len());
            let length = chunk.len().min(address.rest_of_page());
            self.read_bytes(address, &mut chunk[..length])?;
            let end = chunk[..length].iter().position(|&byte| byte == 0);
            let piece = &chunk[..end.unwrap_or(length)];
            if string.try_reserve(piece.len()).is_err() {
                return Ok(Err(OutOfMemory));
            }
            string.extend_from_slice(piece);
            if end.is_some() {
                break;
            }
        }
        Ok(Ok(()))
    }

    /// Returns whether the program could access `page` right now without a page fault.
    pub(crate) fn is_present(&self, page: UserPage, access: Access) -> bool {
        matches!(self.space.page_table.state(page), PageState::Present(pte) if pte.access >= access)
    }

    /// Copies from the program up to where it would fault, and returns the count. Never sleeps.
    pub(crate) fn read_present(&self, start: UserAddress, bytes: &mut [u8]) -> usize {
        page_by_page(start, bytes.len(), |address, range| {
            self.space.directory().read(address, &mut bytes[range])
        })
    }

    /// Copies to the program up to where it would fault, and returns the count. Never sleeps.
    pub(crate) fn write_present(&self, start: UserAddress, bytes: &[u8]) -> usize {
        page_by_page(start, bytes.len(), |address, range| {
            self.space.directory().write(address, &bytes[range])
        })
    }
}

/// Splits `length` bytes at page boundaries, and calls `copy` for each part until it returns false.
/// Returns how many bytes were copied.
fn page_by_page(
    start: UserAddress,
    length: usize,
    mut copy: impl FnMut(UserAddress, Range<usize>) -> bool,
) -> usize {
    let mut done = 0;
    while done < length {
        let address = start.offset(done);
        let end = length.min(done + address.rest_of_page());
        if !copy(address, done..end) {
            break;
        }
        done = end;
    }
    done
}

impl Drop for UserMemory {
    fn drop(&mut self) {
        let frames = FRAME_TABLE.lock();
        self.space.page_table.pins.remove(&self.pin);
        drop(frames);
        // When the whole process is being killed, another thread may still be in a `write` from
        // this stack. The stack is then freed with the address space.
        if self.frees_stack_on_drop && !thread::is_cancelled() {
            self.space.remove_thread_stack(self.stack.pages);
        }
    }
}
