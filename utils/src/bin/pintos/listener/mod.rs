//! Reads the kernel's debug channel, and prints what it reports on standard error.
//!
//! The console and the debug channel arrive separately, so messages wait in a queue for a suitable
//! point in the console's output. A logged system call waits for the end of any line. A *cause*,
//! which says why a process was killed or not loaded, waits for the end of the `exit(-1)` or
//! `load:` line that it explains. The queue is also printed when the console has gone silent.

mod calls;
mod causes;
pub mod channel;
mod snapshot;
mod symbols;
pub mod timeline;
mod waits;

use std::collections::{HashMap, VecDeque};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use pintos_lib::trace::{Event, Record, Thread, VERSION};
use pintos_utils::report;

use self::calls::{Calls, Invocation};
use self::causes::Causes;
use self::channel::Channel;
use self::snapshot::{Snapshot, ThreadSnapshot};
use self::symbols::Symbols;
use self::timeline::Timeline;
use crate::call_stack::Kernel;
use crate::options::Options;
use crate::watch::{GuestEvent, Watcher};

/// After this many silent periods of 25 ms, a cause is printed without waiting for its line, and
/// a system call that is still blocked is logged.
const SILENCES_MAX: usize = 8;
/// The most messages that may queue up behind a cause that waits for its line.
const BACKLOG_MAX: usize = 1000;

/// A point in the console's output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    MidLine,
    LineEnd,
    /// The end of a line that says that a program failed.
    Failure,
    Silence,
}

pub struct Listener {
    channel: Channel,
    /// How many times in a row neither the console nor the channel has had anything.
    silences: usize,
    interpreter: Interpreter,
}

/// Turns the stream of events into messages and a timeline.
struct Interpreter {
    symbols: Symbols,
    /// `None` before the kernel's `Hello`, and false once the stream has proved unreadable.
    is_understood: Option<bool>,
    guest_events: Vec<GuestEvent>,
    /// The messages that have not been printed yet, each with whether it is a cause.
    messages: VecDeque<(String, bool)>,
    causes: Causes,
    snapshot: Snapshot,
    /// At a time-out the launcher may ask more than once, and wants one answer.
    snapshots_wanted: usize,
    /// How the log of calls names each thread.
    names: HashMap<Thread, String>,
    calls: Calls,
    logs_calls: bool,
    timeline: Option<Timeline>,
}

impl Listener {
    /// `programs` has the name in the guest and the file on the host of each file that is put.
    pub fn new(
        options: &Options,
        channel: Channel,
        kernel: Kernel,
        programs: Vec<(PathBuf, PathBuf)>,
    ) -> Self {
        let interpreter = Interpreter {
            symbols: Symbols::new(kernel, programs),
            is_understood: None,
            guest_events: Vec::new(),
            messages: VecDeque::new(),
            causes: Causes::new(options),
            snapshot: Snapshot::default(),
            snapshots_wanted: options.timeout.map_or(usize::MAX, |_| 1),
            names: HashMap::new(),
            calls: Calls::default(),
            logs_calls: options.trace_calls,
            timeline: (options.trace.is_some()).then(|| Timeline::new(options.trace_limit)),
        };
        Self {
            channel,
            silences: 0,
            interpreter,
        }
    }

    pub fn kernel(&self) -> &Kernel {
        &self.interpreter.symbols.kernel
    }

    /// Reads what the kernel has sent, and prints as much of it as is due at this `pause`.
    pub fn catch_up(&mut self, pause: Pause, tell: impl FnMut(GuestEvent)) {
        let interpreter = &mut self.interpreter;
        let mut is_quiet = true;
        let made_sense = self.channel.read(|record| {
            is_quiet &= matches!(record.event, Event::Clock(_));
            interpreter.follow(&record);
        });
        if !made_sense {
            interpreter.give_up("the kernel's debug channel is garbled, so no more of it is shown");
        }
        interpreter.guest_events.drain(..).for_each(tell);
        self.silences = if is_quiet && pause == Pause::Silence {
            self.silences + 1
        } else {
            0
        };
        if self.silences >= SILENCES_MAX {
            interpreter.log_calls_in_progress();
        }
        interpreter.print_messages(match pause {
            // A cause that has only just come is likely to get its line soon.
            Pause::Silence if self.silences < SILENCES_MAX => Pause::LineEnd,
            _ => pause,
        });
    }

    /// Prints the remaining messages once the machine has stopped, and returns any timeline.
    pub fn finish(mut self, watcher: &Watcher) -> Option<Timeline> {
        self.catch_up(Pause::MidLine, drop);
        let mut interpreter = self.interpreter;
        interpreter.abandon_calls();
        interpreter.print_messages(Pause::Silence);
        interpreter
            .causes
            .summary()
            .inspect(|text| report::say(text));
        if interpreter.is_understood.is_none() && interpreter.wants_everything() {
            // Our kernel sends its first event before it prints its first line.
            report::say(if watcher.has_seen_banner() {
                "this kernel sent no events, so there is no trace; C kernels send none"
            } else {
                "the run ended before the kernel's first event, so there is no trace"
            });
            return None;
        }
        interpreter.timeline
    }
}

impl Interpreter {
    fn wants_everything(&self) -> bool {
        self.logs_calls || self.timeline.is_some()
    }

    fn give_up(&mut self, reason: &str) {
        if self.is_understood.replace(false) != Some(false) {
            report::say(reason);
        }
    }

    fn follow(&mut self, record: &Record<'_>) {
        match record.event {
            _ if self.is_understood == Some(false) => return,
            Event::Hello(VERSION) => {
                self.is_understood = Some(true);
                self.guest_events.push(GuestEvent::DebugChannelFound);
                self.abandon_calls();
            }
            Event::Hello(_) => {
                return self.give_up(
                    "the kernel is of another version than pintos, so it can explain nothing",
                );
            }
            Event::Created(thread, name, _) => _ = self.names.insert(thread, printable(name)),
            Event::UserThreadId(id) => {
                let name = self.names.entry(record.thread).or_default();
                *name = format!("{id} {name}");
            }
            _ => {}
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.advance(record.cycles);
        }
        if let Some(call) = self.calls.follow(record) {
            self.end_call(&call);
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.follow(record, &mut self.symbols);
        }
        self.follow_reports(record);
    }

    fn follow_reports(&mut self, record: &Record<'_>) {
        match record.event {
            Event::Killed(program, cause, stack) => {
                self.explain(program, "was killed", cause, &symbols::addresses(stack))
            }
            Event::LoadFailed(program, reason) => self.explain(program, "cannot run", reason, &[]),
            Event::ThreadSnapshot(id, name, priority, wait, stack) => {
                let thread = ThreadSnapshot {
                    name: printable(name),
                    priority,
                    wait,
                    stack: symbols::addresses(stack),
                };
                self.snapshot.0.insert(id, thread);
            }
            Event::SnapshotEnd(interrupts_were_on) if self.snapshots_wanted > 0 => {
                self.snapshots_wanted -= 1;
                self.guest_events.push(GuestEvent::ThreadsReported);
                let snapshot = std::mem::take(&mut self.snapshot);
                let text = snapshot.report(record.thread, interrupts_were_on, &mut self.symbols);
                self.messages.push_back((text, false));
            }
            _ => {}
        }
    }

    fn explain(&mut self, program: &[u8], outcome: &str, cause: &[u8], stack: &[u32]) {
        let program = printable(program);
        let line = format!("{program} {outcome}: {}", printable(cause));
        let text = self.causes.format(line, &program, stack, &mut self.symbols);
        self.messages.push_back((text, true));
    }

    fn end_call(&mut self, call: &Invocation) {
        if let Some(timeline) = &mut self.timeline {
            timeline.add_call(call);
        }
        if self.logs_calls {
            self.log_calls_in_progress();
            let line = log_line(&self.names, call, call.in_full());
            self.messages.push_back(line);
        }
    }

    fn abandon_calls(&mut self) {
        self.calls.abandon().for_each(|call| self.end_call(&call));
    }

    fn log_calls_in_progress(&mut self) {
        if self.logs_calls {
            let calls = self.calls.announce().into_iter();
            let lines = calls.map(|call| log_line(&self.names, call, call.request() + " ..."));
            self.messages.extend(lines);
        }
    }

    fn print_messages(&mut self, pause: Pause) {
        let first_cause = self.messages.iter().position(|&(_, is_cause)| is_cause);
        let count = match (pause, first_cause) {
            _ if self.messages.len() > BACKLOG_MAX => self.messages.len(),
            (Pause::MidLine, _) => 0,
            (Pause::LineEnd, Some(index)) => index,
            (Pause::Failure, Some(index)) => index + 1,
            (Pause::Silence, _) | (_, None) => self.messages.len(),
        };
        let text: String = self.messages.drain(..count).map(|(text, _)| text).collect();
        // A failure to write to standard error cannot be reported.
        let _ = io::stderr().write_all(text.as_bytes());
    }
}

fn log_line(names: &HashMap<Thread, String>, call: &Invocation, text: String) -> (String, bool) {
    let name = names.get(&call.thread).map_or("", String::as_str);
    (format!("[{name}] {text}\n"), false)
}

/// Bytes from the guest as text that holds no control codes.
fn printable(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\0' => text += "\\0",
                '\\' => text += "\\\\",
                _ if character.is_control() => {
                    let mut bytes = [0; 4];
                    let bytes = character.encode_utf8(&mut bytes).as_bytes();
                    text.extend(bytes.escape_ascii().map(char::from));
                }
                _ => text.push(character),
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

fn indented(lines: impl IntoIterator<Item: Display>) -> String {
    let lines = lines.into_iter();
    lines.map(|line| format!("    {line}\n")).collect()
}
