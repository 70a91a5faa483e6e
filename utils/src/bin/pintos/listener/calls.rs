//! System calls, put together from their events and written out as strace does.

use std::collections::BTreeMap;
use std::fmt::Write;

use pintos_lib::syscall::{ARGUMENTS_MAX, Argument, Call, Returns};
use pintos_lib::trace::{Event, Record, Thread};

use super::printable;

/// The call that each thread is in.
#[derive(Default)]
pub struct Calls(BTreeMap<Thread, Invocation>);

pub struct Invocation {
    pub thread: Thread,
    pub began: u64,
    /// The number, if the kernel knows no such call.
    call: Result<Call, u32>,
    arguments: [u32; ARGUMENTS_MAX],
    contents: [Vec<u8>; ARGUMENTS_MAX],
    result: Option<u32>,
    /// Why the call failed, or why it never returned.
    error: Option<String>,
    is_announced: bool,
}

impl Calls {
    /// Returns the call that `record` ends, if it ends one.
    pub fn follow(&mut self, record: &Record<'_>) -> Option<Invocation> {
        let thread = record.thread;
        let begin = |call, arguments| Invocation {
            thread,
            began: record.cycles,
            call,
            arguments,
            contents: Default::default(),
            result: None,
            error: None,
            is_announced: false,
        };
        match record.event {
            Event::Syscall(number, first, second, third, fourth) => {
                let call = Call::from_number(number).ok_or(number);
                let invocation = begin(call, [first, second, third, fourth]);
                if let Ok(Call::Exit | Call::ThreadExit | Call::Halt) = call {
                    return Some(invocation);
                }
                self.0.insert(thread, invocation)
            }
            Event::UnknownSyscall(number) => Some(Invocation {
                result: Some(u32::MAX),
                error: Some("no such call".to_owned()),
                ..begin(Err(number), [0; ARGUMENTS_MAX])
            }),
            Event::SyscallArgument(index, bytes) => {
                let bytes_seen = self.0.get_mut(&thread)?.contents.get_mut(index)?;
                // The first copy is what the call saw, unless its page was not present then.
                if bytes.len() > bytes_seen.len() {
                    *bytes_seen = bytes.to_vec();
                }
                None
            }
            Event::SyscallError(reason) => {
                self.0.get_mut(&thread)?.error = Some(printable(reason));
                None
            }
            Event::SyscallReturn(result) => Some(Invocation {
                result: Some(result),
                ..self.0.remove(&thread)?
            }),
            Event::Killed(..) => Some(Invocation {
                error: Some("killed".to_owned()),
                ..self.0.remove(&thread)?
            }),
            Event::Exited => self.0.remove(&thread),
            _ => None,
        }
    }

    /// The calls in progress that have not been mentioned yet, oldest first.
    pub fn announce(&mut self) -> Vec<&Invocation> {
        let mut fresh: Vec<_> = (self.0.values_mut())
            .filter_map(|call| (!std::mem::replace(&mut call.is_announced, true)).then_some(&*call))
            .collect();
        fresh.sort_by_key(|call| call.began);
        fresh
    }

    /// Takes the calls that will never end, because the machine has stopped.
    pub fn abandon(&mut self) -> impl Iterator<Item = Invocation> + use<> {
        std::mem::take(&mut self.0).into_values()
    }
}

impl Invocation {
    pub fn has_failed(&self) -> bool {
        self.error.is_some()
    }

    /// As in `open("absent")`.
    pub fn request(&self) -> String {
        let call = match self.call {
            Ok(call) => call,
            Err(number) => return format!("call_{number}()"),
        };
        let arguments = call.arguments().iter().enumerate();
        let arguments: Vec<_> = (arguments.map(|(at, &kind)| self.argument(at, kind))).collect();
        format!("{}({})", call.name(), arguments.join(", "))
    }

    /// As in `open("absent") = -1 (no such file)`.
    pub fn in_full(&self) -> String {
        let mut text = self.request();
        let _ = match (self.result, self.call.map_or(Returns::Int, Call::returns)) {
            (None, _) => write!(text, " = ?"),
            (Some(_), Returns::Nothing) => Ok(()),
            (Some(word), Returns::Bool) => write!(text, " = {}", word != 0),
            (Some(word), Returns::Float) => write!(text, " = {}", f32::from_bits(word)),
            (Some(word), Returns::Address) if word != u32::MAX => write!(text, " = {word:#x}"),
            (Some(word), _) => write!(text, " = {}", word as i32),
        };
        if let Some(error) = &self.error {
            let _ = write!(text, " ({error})");
        }
        text
    }

    fn argument(&self, index: usize, kind: Argument) -> String {
        let (word, bytes_seen) = (self.arguments[index], &self.contents[index][..]);
        match kind {
            Argument::Int => (word as i32).to_string(),
            Argument::Unsigned => word.to_string(),
            Argument::Text if !bytes_seen.is_empty() => {
                match bytes_seen.iter().position(|&byte| byte == 0) {
                    Some(end) => quoted(&bytes_seen[..end], ""),
                    None => quoted(bytes_seen, "..."),
                }
            }
            Argument::Bytes if !bytes_seen.is_empty() => {
                let is_whole = self.arguments.get(index + 1) == Some(&(bytes_seen.len() as u32));
                quoted(bytes_seen, if is_whole { "" } else { "..." })
            }
            _ if word == 0 => "NULL".to_owned(),
            _ => format!("{word:#x}"),
        }
    }
}

fn quoted(bytes: &[u8], ending: &str) -> String {
    let escaped = printable(bytes).replace('"', "\\\"");
    format!("\"{escaped}\"{ending}")
}
