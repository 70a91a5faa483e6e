//! The interrupt frame: the registers that a trap saves on the kernel stack.

use x86::bits32::eflags::EFlags;

use crate::cpu::{gdt, interrupt};
use crate::memory::vaddr::UserAddress;
use crate::trace::CallStack;
use crate::trace::backtrace;
use crate::trace::peek::MemoryView;

/// The registers of interrupted code, lowest address first.
#[repr(C)]
#[derive(Clone, Default)]
pub(super) struct InterruptFrame {
    // `intr_entry` pushes these.
    pub edi: u32,
    pub esi: u32,
    pub ebp: u32,
    pub ebx: u32,
    pub edx: u32,
    pub ecx: u32,
    pub eax: u32,
    pub es: u32,
    pub ds: u32,
    // The vector's stub pushes its number, and an error code of 0 if the CPU has pushed none.
    pub vector: u32,
    pub error_code: u32,
    // The CPU pushes these.
    pub eip: u32,
    pub cs: u32,
    pub eflags: u32,
}

impl InterruptFrame {
    pub fn is_from_user(&self) -> bool {
        self.cs & 3 == 3
    }
}

/// A program's registers. Safe code cannot give them any privilege.
#[repr(C)]
#[derive(Clone)]
pub struct Registers {
    pub(super) frame: InterruptFrame,
    // The CPU pushes these two only when it comes from user mode, and so changes stacks.
    esp: u32,
    ss: u32,
}

impl Registers {
    /// Returns the registers with which a new thread starts at `entry`. All others are 0.
    pub fn new(entry: UserAddress, stack_pointer: UserAddress) -> Self {
        let data = gdt::USER_DATA.into();
        Self {
            frame: InterruptFrame {
                eip: entry.0 as u32,
                cs: gdt::USER_CODE.into(),
                ds: data,
                es: data,
                eflags: EFlags::FLAGS_IF.bits(),
                ..InterruptFrame::default()
            },
            esp: stack_pointer.0 as u32,
            ss: data,
        }
    }

    pub fn instruction_pointer(&self) -> UserAddress {
        UserAddress(self.frame.eip as usize)
    }

    pub fn stack_pointer(&self) -> UserAddress {
        UserAddress(self.esp as usize)
    }

    /// Sets what a system call returns.
    pub fn set_result(&mut self, result: u32) {
        self.frame.eax = result;
    }

    /// Returns where the current thread's program is, and then its return addresses.
    pub fn call_stack(&self) -> CallStack {
        let off = interrupt::disable();
        let [eip, esp, ebp] = [self.frame.eip, self.esp, self.frame.ebp].map(|word| word as usize);
        backtrace::pack(backtrace::of_program(
            MemoryView::current(&off),
            eip,
            esp,
            ebp,
        ))
    }
}

/// What lies on the kernel stack after a trap from user mode. `user.rs` has a picture.
#[repr(C)]
pub(super) struct UserFrame {
    pub registers: Registers,
    /// The last argument of `enter_user`.
    pub callback: *mut (),
}

/// Where `intr_entry` goes once the trap has been handled.
#[repr(u32)]
#[derive(Clone, Copy)]
pub(super) enum Resume {
    InterruptedCode = 0,
    CallerOfEnterUser = 1,
}
