//! Listening to the kernel's side channel, and saying on standard error what it tells.
//!
//! The console and the side channel arrive separately. So remarks wait in a queue for a fitting
//! place in the console's output: a call for the end of any line, and a cause for the end of the
//! `exit(-1)` or `load:` line that it explains. A silent console lets them out too.

mod calls;
mod causes;
pub mod channel;
mod code;
mod snapshot;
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
use self::code::Code;
use self::snapshot::{Caught, Snapshot};
use self::timeline::Timeline;
use crate::call_stack::Kernel;
use crate::options::Options;
use crate::watch::Sighting;

/// After this many silences a cause is told without its line, and a waiting call is mentioned.
const PATIENCE: usize = 8;
/// A cause does not hold up more remarks than this.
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
    state: State,
}

struct State {
    code: Code,
    /// Whether the kernel has said hello, and whether it has then made sense.
    is_understood: Option<bool>,
    news: Vec<Sighting>,
    /// Each remark, and whether it is a cause.
    remarks: VecDeque<(String, bool)>,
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
        let state = State {
            code: Code::new(kernel, programs),
            is_understood: None,
            news: Vec::new(),
            remarks: VecDeque::new(),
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
            state,
        }
    }

    pub fn kernel(&self) -> &Kernel {
        &self.state.code.kernel
    }

    /// Reads what the kernel has sent, and says as much of it as fits at this `pause`.
    pub fn catch_up(&mut self, pause: Pause, tell: impl FnMut(Sighting)) {
        let state = &mut self.state;
        let mut is_quiet = true;
        let made_sense = self.channel.read(|record| {
            is_quiet &= matches!(record.event, Event::Clock(_));
            state.follow(&record);
        });
        if !made_sense {
            state.give_up("the kernel's side channel is garbled, so no more of it is shown");
        }
        state.news.drain(..).for_each(tell);
        self.silences = if is_quiet && pause == Pause::Silence {
            self.silences + 1
        } else {
            0
        };
        if self.silences >= PATIENCE {
            state.log_calls_in_progress();
        }
        state.speak(match pause {
            // A cause that has only just come is likely to get its line soon.
            Pause::Silence if self.silences < PATIENCE => Pause::LineEnd,
            _ => pause,
        });
    }

    /// Says the rest, once the machine has stopped. Returns the timeline if one was recorded.
    pub fn finish(mut self) -> Option<Timeline> {
        self.catch_up(Pause::MidLine, drop);
        let mut state = self.state;
        state.abandon_calls();
        state.speak(Pause::Silence);
        state.causes.summary().inspect(|text| report::say(text));
        if state.is_understood.is_none() && state.wants_everything() {
            report::say("this kernel sent no events, so there is no trace; C kernels send none");
            return None;
        }
        state.timeline
    }
}

impl State {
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
                self.news.push(Sighting::KernelAnswers);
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
            timeline.follow(record, &mut self.code);
        }
        self.follow_reports(record);
    }

    fn follow_reports(&mut self, record: &Record<'_>) {
        match record.event {
            Event::Killed(program, cause, stack) => {
                self.explain(program, "was killed", cause, &code::addresses(stack))
            }
            Event::LoadFailed(program, reason) => self.explain(program, "cannot run", reason, &[]),
            Event::ThreadSnapshot(id, name, priority, wait, stack) => {
                let caught = Caught {
                    name: printable(name),
                    priority,
                    wait,
                    stack: code::addresses(stack),
                };
                self.snapshot.0.insert(id, caught);
            }
            Event::SnapshotEnd(interrupts_were_on) if self.snapshots_wanted > 0 => {
                self.snapshots_wanted -= 1;
                self.news.push(Sighting::ThreadsCaught);
                let snapshot = std::mem::take(&mut self.snapshot);
                let text = snapshot.report(record.thread, interrupts_were_on, &mut self.code);
                self.remarks.push_back((text, false));
            }
            _ => {}
        }
    }

    fn explain(&mut self, program: &[u8], fate: &str, cause: &[u8], stack: &[u32]) {
        let program = printable(program);
        let line = format!("{program} {fate}: {}", printable(cause));
        let text = self.causes.tell(line, &program, stack, &mut self.code);
        self.remarks.push_back((text, true));
    }

    fn end_call(&mut self, call: &Invocation) {
        if let Some(timeline) = &mut self.timeline {
            timeline.add_call(call);
        }
        if self.logs_calls {
            self.log_calls_in_progress();
            let line = log_line(&self.names, call, call.in_full());
            self.remarks.push_back(line);
        }
    }

    fn abandon_calls(&mut self) {
        self.calls.abandon().for_each(|call| self.end_call(&call));
    }

    fn log_calls_in_progress(&mut self) {
        if self.logs_calls {
            let calls = self.calls.announce().into_iter();
            let lines = calls.map(|call| log_line(&self.names, call, call.request() + " ..."));
            self.remarks.extend(lines);
        }
    }

    fn speak(&mut self, pause: Pause) {
        let first_cause = self.remarks.iter().position(|&(_, is_cause)| is_cause);
        let count = match (pause, first_cause) {
            _ if self.remarks.len() > BACKLOG_MAX => self.remarks.len(),
            (Pause::MidLine, _) => 0,
            (Pause::LineEnd, Some(index)) => index,
            (Pause::Failure, Some(index)) => index + 1,
            (Pause::Silence, _) | (_, None) => self.remarks.len(),
        };
        let text: String = self.remarks.drain(..count).map(|(text, _)| text).collect();
        // With standard error gone there is nobody left to tell.
        let _ = io::stderr().write_all(text.as_bytes());
    }
}

fn log_line(names: &HashMap<Thread, String>, call: &Invocation, text: String) -> (String, bool) {
    let name = names.get(&call.thread).map_or("", String::as_str);
    (format!("[{name}] {text}\n"), false)
}

/// Bytes from the guest as text that cannot steer a terminal.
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
