//! The address space, and ways to touch it that the compiler cannot optimize away.

use core::arch::asm;
use core::ffi::CStr;
use core::ops::Range;
use core::slice;

use pintos_user::{Mapping, fs};

use crate::elf::{Header, Segment};
use crate::open;

pub const PAGE: usize = 4096;
/// Where a program's own ELF header and code are loaded.
pub const CODE: usize = 0x0804_8000;
/// No page is mapped here or for a long way above, unless a test maps one.
pub const VACANT: usize = 0x1000_0000;
pub const KERNEL: usize = 0xc000_0000;

/// Reads any address. The kernel kills the process if the address is bad.
pub fn peek(address: usize) -> u8 {
    let byte;
    // SAFETY: a read changes nothing.
    unsafe { asm!("mov {}, [{}]", out(reg_byte) byte, in(reg) address, options(nostack)) };
    byte
}

/// Writes any address. The kernel kills the process if the address is bad.
///
/// # Safety
/// No Rust value may live at `address`.
pub unsafe fn poke(address: usize, byte: u8) {
    // SAFETY: the caller promises that no Rust value is there.
    unsafe { asm!("mov [{}], {}", in(reg) address, in(reg_byte) byte, options(nostack)) };
}

/// Reads one byte of each page.
pub fn touch(bytes: &[u8]) {
    for page in bytes.chunks(PAGE) {
        peek(page.as_ptr() as usize);
    }
}

pub fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: this only reads a register.
    unsafe { asm!("mov {}, esp", out(reg) pointer, options(nomem, nostack)) };
    pointer
}

/// Makes a system call with the stack pointer anywhere.
///
/// # Safety
/// The call that the kernel finds there must not overwrite or unmap memory that Rust relies on.
pub unsafe fn call_with_stack(address: usize) -> i32 {
    let result;
    // SAFETY: the stack pointer is restored, and nothing is pushed meanwhile.
    unsafe {
        asm!(
            "xchg esp, {0}", "int 0x30", "mov esp, {0}",
            inout(reg) address => _, out("eax") result,
        );
    }
    result
}

/// Returns the address ranges of the program's own code and data.
pub fn own_segments() -> [Range<usize>; 2] {
    // SAFETY: the linker script loads the headers with the code, and they never change.
    let segments = unsafe { &*((CODE + size_of::<Header>()) as *const [Segment; 2]) };
    (segments.each_ref()).map(|it| it.address as usize..(it.address + it.memory_size) as usize)
}

/// Returns the program's own instructions and constants.
pub fn own_code() -> &'static [u8] {
    let [code, _] = own_segments();
    // SAFETY: these bytes are mapped read-only for as long as the process lives.
    unsafe { slice::from_raw_parts(code.start as *const u8, code.len()) }
}

/// Faults in the program's code and some stack, so that paging does not disturb a measurement.
pub fn prefault() {
    touch(own_code());
    with_stack_pages(4, &mut |pages| pages.fill(0));
}

/// Lends `body` whole pages of stack, without touching them first.
pub fn with_stack_pages(count: usize, mut body: &mut dyn FnMut(&mut [u8])) {
    extern "C" fn enter(start: *mut u8, length: usize, body: &mut &mut dyn FnMut(&mut [u8])) {
        // SAFETY: the bytes lie between this frame and the one above, and belong to neither.
        body(unsafe { slice::from_raw_parts_mut(start, length) });
    }
    // SAFETY: this is a C call on an aligned stack, and `edi`, which the callee preserves, brings
    // the stack pointer back.
    unsafe {
        asm!(
            "mov edi, esp", "sub esp, ecx", "and esp, -4096", "mov eax, esp",
            "push 0", "push edx", "push ecx", "push eax",
            "call {enter}",
            "mov esp, edi",
            enter = sym enter, in("ecx") count * PAGE, in("edx") &mut body, out("edi") _,
            clobber_abi("C"),
        );
    }
}

/// Maps two writable pages at [`VACANT`] from a removed file. The pages on either side stay
/// unmapped.
pub fn isolated_pages(scratch_path: &CStr) -> Mapping {
    fs::create(scratch_path, 2 * PAGE as u32).unwrap();
    let file = open(scratch_path);
    fs::remove(scratch_path).unwrap();
    Mapping::new(&file, VACANT).unwrap()
}
