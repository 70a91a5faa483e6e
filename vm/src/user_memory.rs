//! One thread's way to its program's bytes, and the kernel's only one.
//!
//! The kernel never dereferences a program's address. It copies through the page table, and where
//! the program would fault it does what the fault would do. That may sleep, so call these with no
//! file-system lock held; `pin.rs` is for copying under such locks.

use alloc::sync::Arc;

use smallvec::SmallVec;
use threads::pagedir::{Access, Entry};
use threads::vaddr::{UserAddress, UserPage, UserPages};
use threads::{OutOfMemory, thread};

use crate::fault::{Fault, Problem};
use crate::layout::{Kind, Region, RegionError};
use crate::pin::Pin;
use crate::program::Program;
use crate::space::AddressSpace;
use crate::stack::{self, StackUse};
use crate::thrashing::RecentFaults;

/// A path or a command. One of ordinary length needs no heap.
pub type UserString = SmallVec<[u8; 96]>;

/// The address space goes when its last thread drops this.
pub struct UserMemory {
    pub(crate) space: Arc<AddressSpace>,
    pub(crate) pin: Arc<Pin>,
    pub(crate) stack: StackUse,
    pub(crate) recent: RecentFaults,
    /// The stack of a process's first thread outlasts it, since the others may have pointers there.
    stack_ends_with_thread: bool,
}

impl UserMemory {
    /// For the first thread of a new process.
    pub fn for_program(program: Arc<Program>) -> Result<Self, OutOfMemory> {
        let space = AddressSpace::new(program, Arc::try_new(Default::default())?)?;
        (space.layout.lock()).add(Region::new(stack::main_stack(), Kind::Stack))?;
        Self::new(space, stack::main_stack())
    }

    /// For another thread of this process, with a stack of its own.
    pub fn for_new_thread(&self) -> Result<Self, RegionError> {
        let mut sibling = Self::new(Arc::clone(&self.space), UserPages::default())?;
        sibling.stack.pages = self.space.add_stack()?;
        sibling.stack_ends_with_thread = true;
        Ok(sibling)
    }

    /// For this thread's double in a copy of the process.
    pub fn fork(&self) -> Result<Self, OutOfMemory> {
        Self::new(self.space.fork()?, self.stack.pages)
    }

    fn new(space: Arc<AddressSpace>, stack: UserPages) -> Result<Self, OutOfMemory> {
        Ok(Self {
            pin: space.table.pins.add()?,
            space,
            stack: StackUse {
                pages: stack,
                pointer: stack.start(),
            },
            recent: RecentFaults::default(),
            stack_ends_with_thread: false,
        })
    }

    pub fn space(&self) -> &Arc<AddressSpace> {
        &self.space
    }

    /// Just above the thread's stack.
    pub fn stack_top(&self) -> UserAddress {
        self.stack.pages.end()
    }

    /// Tells where the stack may grow. The kernel calls this at each trap.
    pub fn set_stack_pointer(&mut self, pointer: UserAddress) {
        self.stack.pointer = pointer;
    }

    /// Handles a page fault.
    pub fn handle_page_fault(&mut self, address: UserAddress, access: Access) -> Result<(), Fault> {
        let _turn = address.page().and_then(|page| self.turn_if_thrashing(page));
        self.bring_in(address, access)
    }

    /// Checks a whole buffer without loading it, so that a call can be refused before it has
    /// had any effect.
    pub fn check(&self, start: UserAddress, length: usize, access: Access) -> Result<(), Fault> {
        let mut address = start;
        while address.0 - start.0 < length {
            if !address
                .page()
                .is_some_and(|page| self.is_ready(page, access))
            {
                let permitted = self.space.permit(address, access, self.stack);
                permitted.map_err(fault_at(address, access))?;
            }
            address = address.offset(address.rest_of_page());
        }
        Ok(())
    }

    pub fn read_bytes(&mut self, start: UserAddress, bytes: &mut [u8]) -> Result<(), Fault> {
        let mut done = self.read_resident(start, bytes);
        while done < bytes.len() {
            self.handle_page_fault(start.offset(done), Access::Read)?;
            done += self.read_resident(start.offset(done), &mut bytes[done..]);
        }
        Ok(())
    }

    pub fn write_bytes(&mut self, start: UserAddress, bytes: &[u8]) -> Result<(), Fault> {
        let mut done = self.write_resident(start, bytes);
        while done < bytes.len() {
            self.handle_page_fault(start.offset(done), Access::Write)?;
            done += self.write_resident(start.offset(done), &bytes[done..]);
        }
        Ok(())
    }

    pub fn read_word(&mut self, address: UserAddress) -> Result<u32, Fault> {
        let mut word = [0; 4];
        self.read_bytes(address, &mut word)?;
        Ok(u32::from_le_bytes(word))
    }

    /// `N` words, if they lie in one page that is in RAM already. Never sleeps.
    pub fn peek_words<const N: usize>(&self, start: UserAddress) -> Option<[u32; N]> {
        let mut words = [[0; 4]; N];
        let bytes = words.as_flattened_mut();
        let is_read =
            bytes.len() <= start.rest_of_page() && self.space.directory().read(start, bytes);
        is_read.then(|| words.map(u32::from_le_bytes))
    }

    /// Appends a string, without its NUL, to `text`. Stops early once that has more than
    /// `length_max` bytes.
    pub fn read_string(
        &mut self,
        start: UserAddress,
        length_max: usize,
        text: &mut UserString,
    ) -> Result<Result<(), OutOfMemory>, Fault> {
        let mut chunk = [0; 32];
        while text.len() <= length_max {
            // Never past the end of a page, since the next one need not exist.
            let address = start.offset(text.len());
            let length = chunk.len().min(address.rest_of_page());
            self.read_bytes(address, &mut chunk[..length])?;
            let end = chunk[..length].iter().position(|&byte| byte == 0);
            let piece = &chunk[..end.unwrap_or(length)];
            if text.try_reserve(piece.len()).is_err() {
                return Ok(Err(OutOfMemory));
            }
            text.extend_from_slice(piece);
            if end.is_some() {
                break;
            }
        }
        Ok(Ok(()))
    }

    pub(crate) fn bring_in(&self, address: UserAddress, access: Access) -> Result<(), Fault> {
        (self.space.bring_in(address, access, self.stack)).map_err(fault_at(address, access))
    }

    pub(crate) fn is_ready(&self, page: UserPage, access: Access) -> bool {
        let entry = self.space.directory().entry(page);
        matches!(entry, Entry::Present(mapped) if mapped.access >= access)
    }

    /// Copies until the program would fault, and returns the count.
    pub(crate) fn read_resident(&self, start: UserAddress, bytes: &mut [u8]) -> usize {
        page_by_page(start, bytes.len(), |address, range| {
            self.space.directory().read(address, &mut bytes[range])
        })
    }

    /// Copies until the program would fault, and returns the count.
    pub(crate) fn write_resident(&self, start: UserAddress, bytes: &[u8]) -> usize {
        page_by_page(start, bytes.len(), |address, range| {
            self.space.directory().write(address, &bytes[range])
        })
    }
}

/// Calls `copy` with each page's part of `length` bytes until it fails, and returns the count.
fn page_by_page(
    start: UserAddress,
    length: usize,
    mut copy: impl FnMut(UserAddress, core::ops::Range<usize>) -> bool,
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

fn fault_at(address: UserAddress, access: Access) -> impl Fn(Problem) -> Fault {
    move |problem| Fault {
        address,
        access,
        problem,
    }
}

impl Drop for UserMemory {
    fn drop(&mut self) {
        self.space.table.pins.remove(&self.pin);
        // When the whole process is ending, another thread may yet be writing a file from here.
        if self.stack_ends_with_thread && !thread::is_cancelled() {
            self.space.remove_stack(self.stack.pages);
        }
    }
}
