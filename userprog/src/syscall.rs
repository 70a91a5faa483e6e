//! System calls: fetching the number and the arguments, and turning the outcome into a result.
//!
//! Addresses are checked before values, so a call with a bad pointer ends its caller whatever
//! else is wrong with it.

mod files;
mod system;
mod transfer;

use core::ops::ControlFlow;

use alloc::vec::Vec;
use pintos_lib::syscall::{COMMAND_MAX, Call, PATH_MAX};
use threads::vaddr::UserAddress;
use vm::{Fault, MappingId};

use crate::children::Pid;
use crate::process::{self, KILLED, UserThread};

/// Why a call has no ordinary result.
enum CallError {
    /// The caller gets the call's error value.
    Refused,
    /// The caller ends, with this status.
    Exit(i32),
}

use CallError::Refused;

type CallResult<T = u32> = Result<T, CallError>;

impl From<Fault> for CallError {
    fn from(_: Fault) -> Self {
        Self::Exit(KILLED)
    }
}

impl From<filesys::Error> for CallError {
    fn from(_: filesys::Error) -> Self {
        Refused
    }
}

const MINUS_ONE: u32 = u32::MAX;
/// The result of a call that returns nothing.
const NOTHING: u32 = 0;

/// `false` for the calls that return a `bool`, and -1 for the others.
fn error_value(call: Call) -> u32 {
    use Call::{CacheReset, Chdir, Create, Isdir, Mkdir, Readdir, Remove, Sync};
    match call {
        Create | Remove | Chdir | Mkdir | Readdir | Isdir | Sync | CacheReset => false.into(),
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
    /// Carries out the call whose number is at `stack`. Returns its result, or breaks with the
    /// exit status.
    pub(crate) fn system_call(&mut self, stack: UserAddress) -> ControlFlow<i32, u32> {
        // Usually the words of the longest call lie in one resident page, and take one pin.
        let words = self.process.memory.peek_words(stack);
        let Ok([number, arguments @ ..]) = words.map_or_else(|| self.fetch_call(stack), Ok) else {
            return ControlFlow::Break(KILLED);
        };
        let Some(call) = self.system.abi.decode(number) else {
            return ControlFlow::Continue(MINUS_ONE);
        };
        match self.dispatch(call, arguments) {
            Ok(result) => ControlFlow::Continue(result),
            Err(Refused) => ControlFlow::Continue(error_value(call)),
            Err(CallError::Exit(status)) => ControlFlow::Break(status),
        }
    }

    /// Reads no more words than the call has, since the next one may be past the stack's end.
    #[cold]
    fn fetch_call(&mut self, stack: UserAddress) -> Result<[u32; 4], Fault> {
        let memory = &mut self.process.memory;
        let mut words = [memory.read_word(stack)?, 0, 0, 0];
        let count = self
            .system
            .abi
            .decode(words[0])
            .map_or(0, Call::argument_count);
        for (index, word) in words.iter_mut().enumerate().skip(1).take(count) {
            *word = memory.read_word(stack.offset(index * size_of::<u32>()))?;
        }
        Ok(words)
    }

    fn dispatch(&mut self, call: Call, [first, second, third]: [u32; 3]) -> CallResult {
        match call {
            Call::Halt => (self.system.halt)(),
            Call::Exit => Err(CallError::Exit(first as i32)),
            Call::Exec => self.exec(address(first)),
            Call::Wait => Ok(self.process.children.wait(Pid(first)).ok_or(Refused)? as u32),
            Call::Create => self.create(address(first), second).map(succeeded),
            Call::Remove => self.remove(address(first)).map(succeeded),
            Call::Open => self.open(address(first)),
            Call::Filesize => self.filesize(first),
            Call::Read => self.read(first, address(second), third as usize),
            Call::Write => self.write(first, address(second), third as usize),
            Call::Seek => self.seek(first, second),
            Call::Tell => Ok(self.descriptor(first)?.position),
            Call::Close => self.close(first),
            Call::Mmap => self.mmap(first, address(second)),
            Call::Munmap => {
                self.process.memory.unmap(MappingId(first as usize));
                Ok(NOTHING)
            }
            Call::Chdir => self.chdir(address(first)).map(succeeded),
            Call::Mkdir => self.mkdir(address(first)).map(succeeded),
            Call::Readdir => self.readdir(first, address(second)).map(succeeded),
            Call::Isdir => self.isdir(first),
            Call::Inumber => self.inumber(first),
            Call::Sync => Ok(self.system.filesys.sync().map(succeeded)?),
            Call::Counter => system::counter(self.system, first),
            Call::CacheReset => Ok(self.system.filesys.reset_cache().map(succeeded)?),
            Call::FailAllocation => system::fail_allocation(self.system, first),
            Call::Practice => Ok(first.wrapping_add(1)),
            _ => Err(Refused),
        }
    }

    #[inline(never)]
    fn exec(&mut self, command: UserAddress) -> CallResult {
        let line: &[u8] = &self.text(command, COMMAND_MAX)?;
        let children = &mut self.process.children;
        if process::program_of(line).is_empty() || children.is_full() {
            return Err(Refused);
        }
        let started = process::exec(self.system, self.working_directory.clone(), children, line);
        started.map(|pid| pid.0).map_err(|_| Refused)
    }

    fn text(&mut self, start: UserAddress, length_max: usize) -> CallResult<Vec<u8>> {
        let text = self.process.memory.read_string(start, length_max)?;
        text.ok_or(Refused)
    }

    /// Copies a path out of the program, and calls `action` with it and the working directory.
    fn with_path<T>(
        &mut self,
        path: UserAddress,
        action: impl FnOnce(&filesys::Dir, &[u8]) -> Result<T, filesys::Error>,
    ) -> CallResult<T> {
        let path = self.text(path, PATH_MAX)?;
        Ok(action(&self.working_directory, &path)?)
    }
}
