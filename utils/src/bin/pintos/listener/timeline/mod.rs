//! `--trace`: turning the kernel's events into lanes of things that lasted, and saving those.

mod clock;
mod files;
mod item;
mod json;
mod page;
mod recording;
mod storage;
mod threads;

use pintos_lib::trace::{Event, Eviction, Record};

use self::clock::Clock;
pub use self::files::Files;
use self::item::{Item, LaneId, LaneKind, Row};
use self::recording::Recording;
use self::storage::Storage;
use self::threads::Threads;
use super::calls::Invocation;
use super::printable;
use super::symbols::Symbols;

/// Of a longer line of output, the timeline keeps this much.
const LINE_MAX: usize = 200;

pub struct Timeline {
    recording: Recording,
    clock: Clock,
    threads: Threads,
    storage: Storage,
    console: LaneId,
    /// The line being printed, and when it began.
    line: Option<(u64, Vec<u8>)>,
    /// When the first `run` began and the last one ended, which is the part worth seeing first.
    runs: (Option<u64>, Option<u64>),
}

impl Timeline {
    pub fn new(limit: usize) -> Self {
        let mut recording = Recording::new(limit);
        Self {
            console: recording.add_lane(LaneKind::Console, "console".to_owned(), String::new()),
            recording,
            clock: Clock::default(),
            threads: Threads::default(),
            storage: Storage::default(),
            line: None,
            runs: (None, None),
        }
    }

    pub(super) fn advance(&mut self, counter: u64) {
        self.recording.now = self.clock.advance(counter);
    }

    pub(super) fn follow(&mut self, record: &Record<'_>, symbols: &mut Symbols) {
        match record.event {
            Event::Hello(_) => {
                self.recording.end_all();
                (self.threads, self.storage) = Default::default();
            }
            Event::Clock(count) => self.clock.compare(count),
            Event::Printed(text) => text.iter().for_each(|&byte| self.print(byte)),
            _ => {}
        }
        self.threads.follow(record, &mut self.recording, symbols);
        if let Some(thread) = self.threads.lane(record.thread) {
            self.storage
                .follow(record.event, thread, &mut self.recording);
            self.follow_process(record.event, thread);
        }
    }

    pub(super) fn add_call(&mut self, call: &Invocation) {
        if let Some(lane) = self.threads.lane(call.thread) {
            let kind = if call.has_failed() { "refused" } else { "call" };
            let item = Item::new(lane, Row::Calls, kind, call.in_full());
            self.recording.add(self.clock.moment_of(call.began), item);
        }
    }

    fn follow_process(&mut self, event: Event<'_>, lane: LaneId) {
        let recording = &mut self.recording;
        match event {
            Event::PageFault(address, is_write) => {
                let access = if is_write { "writing" } else { "reading" };
                let label = format!("page fault {access} {address:#x}");
                recording.begin(Item::new(lane, Row::Faults, "fault", label));
            }
            Event::PageFaultHandled => recording.end(lane, Row::Faults),
            Event::Evicted(page, frame, eviction) => {
                let label = match eviction {
                    Eviction::Clean => format!("evict clean page {page:#x}"),
                    Eviction::ToSwap => format!("evict page {page:#x} to swap"),
                    Eviction::ToFile => format!("evict page {page:#x} to its file"),
                };
                let item = Item::new(lane, Row::Evictions, "eviction", label);
                recording.mark(item.detail(format!("from frame {frame}")));
            }
            Event::Killed(_, cause, _) => {
                let label = format!("killed: {}", printable(cause));
                recording.end(lane, Row::Faults);
                recording.mark(Item::new(lane, Row::Faults, "trouble", label));
            }
            _ => {}
        }
    }

    fn print(&mut self, byte: u8) {
        let (_, line) = self.line.get_or_insert((self.recording.now, Vec::new()));
        match byte {
            b'\n' => self.end_line(),
            _ if line.len() < LINE_MAX => line.push(byte),
            _ => {}
        }
    }

    fn end_line(&mut self) {
        let Some((start, line)) = self.line.take() else {
            return;
        };
        let line = printable(&line);
        if line.starts_with("Executing '") {
            self.runs = (self.runs.0.or(Some(start)), None);
        } else if line.starts_with("Execution of '") {
            self.runs.1 = Some(self.recording.now);
        }
        let is_panic = line.contains("Kernel PANIC");
        let kind = if is_panic { "trouble" } else { "output" };
        let item = Item::new(self.console, Row::Main, kind, line);
        self.recording.add(start, item);
    }

    /// Ends whatever was still going on, and turns cycles into nanoseconds.
    fn close(&mut self) {
        self.end_line();
        self.recording.end_all();
        let Recording {
            now, start, items, ..
        } = &mut self.recording;
        let spans = (items.iter_mut()).flat_map(|item| [&mut item.start, &mut item.end]);
        let runs = self.runs.0.iter_mut().chain(&mut self.runs.1);
        for moment in spans.chain(runs).chain([now, start]) {
            *moment = self.clock.nanoseconds(*moment);
        }
    }
}
