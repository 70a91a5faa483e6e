//! The system-call handler.
//!
//! A program pushes the arguments and the call's number, and executes `int $0x30`. For `write(1,
//! buffer, 5)`, the handler finds this on the user stack:
//!
//! ```text
//! esp + 12 │ 5      │ the third argument
//! esp + 8  │ buffer │ the second
//! esp + 4  │ 1      │ the first
//! esp      │ 9      │ the number of `write`
//! ```
//!
//! [`handler`] fetches those words, dispatches on the number, and puts the result in `eax`. None of
//! the words can be trusted, and neither can `esp`. So the kernel never dereferences a user
//! address: it copies through the thread's `UserMemory`, which returns a `Fault` for a bad one.
//!
//! A call checks its pointers before its other arguments, so a bad pointer kills the process
//! whatever else is wrong. The address of a lock or a semaphore is only its name, and is not
//! checked. Every call may sleep.

mod files;
mod processes;
mod read_write;
mod system;
mod user_threads;

use core::ops::ControlFlow::{self, Break, Continue};

use pintos_lib::syscall::{ARGUMENTS_MAX, Call, Returns};
use threads::user::Registers;
use threads::vaddr::UserAddress;
use vm::{Fault, MappingId, UserString};

use crate::error::{ErrorCode, SyscallError, SyscallResult};
use crate::exit_reason::{ExitReason, KillCause};
use crate::synch::SynchKind::{Lock, Semaphore};
use crate::thread::UserThread;
use crate::{process, trace};

const MINUS_ONE: u32 = u32::MAX;
/// The result of a call that returns nothing.
const NOTHING: u32 = 0;

/// Carries out the system call on top of the user stack, and sets its result in `registers`.
/// Returns `Break` if the thread must exit instead.
// Not inlined, so that gdb's `break syscall_handler` has a function to stop in.
#[inline(never)]
pub(crate) fn handler(
    thread: &mut UserThread,
    registers: &mut Registers,
) -> ControlFlow<ExitReason> {
    let stack = registers.stack_pointer();
    // The fast path reads the longest call's words at once, if they lie in one present page.
    let words = match thread.memory.peek_words(stack) {
        Some(words) => Ok(words),
        None => thread.fetch_call(stack),
    };
    let [number, arguments @ ..] = match words {
        Ok(words) => words,
        Err(fault) => return Break(ExitReason::Killed(KillCause::in_syscall(None, fault))),
    };
    let Some(call) = thread.system.abi.decode(number) else {
        threads::trace!(UnknownSyscall(number));
        registers.set_result(MINUS_ONE);
        return Continue(());
    };

    trace::syscall(call, arguments);
    let result = match thread.dispatch(call, arguments, registers) {
        Ok(result) => result,
        Err(SyscallError::Code(code)) => error_result(call, code),
        Err(SyscallError::Fault(fault)) => {
            return Break(ExitReason::Killed(KillCause::in_syscall(Some(call), fault)));
        }
        Err(SyscallError::Exit(reason)) => return Break(reason),
    };
    trace::syscall_return(call, arguments, result);
    registers.set_result(result);
    Continue(())
}

/// Returns what `call` gives its caller when it fails: false or -1.
fn error_result(call: Call, code: ErrorCode) -> u32 {
    trace::syscall_error(&code);
    match call.returns() {
        Returns::Bool => false.into(),
        _ => MINUS_ONE,
    }
}

/// Returns true, as the result of a `bool` call that has succeeded.
fn succeeded((): ()) -> u32 {
    true.into()
}

fn address(word: u32) -> UserAddress {
    UserAddress(word as usize)
}

impl UserThread {
    /// Reads a call's number and arguments from the user stack, with 0 for the arguments that the
    /// call does not take. Those are not read, since they may lie past the end of the stack.
    fn fetch_call(&mut self, stack: UserAddress) -> Result<[u32; 1 + ARGUMENTS_MAX], Fault> {
        let mut words = [self.memory.read_word(stack)?, 0, 0, 0, 0];
        let count = (self.system.abi.decode(words[0])).map_or(0, Call::argument_count);
        for (index, word) in words.iter_mut().enumerate().skip(1).take(count) {
            *word = (self.memory).read_word(stack.offset(index * size_of::<u32>()))?;
        }
        Ok(words)
    }

    /// Calls the function for `call`. This `match` is the system-call table.
    fn dispatch(
        &mut self,
        call: Call,
        arguments: [u32; ARGUMENTS_MAX],
        registers: &Registers,
    ) -> SyscallResult {
        let [first, second, third, _] = arguments;
        match call {
            Call::Halt => (self.system.halt)(),
            Call::Exit => Err(SyscallError::Exit(ExitReason::ProcessExit(first as i32))),
            Call::Exec => self.exec(address(first)),
            Call::ExecForeground => self.exec_foreground(address(first)),
            Call::Fork => Ok(process::fork(self, registers)?.0),
            Call::Wait => self.wait(first),

            Call::Create => self.create(address(first), second).map(succeeded),
            Call::Remove => self.remove(address(first)).map(succeeded),
            Call::Rename => self.rename(address(first), address(second)).map(succeeded),
            Call::Mkdir => self.mkdir(address(first)).map(succeeded),
            Call::Chdir => self.chdir(address(first)).map(succeeded),
            Call::Open => self.open(address(first)),

            Call::Read => self.read(first, address(second), third as usize),
            Call::Write => self.write(first, address(second), third as usize),
            Call::Readdir => self.readdir(first, address(second)).map(succeeded),
            Call::Seek => self.seek(first, second),
            Call::Tell => self.tell(first),
            Call::Filesize => self.filesize(first),
            Call::Truncate => self.truncate(first, second).map(succeeded),
            Call::Isdir => self.isdir(first),
            Call::Inumber => self.inumber(first),
            Call::Close => self.close(first),

            Call::Mmap => self.mmap(first, address(second)),
            Call::Munmap => {
                self.memory.space().munmap(MappingId(first as usize))?;
                Ok(NOTHING)
            }
            Call::Sbrk => {
                let space = self.memory.space();
                Ok(space.move_break(first as isize, self.system.heap_max)?.0 as u32)
            }

            Call::ThreadCreate => self.thread_create(address(first), [second, third]),
            Call::ThreadExit => Err(SyscallError::Exit(ExitReason::ThreadExit)),
            Call::ThreadJoin => self.thread_join(first),
            Call::GetTid => Ok(self.id.0),
            Call::LockInit => self.synch_init(address(first), Lock, 1),
            Call::LockAcquire => self.synch_down(address(first), Lock),
            Call::LockRelease => self.synch_up(address(first), Lock),
            Call::SemaInit => self.synch_init(address(first), Semaphore, second as i32),
            Call::SemaDown => self.synch_down(address(first), Semaphore),
            Call::SemaUp => self.synch_up(address(first), Semaphore),

            Call::Sync => Ok(self.system.filesys.sync().map(succeeded)?),
            Call::Counter => system::counter(self.system, first),
            Call::CacheReset => Ok(self.system.filesys.reset_cache().map(succeeded)?),
            Call::FailAllocation => system::fail_allocation(self.system, first),
            Call::Practice => Ok(first.wrapping_add(1)),
            Call::ComputeE => Ok(system::compute_e(first as i32).to_bits()),
            Call::Fibonacci => system::fibonacci(first as i32),
            Call::MaxOfFourInt => Ok(system::max_of_four_int(arguments.map(u32::cast_signed))),
        }
    }

    /// Copies a path or a command from user memory. A string of more than `length_max` bytes is an
    /// error, and does not kill the process.
    fn copy_string(&mut self, start: UserAddress, length_max: usize) -> SyscallResult<UserString> {
        let mut string = UserString::new();
        // The first `?` is for a bad pointer, and the second for a lack of memory.
        self.memory.read_string(start, length_max, &mut string)??;
        if string.len() > length_max {
            return Err(ErrorCode::StringTooLong.into());
        }
        Ok(string)
    }
}
