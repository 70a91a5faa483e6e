//! The kernel's entry point: takes the CPU from the loader's jump to the first Rust function.
//!
//! The loader leaves the CPU in 16-bit *real mode*, and the kernel's file at 0x20000. This code:
//!
//! 1. asks the BIOS how much RAM there is;
//! 2. switches to 32-bit *protected mode*, which can address memory above 1 MB;
//! 3. moves the kernel to 1 MB, and zeroes the variables that are not in the file (the BSS);
//! 4. turns on paging, since the kernel is linked to run at virtual address `PHYS_BASE` + 1 MB;
//! 5. switches to the boot stack and calls [`rust_start`], which sets up the memory allocators.
//!
//! The instruction after the one that turns on paging is still fetched from a low address. So a
//! temporary page directory maps RAM twice, at 0 and at `PHYS_BASE`, until `threads::init` installs
//! the real one.
//!
//! # Physical memory
//!
//! With 4 MB of RAM, and a kernel of 400 kB with its variables:
//!
//! | From | During boot | Afterwards |
//! |---|---|---|
//! | 0 | the BIOS's interrupt vectors | unused |
//! | 0x1000 | the temporary page directory | free frames |
//! | 0x7c00 | the boot sector | free frames |
//! | 0x20000 | the kernel's file, as the loader left it | free frames |
//! | 0x9f000 | the BIOS's data, the screen's memory and ROMs | the same |
//! | 0x100000 | the kernel | the kernel |
//! | 0x164000 | | the kernel heap, 404 kB |
//! | 0x1c9000 | | free frames, up to the end of RAM |
//!
//! The submodules are special cases that a first reading can skip. `large_kernel` reads a file that
//! was too large for the loader, `errors` stops a boot that cannot go on, and `no_bios` is a second
//! entry point.

mod errors;
mod large_kernel;
mod no_bios;

use core::ops::Range;

use pintos_lib::block::SectorBytes;
use pintos_lib::boot_sector::{self, KERNEL_ADDRESS, KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS};
use threads::stack::{BOOT_STACK, STACK_BYTES};
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, kernel_pointer};

/// Usable RAM below 1 MB ends here, at 0x9f000.
const LOW_MEMORY_END: usize = KERNEL_ADDRESS + KERNEL_BYTES_MAX;

core::arch::global_asm!(
    r#"
    .section .start, "ax"
    .code16

    # A label minus FILE is its offset in the file, and minus LOW its address before the move.
    .set FILE, {phys_base} + {run_address}
    .set LOW, FILE - {load_address}
    # Offsets in the file of three fields of the ELF program header that describes the variables.
    .set DATA_OFFSET, 0x58
    .set DATA_FILE_SIZE, 0x64
    .set DATA_MEMORY_SIZE, 0x68

    .set BOOT_DIRECTORY, 0x1000
    .set CODE_SELECTOR, 0x08
    .set DATA_SELECTOR, 0x10
    .set CR0_PROTECTED, 1 << 0
    # Floating-point instructions trap until `threads` turns the unit on.
    .set CR0_NO_FPU, 1 << 2
    # The kernel too must respect read-only pages.
    .set CR0_WRITE_PROTECT, 1 << 16
    .set CR0_PAGING, 1 << 31
    .set CR4_LARGE_PAGES, 1 << 4
    # The flags of a page-directory entry that maps 4 MB at once: present, writable and large.
    .set LARGE_PAGE, 0x83

    .global start
start:
    # Ask the BIOS for the RAM from 1 MB to 16 MB in kB, and above that in units of 64 kB.
    xor %cx, %cx
    xor %dx, %dx
    mov $0xe801, %ax
    int $0x15
    # The answer is in %cx and %dx, or with some BIOSes in %ax and %bx.
    jcxz 1f
    mov %cx, %ax
    mov %dx, %bx
1:  movzwl %ax, %eax
    movzwl %bx, %ebx
    shl $6, %ebx
    lea 1024(%eax, %ebx), %ebx
    xor %edi, %edi

    # Here %ebx is the RAM in kB. %edi is 0, or -1 if `no_bios` found the code at 1 MB already.
    .global start_with_ram_size
start_with_ram_size:
    push %cs
    pop %ds
    cld

    # Compute three values for what follows. %ebp is the number of bytes to take from the file, %edi
    # is how many of those are in place already, and %edx is the kernel's physical end address.
    mov DATA_OFFSET, %ebp
    # %edi is a mask: all ones if the code is at its run address already, and otherwise 0. The
    # variables' offset is the length of the code, so the AND gives the bytes that are in place.
    and %ebp, %edi
    lea {run_address}(%ebp), %edx
    add DATA_FILE_SIZE, %ebp
    add DATA_MEMORY_SIZE, %edx
    call require_ram
    call read_remainder

    cli
    # Enable address line 20. A PC starts with it held at 0, so that addresses wrap at 1 MB as on an
    # 8086. Bit 0 of the same port would reset the machine.
    in $0x92, %al
    or $0x02, %al
    and $0xfe, %al
    out %al, $0x92

    # Enter protected mode. The far jump loads a 32-bit code segment.
    mov $boot_gdt_pointer - FILE, %esi
    lgdtl (%si)
    mov %cr0, %eax
    or $CR0_PROTECTED, %eax
    mov %eax, %cr0
    ljmpl $CODE_SELECTOR, $protected_mode - LOW

    .code32
protected_mode:
    mov $DATA_SELECTOR, %eax
    .irp segment, ds, es, ss
    mov %eax, %\segment
    .endr

    # Move what the loader read to 1 MB. The loop is unrolled, which under QEMU is faster than
    # `rep movsl`, so it may copy up to 60 bytes too many.
    mov ${loaded_bytes_max}, %ecx
    cmp %ecx, %ebp
    cmovb %ebp, %ecx
    sub %edi, %ecx
    lea {load_address}(%edi), %esi
    add ${run_address}, %edi
1:  .rept 16
    movsl
    .endr
    sub $16 * 4, %ecx
    jg 1b

    # Zero the variables that are not in the file.
    lea {run_address}(%ebp), %edi
    mov %edx, %ecx
    sub %edi, %ecx
    shr $2, %ecx
    xor %eax, %eax
    rep stosl

    # Map the first 4 MB at address 0, for this code. Map the first 16 MB at PHYS_BASE, since the
    # kernel ends below that. Then turn on paging.
    movl $LARGE_PAGE, BOOT_DIRECTORY
    .irp page, 0, 1, 2, 3
    movl $(\page << 22) | LARGE_PAGE, BOOT_DIRECTORY + (({phys_base} >> 22) + \page) * 4
    .endr
    mov $BOOT_DIRECTORY, %eax
    mov %eax, %cr3
    mov $CR4_LARGE_PAGES, %eax
    mov %eax, %cr4
    mov $CR0_PROTECTED | CR0_NO_FPU | CR0_WRITE_PROTECT | CR0_PAGING, %eax
    mov %eax, %cr0

    # Call rust_start(ram_kb, kernel_end) at its virtual address.
    mov ${stack} + {stack_size}, %esp
    xor %ebp, %ebp
    push %edx
    push %ebx
    # A return address and a frame pointer of 0 mark the end of a backtrace.
    push %ebp
    mov ${rust_start}, %eax
    jmp *%eax

    # A temporary global descriptor table: the null entry, and a code and a data segment that each
    # cover all 4 GB.
    .balign 8
boot_gdt:
    .quad 0
    .quad 0x00cf9b000000ffff
    .quad 0x00cf93000000ffff
boot_gdt_pointer:
    .word boot_gdt_pointer - boot_gdt - 1
    .long boot_gdt - LOW
    "#,
    phys_base = const PHYS_BASE,
    stack = sym BOOT_STACK,
    stack_size = const STACK_BYTES,
    load_address = const KERNEL_ADDRESS,
    loaded_bytes_max = const KERNEL_BYTES_MAX,
    run_address = const KERNEL_RUN_ADDRESS,
    rust_start = sym rust_start,
    options(att_syntax),
);

/// The boot sector holds the command line, and its own memory is about to become a free frame.
static BOOT_SECTOR_COPY: spin::Once<SectorBytes> = spin::Once::new();

/// The first Rust function. `kernel_end` is a physical address. Interrupts are off.
extern "C" fn rust_start(ram_kb: usize, kernel_end: usize) -> ! {
    // SAFETY: the boot sector is still where the BIOS put it, and that address is mapped.
    let boot_sector =
        BOOT_SECTOR_COPY.call_once(|| unsafe { *kernel_pointer(boot_sector::ADDRESS) });
    let (heap, frames) = divide_ram(ram_kb.min(RAM_MAX / 1024) * 1024, kernel_end);
    // SAFETY: interrupts are off, and the ranges avoid the kernel and the BIOS's data.
    unsafe { threads::init(heap, frames) };
    crate::main(ram_kb, boot_sector)
}

/// Returns the physical addresses of the kernel heap, and of the two ranges of free frames.
///
/// The heap holds the kernel's records of threads, processes and files. More RAM allows more of
/// those, so the heap gets a fixed share: an eleventh, which leaves most RAM to programs.
fn divide_ram(ram_bytes: usize, kernel_end: usize) -> (Range<usize>, [Range<usize>; 2]) {
    /// Extra room for what the kernel allocates at boot, whatever the size of RAM.
    const BOOT_HEAP_BYTES: usize = 40 << 10;
    let heap_end = kernel_end + (BOOT_HEAP_BYTES + ram_bytes / 11).next_multiple_of(PAGE_SIZE);
    let frames = [
        PAGE_SIZE..LOW_MEMORY_END,
        heap_end..ram_bytes / PAGE_SIZE * PAGE_SIZE,
    ];
    (kernel_end..heap_end, frames)
}
