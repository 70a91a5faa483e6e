//! The top layer: how the CPU enters the kernel, and how it leaves for user mode.
//!
//! A *trap* is any such entry: a device's interrupt, an exception such as a page fault, or a system
//! call. Each takes the same path:
//!
//! 1. The CPU looks up the trap's vector in the table of [`idt`].
//! 2. The assembly in [`intr_stubs`] saves the registers in an interrupt [`frame`].
//! 3. [`dispatch`] calls the handler. For a trap from a program, that is in [`user`].
//! 4. The assembly restores the registers, and `iret` resumes the interrupted code.

mod dispatch;
pub(crate) mod exception;
mod frame;
pub(crate) mod idt;
mod intr_stubs;
pub mod lazy_fpu;
mod snapshot;
pub mod user;
