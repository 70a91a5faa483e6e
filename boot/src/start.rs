//! From the loader's jump to the first Rust function: real mode, protected mode, paging.
//!
//! A loader leaves the start of the kernel's file at 0x20000, where there is room for 508 kB. The
//! kernel moves that to 1 MB, where there is room for all of it, and reads any [rest](crate::rest)
//! itself. It is linked at `PHYS_BASE` plus 1 MB. A throwaway page directory maps RAM at both 0
//! and `PHYS_BASE` for the moment in which paging comes on.

use core::ops::Range;

use pintos_lib::block::SectorBytes;
use pintos_lib::boot_sector::{self, KERNEL_ADDRESS, KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS};
use threads::stack::{BOOT_STACK, STACK_BYTES};
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, kernel_pointer};

const LOW_MEMORY_END: usize = KERNEL_ADDRESS + KERNEL_BYTES_MAX;

core::arch::global_asm!(
    r#"
    .section .start, "ax"
    .code16

    # A label minus FILE is its offset in the file, and minus LOW its address before the move.
    .set FILE, {phys_base} + {home}
    .set LOW, FILE - {load_address}
    # Fields of the last program header, which describes the variables.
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
    .set LARGE_PAGE, 0x83

    .global start
start:
    # Ask the BIOS for the RAM from 1 MB to 16 MB in kB, and above that in units of 64 kB.
    xor %cx, %cx
    xor %dx, %dx
    mov $0xe801, %ax
    int $0x15
    jcxz 1f
    mov %cx, %ax
    mov %dx, %bx
1:  movzwl %ax, %eax
    movzwl %bx, %ebx
    shl $6, %ebx
    lea 1024(%eax, %ebx), %ebx
    xor %edi, %edi

    # Takes the RAM in kB in %ebx, and in %edi 0, or -1 if the code is at its home already.
    .global start_with_ram_size
start_with_ram_size:
    push %cs
    pop %ds
    cld

    # From here on %ebp is the bytes that come from the file, %edi those of them that need no
    # moving, and %edx the physical address at which the kernel ends.
    mov DATA_OFFSET, %ebp
    # The code ends where the variables begin, so this gives its length or 0.
    and %ebp, %edi
    lea {home}(%ebp), %edx
    add DATA_FILE_SIZE, %ebp
    add DATA_MEMORY_SIZE, %edx
    call require_ram
    call read_rest

    cli
    # Connect address line 20, without pulling the reset line that shares its port.
    in $0x92, %al
    or $0x02, %al
    and $0xfe, %al
    out %al, $0x92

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

    # Move what the loader read, in rows as `string.rs` does. The last may go past its end.
    mov ${loaded_bytes_max}, %ecx
    cmp %ecx, %ebp
    cmovb %ebp, %ecx
    sub %edi, %ecx
    lea {load_address}(%edi), %esi
    add ${home}, %edi
1:  .rept 16
    movsl
    .endr
    sub $16 * 4, %ecx
    jg 1b

    # Zero the variables that are not in the file.
    lea {home}(%ebp), %edi
    mov %edx, %ecx
    sub %edi, %ecx
    shr $2, %ecx
    xor %eax, %eax
    rep stosl

    # The kernel ends below 16 MB, which is four large pages.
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

    mov ${stack} + {stack_size}, %esp
    xor %ebp, %ebp
    push %edx
    push %ebx
    # No caller: call stacks end here.
    push %ebp
    mov ${rust_start}, %eax
    jmp *%eax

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
    home = const KERNEL_RUN_ADDRESS,
    rust_start = sym rust_start,
    options(att_syntax),
);

static BOOT_SECTOR_COPY: spin::Once<SectorBytes> = spin::Once::new();

extern "C" fn rust_start(ram_kb: usize, kernel_end: usize) -> ! {
    // SAFETY: the boot sector is still where the BIOS put it.
    let boot_sector =
        BOOT_SECTOR_COPY.call_once(|| unsafe { *kernel_pointer(boot_sector::ADDRESS) });
    let (heap, frames) = divide_ram(ram_kb.min(RAM_MAX / 1024) * 1024, kernel_end);
    // SAFETY: interrupts are off, and the ranges avoid the kernel and the BIOS's data.
    unsafe { threads::init(heap, frames) };
    crate::main(ram_kb, boot_sector)
}

/// Gives the heap a twelfth of RAM and room for what boot puts there, and the page allocator what is left.
fn divide_ram(ram_bytes: usize, kernel_end: usize) -> (Range<usize>, [Range<usize>; 2]) {
    const BOOT_HEAP_BYTES: usize = 40 << 10;
    let heap_end = kernel_end + (BOOT_HEAP_BYTES + ram_bytes / 12).next_multiple_of(PAGE_SIZE);
    let frames = [
        PAGE_SIZE..LOW_MEMORY_END,
        heap_end..ram_bytes / PAGE_SIZE * PAGE_SIZE,
    ];
    (kernel_end..heap_end, frames)
}
