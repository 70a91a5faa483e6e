//! Reading any thread's memory without faulting, by walking its page tables.
//!
//! A page that is not resident reads as absent. So looking changes nothing, and wild pointers in
//! a crashed program do no harm.

use core::marker::PhantomData;
use core::{iter, ptr};

use crate::interrupt::InterruptsOff;
use crate::pagedir;
use crate::pte::{ADDRESS, ENTRIES, LARGE, PRESENT, TABLE_SPAN};
use crate::user::Registers;
use crate::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, kernel_pointer};

/// An address space, which holds still for as long as interrupts are off.
#[derive(Clone, Copy)]
pub(crate) struct Memory<'a> {
    /// The physical address of its page directory.
    directory: usize,
    _off: PhantomData<&'a InterruptsOff>,
}

impl<'a> Memory<'a> {
    pub fn current(off: &'a InterruptsOff) -> Self {
        // SAFETY: reading `cr3` changes nothing.
        Self::of(Some(unsafe { x86::controlregs::cr3() } as usize), off)
    }

    /// A thread with no directory of its own sees the kernel's.
    pub fn of(directory: Option<usize>, _: &'a InterruptsOff) -> Self {
        Self {
            directory: directory.unwrap_or_else(pagedir::kernel_directory),
            _off: PhantomData,
        }
    }

    /// Follows the chain of frame pointers from `frame`. A trap leaves a link in that chain, so
    /// it leads from the kernel on into the program.
    pub fn return_addresses(self, mut frame: usize) -> impl Iterator<Item = usize> {
        iter::from_fn(move || {
            let (caller_frame, address) = (self.word(frame)?, self.word(frame.checked_add(4)?)?);
            let in_program = address < PHYS_BASE;
            let leaves_kernel = in_program && frame >= PHYS_BASE;
            let is_sound = (caller_frame < PHYS_BASE) == in_program;
            let goes_on = is_sound && (leaves_kernel || caller_frame > frame);
            frame = if goes_on { caller_frame } else { 0 };
            (address != 0).then_some(address)
        })
    }

    /// Where a program is, and then its return addresses.
    pub fn calls_of_program(self, registers: &Registers) -> impl Iterator<Item = usize> {
        let here = registers.instruction_pointer().0;
        // After a call through a wild pointer, no function has made a frame for its caller.
        let is_wild = here >= PHYS_BASE || self.translate(here).is_none();
        let caller = is_wild.then(|| self.word(registers.stack_pointer().0));
        let callers = self.return_addresses(registers.frame_pointer().0);
        let further = caller.flatten().into_iter().chain(callers);
        iter::once(here).chain(further.take_while(|&address| address < PHYS_BASE))
    }

    /// Fills `buffer` for as far as the program's memory is resident, and returns that part.
    pub fn read_user(self, address: usize, buffer: &mut [u8]) -> &[u8] {
        let mut done = 0;
        while let Some(at) = address.checked_add(done).filter(|&at| at < PHYS_BASE)
            && let Some(physical) = self.translate(at).filter(|_| done < buffer.len())
        {
            let count = (PAGE_SIZE - at % PAGE_SIZE).min(buffer.len() - done);
            let target = buffer[done..].as_mut_ptr();
            // SAFETY: the bytes lie in one frame of a program, which cannot run just now.
            unsafe { ptr::copy_nonoverlapping(kernel_pointer(physical), target, count) };
            done += count;
        }
        &buffer[..done]
    }

    fn word(self, address: usize) -> Option<usize> {
        physical_word(self.translate(address)?)
    }

    fn translate(self, address: usize) -> Option<usize> {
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

fn physical_word(physical: usize) -> Option<usize> {
    // SAFETY: the kernel maps all of this range, and the read is volatile, like one by a device.
    (physical < RAM_MAX && physical.is_multiple_of(4))
        .then(|| unsafe { kernel_pointer::<usize>(physical).read_volatile() })
}

/// Fills `buffer` for as far as the current program's memory is resident, and returns that part.
pub fn read_user(address: usize, buffer: &mut [u8]) -> &[u8] {
    Memory::current(&crate::interrupt::disable()).read_user(address, buffer)
}
