//! A thread's handle on its program's memory, through which it takes its page faults.
//!
//! The kernel never dereferences a user address, so it never takes a hardware page fault. It looks
//! the address up in the page table and copies from or to the frame, and stops where the program
//! would have faulted. `pinned_buffer.rs` and `user_copy.rs` build whole copies from that.

use alloc::sync::Arc;
use core::cell::Cell;
use core::ops::Range;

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
use crate::reverse_map::Position;
use crate::stack::UserStack;

/// One thread's handle on its process's address space, which is freed with the last handle.
pub struct UserMemory {
    pub(crate) space: Arc<AddressSpace>,
    pub(crate) pin: Arc<Pin>,
    stack: UserStack,
    recent_faults: RecentFaults,
    /// Whether `fork` waits while this thread has a buffer pinned to write (`pinned_buffer.rs`).
    pub(crate) delays_fork: Cell<bool>,
    /// False for a process's first thread, since other threads may have pointers into its stack.
    frees_stack_on_drop: bool,
}

impl UserMemory {
    /// Creates the address space of a new process, and returns its first thread's handle.
    pub fn for_program(program: Arc<Program>) -> Result<Self, OutOfMemory> {
        let space = AddressSpace::new(program, Position::HEAD)?;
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
            delays_fork: Cell::new(false),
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
