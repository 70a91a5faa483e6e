//! System calls: fetching the number and the arguments, and turning the outcome into a result.
//!
//! Addresses are checked before values, so a call with a bad pointer ends its caller whatever
//! else is wrong with it.

mod files;
mod processes;
mod system;
mod transfer;

use core::ops::ControlFlow::{self, Break, Continue};

use pintos_lib::syscall::{Call, Returns};
use threads::thread::Cancelled;
use threads::user::Registers;
use threads::vaddr::UserAddress;
use vm::{Fault, MappingId, UserString};

use crate::cause::Cause;
use crate::refusal::Refusal;
use crate::synch::Kind::{Lock, Semaphore};
use crate::thread::{Ending, UserThread};
use crate::trace;

/// Why a call has no ordinary result.
pub(crate) enum CallError {
    /// The caller gets the call's error value.
    Refused(Refusal),
    /// An argument points to memory that the caller cannot have, which ends its process.
    BadPointer(Fault),
    Ends(Ending),
}

pub(crate) type CallResult<T = u32> = Result<T, CallError>;

impl<T: Into<Refusal>> From<T> for CallError {
    fn from(reason: T) -> Self {
        Self::Refused(reason.into())
    }
}

impl From<Fault> for CallError {
    fn from(fault: Fault) -> Self {
        Self::BadPointer(fault)
    }
}

impl From<Cancelled> for CallError {
    fn from(_: Cancelled) -> Self {
        Self::Ends(Ending::Cancelled)
    }
}

const MINUS_ONE: u32 = u32::MAX;
/// The result of a call that returns nothing.
const NOTHING: u32 = 0;

fn error_value(call: Call, refusal: Refusal) -> u32 {
    trace::syscall_error(&refusal);
    match call.returns() {
        Returns::Bool => false.into(),
        _ => MINUS_ONE,
    }
}

fn address(word: u32) -> UserAddress {
    UserAddress(word as usize)
}

fn succeeded((): ()) -> u32 {
    true.into()
}

impl UserThread {
    /// Carries out the call whose number is on top of the program's stack, and sets its result.
    /// Breaks if the thread is to end instead.
    pub(crate) fn system_call(&mut self, registers: &mut Registers) -> ControlFlow<Ending> {
        let stack = registers.stack_pointer();
        if threads::trace::is_on() {
            self.trace_call(stack);
        }
        // Usually the words of the longest call lie in one resident page.
        let words = self.memory.peek_words(stack);
        let [number, arguments @ ..] = match words.map_or_else(|| self.fetch_call(stack), Ok) {
            Ok(words) => words,
            Err(fault) => return Break(Ending::Killed(Cause::BadStack(fault))),
        };
        let Some(call) = self.system.abi.decode(number) else {
            registers.set_result(MINUS_ONE);
            return Continue(());
        };
        let result = match self.dispatch(call, arguments, registers) {
            Ok(result) => result,
            Err(CallError::Refused(refusal)) => error_value(call, refusal),
            Err(CallError::BadPointer(fault)) => {
                return Break(Ending::Killed(Cause::BadArgument(call, fault)));
            }
            Err(CallError::Ends(ending)) => return Break(ending),
        };
        registers.set_result(result);
        if threads::trace::is_on() {
            self.trace_return(registers.stack_pointer(), result);
        }
        Continue(())
    }

    /// The two hooks fetch the call for themselves. Keeping it for them would slow every call.
    #[inline(never)]
    fn trace_call(&mut self, stack: UserAddress) {
        if let Ok([number, arguments @ ..]) = self.fetch_call(stack) {
            match self.system.abi.decode(number) {
                Some(call) => trace::syscall(call, arguments),
                None => threads::trace!(UnknownSyscall(number)),
            }
        }
    }

    /// Quotes the arguments again, since a page may have come in only because the call read it.
    #[inline(never)]
    fn trace_return(&mut self, stack: UserAddress, result: u32) {
        if let Ok([number, arguments @ ..]) = self.fetch_call(stack)
            && let Some(call) = self.system.abi.decode(number)
        {
            trace::syscall_arguments(call, arguments);
        }
        threads::trace!(SyscallReturn(result));
    }

    /// Reads no more words than the call has, since the next one may be past the stack's end.
    fn fetch_call(&mut self, stack: UserAddress) -> Result<[u32; 4], Fault> {
        let mut words = [self.memory.read_word(stack)?, 0, 0, 0];
        let count = (self.system.abi.decode(words[0])).map_or(0, Call::argument_count);
        for (index, word) in words.iter_mut().enumerate().skip(1).take(count) {
            *word = (self.memory).read_word(stack.offset(index * size_of::<u32>()))?;
        }
        Ok(words)
    }

    fn dispatch(&mut self, call: Call, arguments: [u32; 3], registers: &Registers) -> CallResult {
        let [first, second, third] = arguments;
        match call {
            Call::Halt => (self.system.halt)(),
            Call::Exit => Err(CallError::Ends(Ending::Exit(first as i32))),
            Call::Exec => self.exec(address(first)),
            Call::ExecForeground => self.exec_foreground(address(first)),
            Call::Fork => Ok(self.fork(registers)?.0),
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
                self.memory.space().unmap(MappingId(first as usize))?;
                Ok(NOTHING)
            }
            Call::Sbrk => {
                let space = self.memory.space();
                Ok(space.move_break(first as isize, self.system.heap_max)?.0 as u32)
            }

            Call::ThreadCreate => self.thread_create(address(first), [second, third]),
            Call::ThreadExit => Err(CallError::Ends(Ending::ThreadExit)),
            Call::ThreadJoin => self.thread_join(first),
            Call::GetTid => Ok(self.id.0),
            Call::LockInit => self.init(address(first), Lock, 1).map(succeeded),
            Call::LockAcquire => self.down(address(first), Lock).map(succeeded),
            Call::LockRelease => self.up(address(first), Lock).map(succeeded),
            Call::SemaInit => (self.init(address(first), Semaphore, second as i32)).map(succeeded),
            Call::SemaDown => self.down(address(first), Semaphore).map(succeeded),
            Call::SemaUp => self.up(address(first), Semaphore).map(succeeded),

            Call::Sync => Ok(self.system.filesys.sync().map(succeeded)?),
            Call::Counter => system::counter(self.system, first),
            Call::CacheReset => Ok(self.system.filesys.reset_cache().map(succeeded)?),
            Call::FailAllocation => system::fail_allocation(self.system, first),
            Call::Practice => Ok(first.wrapping_add(1)),
            Call::ComputeE => Ok(system::compute_e(first as i32).to_bits()),
        }
    }

    /// Copies a path or a command out of the program.
    fn text(&mut self, start: UserAddress, length_max: usize) -> CallResult<UserString> {
        let mut text = UserString::new();
        self.memory.read_string(start, length_max, &mut text)??;
        match text.len() <= length_max {
            true => Ok(text),
            false => Err(Refusal::TextTooLong.into()),
        }
    }
}
