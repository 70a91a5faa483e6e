//! Reading any thread's memory without faulting, by walking its page tables.
//!
//! A page that is not present cannot be read. So looking changes nothing, and the wild pointers of
//! a crashed program do no harm.

use core::marker::PhantomData;
use core::ptr;

use crate::cpu::interrupt::{self, InterruptsOff};
use crate::memory::pagedir;
use crate::memory::pte::{ADDRESS, ENTRIES, LARGE, PRESENT, TABLE_SPAN};
use crate::memory::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, kernel_pointer};

/// A view of an address space, which cannot change for as long as interrupts are off.
#[derive(Clone, Copy)]
pub(crate) struct MemoryView<'a> {
    /// The physical address of the page directory.
    directory: usize,
    _off: PhantomData<&'a InterruptsOff>,
}

impl<'a> MemoryView<'a> {
    pub fn current(off: &'a InterruptsOff) -> Self {
        // SAFETY: reading `cr3` changes nothing.
        Self::of(Some(unsafe { x86::controlregs::cr3() } as usize), off)
    }

    /// A thread with no page directory of its own sees the kernel's.
    pub fn of(directory: Option<usize>, _: &'a InterruptsOff) -> Self {
        Self {
            directory: directory.unwrap_or_else(pagedir::kernel_directory),
            _off: PhantomData,
        }
    }

    /// Returns the word at `address`, if it is aligned and present.
    pub fn word(self, address: usize) -> Option<usize> {
        physical_word(self.translate(address)?)
    }

    /// Returns the physical address that `address` is mapped to.
    pub fn translate(self, address: usize) -> Option<usize> {
        let entry = |table: usize, index: usize| {
            physical_word((table & ADDRESS) + index * 4).filter(|entry| entry & PRESENT != 0)
        };
        let table = entry(self.directory, address / TABLE_SPAN)?;
        if table & LARGE != 0 {
            return Some((table & ADDRESS) + address % TABLE_SPAN);
        }
        Some((entry(table, address / PAGE_SIZE % ENTRIES)? & ADDRESS) + address % PAGE_SIZE)
    }
}

/// Fills `buffer` from the current program's memory for as far as that is present, and returns the
/// part that was filled.
pub fn read_user(address: usize, buffer: &mut [u8]) -> &[u8] {
    let off = interrupt::disable();
    let mut done = 0;
    while done < buffer.len()
        && let Some(at) = address.checked_add(done).filter(|&at| at < PHYS_BASE)
        && let Some(physical) = MemoryView::current(&off).translate(at)
    {
        let count = (PAGE_SIZE - at % PAGE_SIZE).min(buffer.len() - done);
        let target = buffer[done..].as_mut_ptr();
        // SAFETY: the bytes lie in one frame of a program, which cannot run just now.
        unsafe { ptr::copy_nonoverlapping(kernel_pointer(physical), target, count) };
        done += count;
    }
    &buffer[..done]
}

fn physical_word(physical: usize) -> Option<usize> {
    // SAFETY: the kernel maps all of this range, and the read is volatile, like one by a device.
    (physical < RAM_MAX && physical.is_multiple_of(4))
        .then(|| unsafe { kernel_pointer::<usize>(physical).read_volatile() })
}
