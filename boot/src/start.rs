//! From the loader's jump to the first Rust function: real mode, protected mode, paging.
//!
//! The kernel is linked at `PHYS_BASE` plus the address that it is loaded at. A throwaway page
//! directory maps RAM at both places for the moment in which paging comes on.

use core::ops::Range;

use pintos_lib::block::SectorBytes;
use threads::thread::STACK_PAGES;
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, kernel_pointer};

const BOOT_SECTOR: usize = 0x7c00;
const LOAD_ADDRESS: usize = 0x2_0000;
/// The BIOS keeps data of its own from here to 1 MB.
const LOW_MEMORY_END: usize = 0x9_f000;

core::arch::global_asm!(
    r#"
    .section .start, "ax"
    .code16

    .set BOOT_DIRECTORY, 0x1000
    .set CODE_SELECTOR, 0x08
    .set DATA_SELECTOR, 0x10
    .set CR0_PROTECTED, 1 << 0
    # Floating-point instructions trap, so there is no such state to keep apart.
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

    cli
    cld
    # Connect address line 20, without pulling the reset line that shares its port.
    in $0x92, %al
    or $0x02, %al
    and $0xfe, %al
    out %al, $0x92

    mov $boot_gdt_pointer - {phys_base} - {load_address}, %esi
    lgdtl %cs:(%si)
    mov %cr0, %eax
    or $CR0_PROTECTED, %eax
    mov %eax, %cr0
    ljmpl $CODE_SELECTOR, $protected_mode - {phys_base}

    .code32
protected_mode:
    mov $DATA_SELECTOR, %eax
    .irp segment, ds, es, ss
    mov %eax, %\segment
    .endr

    mov $bss_start - {phys_base}, %edi
    mov $bss_end - {phys_base}, %ecx
    sub %edi, %ecx
    shr $2, %ecx
    xor %eax, %eax
    rep stosl

    movl $LARGE_PAGE, BOOT_DIRECTORY
    movl $LARGE_PAGE, BOOT_DIRECTORY + ({phys_base} >> 22) * 4
    mov $BOOT_DIRECTORY, %eax
    mov %eax, %cr3
    mov $CR4_LARGE_PAGES, %eax
    mov %eax, %cr4
    mov $CR0_PROTECTED | CR0_NO_FPU | CR0_WRITE_PROTECT | CR0_PAGING, %eax
    mov %eax, %cr0

    mov $boot_stack_top, %esp
    xor %ebp, %ebp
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
    .long boot_gdt - {phys_base}

    # The idle thread keeps this stack.
    .section .bss.boot_stack, "aw", @nobits
    .balign 16
    .skip {stack_size}
boot_stack_top:
    "#,
    phys_base = const PHYS_BASE,
    stack_size = const STACK_PAGES * PAGE_SIZE,
    load_address = const LOAD_ADDRESS,
    rust_start = sym rust_start,
    options(att_syntax),
);

// The linker script gives these an address and nothing else.
unsafe extern "C" {
    static image_end: u8;
    static bss_end: u8;
}

static BOOT_SECTOR_COPY: spin::Once<SectorBytes> = spin::Once::new();

extern "C" fn rust_start(ram_kb: usize) -> ! {
    // SAFETY: the boot sector is still where the BIOS put it.
    let boot_sector = BOOT_SECTOR_COPY.call_once(|| unsafe { *kernel_pointer(BOOT_SECTOR) });
    let (heap, frames) = divide_ram(ram_kb.min(RAM_MAX / 1024) * 1024);
    // SAFETY: interrupts are off, and the ranges avoid the kernel and the BIOS's data.
    unsafe { threads::init(heap, frames) };
    crate::main(ram_kb, boot_sector)
}

/// Gives the heap a twelfth of RAM, and the page allocator what is left.
fn divide_ram(ram_bytes: usize) -> (Range<usize>, [Range<usize>; 3]) {
    let physical = |symbol: *const u8| symbol.addr() - PHYS_BASE;
    let heap_start = physical(&raw const bss_end);
    let heap_end = heap_start + (ram_bytes / 12).next_multiple_of(PAGE_SIZE);
    let frames = [
        PAGE_SIZE..LOAD_ADDRESS,
        physical(&raw const image_end)..LOW_MEMORY_END,
        heap_end..ram_bytes / PAGE_SIZE * PAGE_SIZE,
    ];
    (heap_start..heap_end, frames)
}
