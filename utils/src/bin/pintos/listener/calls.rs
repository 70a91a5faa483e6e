//! System calls, put together from their events and written out as strace does.

use std::collections::BTreeMap;
use std::fmt::Write;

use pintos_lib::syscall::{Argument, Call, Returns};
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
    arguments: [u32; 3],
    quotes: [Vec<u8>; 3],
    result: Option<u32>,
    /// Why it was refused, or why it never returned.
    trouble: Option<String>,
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
            quotes: Default::default(),
            result: None,
            trouble: None,
            is_announced: false,
        };
        match record.event {
            Event::Syscall(number, first, second, third) => {
                let call = Call::from_number(number).ok_or(number);
                let invocation = begin(call, [first, second, third]);
                if let Ok(Call::Exit | Call::ThreadExit | Call::Halt) = call {
                    return Some(invocation);
                }
                self.0.insert(thread, invocation)
            }
            Event::UnknownSyscall(number) => Some(Invocation {
                result: Some(u32::MAX),
                trouble: Some("no such call".to_owned()),
                ..begin(Err(number), [0; 3])
            }),
            Event::SyscallArgument(index, bytes) => {
                let quote = self.0.get_mut(&thread)?.quotes.get_mut(index)?;
                // The first quote is what the call saw, unless its page was not in yet.
                if bytes.len() > quote.len() {
                    *quote = bytes.to_vec();
                }
                None
            }
            Event::SyscallError(reason) => {
                self.0.get_mut(&thread)?.trouble = Some(printable(reason));
                None
            }
            Event::SyscallReturn(result) => Some(Invocation {
                result: Some(result),
                ..self.0.remove(&thread)?
            }),
            Event::Killed(..) => Some(Invocation {
                trouble: Some("killed".to_owned()),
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
    pub fn has_trouble(&self) -> bool {
        self.trouble.is_some()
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
        if let Some(trouble) = &self.trouble {
            let _ = write!(text, " ({trouble})");
        }
        text
    }

    fn argument(&self, index: usize, kind: Argument) -> String {
        let (word, quote) = (self.arguments[index], &self.quotes[index][..]);
        match kind {
            Argument::Int => (word as i32).to_string(),
            Argument::Unsigned => word.to_string(),
            Argument::Text if !quote.is_empty() => match quote.iter().position(|&byte| byte == 0) {
                Some(end) => quoted(&quote[..end], ""),
                None => quoted(quote, "..."),
            },
            Argument::Bytes if !quote.is_empty() => {
                let is_whole = self.arguments.get(index + 1) == Some(&(quote.len() as u32));
                quoted(quote, if is_whole { "" } else { "..." })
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
