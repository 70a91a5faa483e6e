//! Running the machine to its end.
//!
//! Other threads wait for signals and for output, and tell this one through a channel. It blocks
//! on nothing else, so a signal or a time-out gets through even when nobody reads the output.

use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use nix::sys::signal::{self, SigSet, Signal};
use pintos_utils::{report, signals};

use crate::console::{self, EndOfInput};
use crate::listener::Listener;
use crate::options::{Debugger, Options, Screen};
use crate::output::{self, Output};
use crate::process::Process;
use crate::qemu::Qemu;
use crate::terminal::{CtrlC, RawTerminal};
use crate::time_limit::TimeLimit;
use crate::watch::GuestEvent;

/// How long `-k` lets a failing kernel go on explaining itself.
const FAILURE_GRACE: Duration = Duration::from_secs(2);
/// How long the kernel gets to report its threads once time has run out.
const REPORT_GRACE: Duration = Duration::from_secs(5);
/// How long QEMU gets to stop, and how long a reader of the output gets after a signal.
const STOP_GRACE: Duration = Duration::from_secs(2);
/// The keys that switch QEMU's shared console from the serial port to the monitor.
const SWITCH_TO_MONITOR: &[u8] = b"\x01c";

pub enum RunEnd {
    /// The guest powered off, or the user quit QEMU.
    Exited,
    TimedOut(String),
    /// `-k` stopped the machine, for this reason.
    Failed(&'static str),
    LoaderGaveUp(String),
    Signalled(Signal),
}

enum Event {
    Signal(Signal),
    Guest(GuestEvent),
    OutputEnded(io::Result<()>, Box<Output>),
}

pub struct Machine<'a> {
    options: &'a Options,
    process: Process,
    events: Receiver<Event>,
    terminal: Option<RawTerminal>,
    ctrl_c: CtrlC,
    /// Kept open, so that QEMU never sees the end of its input.
    input: Option<Arc<PipeWriter>>,
    /// The machine has a console, and no thread carries input to it yet.
    awaits_input: bool,
    /// Dropped to tell the output thread that QEMU is gone.
    running: PipeWriter,
    output: Option<(io::Result<()>, Box<Output>)>,
    /// For asking the kernel about its threads when time runs out.
    monitor: Option<UnixStream>,
    has_debug_channel: bool,
}

/// The signals that must be held back in every thread while a machine runs.
pub fn handled_signals() -> impl Iterator<Item = Signal> {
    signals::FATAL
        .into_iter()
        .chain([Signal::SIGCHLD, Signal::SIGTSTP, Signal::SIGCONT])
}

/// A QEMU that runs, and the launcher's ends of its console and its monitor.
pub struct Connection {
    pub process: Process,
    pub input: Option<PipeWriter>,
    pub output: PipeReader,
    pub monitor: Option<UnixStream>,
}

impl Connection {
    /// Starts a QEMU that ends when the kernel powers off.
    pub fn to_new(mut qemu: Qemu, options: &Options) -> Result<Self> {
        let (guest_input, input) = io::pipe()?;
        let (output, guest_output) = io::pipe()?;
        qemu.add("-device isa-debug-exit");
        let monitor = options.timeout.map(|_| qemu.add_monitor()).transpose()?;
        let process = if options.screen == Some(Screen::Terminal) {
            qemu.add_serial_log(guest_output)?;
            Process::start(qemu, Stdio::inherit(), Stdio::inherit())?
        } else {
            qemu.add_console(options);
            Process::start(qemu, guest_input.into(), guest_output.into())?
        };
        Ok(Self {
            process,
            input: Some(input),
            output,
            monitor,
        })
    }
}

impl<'a> Machine<'a> {
    /// Calls `connect` once the terminal is ready.
    pub fn start(
        options: &'a Options,
        connect: impl FnOnce() -> Result<Connection>,
        listener: Listener,
    ) -> Result<Self> {
        let (stopped, running) = io::pipe()?;
        let draws_screen = options.screen == Some(Screen::Terminal);
        let in_monitor = options.debugger == Some(Debugger::Monitor);
        let has_console = !draws_screen && (in_monitor || !options.no_serial);

        let ctrl_c = match options.shell && (draws_screen || !options.no_serial) {
            true => CtrlC::GoesToGuest,
            false => CtrlC::StopsMachine,
        };
        let terminal = RawTerminal::enter(ctrl_c);
        if terminal.is_some() && ctrl_c == CtrlC::GoesToGuest {
            report::say(format_args!(
                "Ctrl-C ends a program, `exit` powers off, and Ctrl-\\ pulls the plug"
            ));
        }
        let connection = connect()?;

        let (sender, events) = mpsc::channel();
        spawn_signal_thread(sender.clone());
        let show = if has_console {
            console::write_stdout
        } else {
            |_: &[u8]| Ok(())
        };
        spawn_output_thread(connection.output, stopped, show, listener, sender);

        let mut machine = Self {
            options,
            process: connection.process,
            events,
            terminal,
            ctrl_c,
            input: connection.input.map(Arc::new),
            awaits_input: has_console,
            running,
            output: None,
            monitor: connection.monitor,
            has_debug_channel: false,
        };
        if let Some(mut input) = machine
            .input
            .as_deref()
            .filter(|_| in_monitor && has_console)
        {
            input.write_all(SWITCH_TO_MONITOR)?;
            machine.start_input();
        }
        Ok(machine)
    }

    /// Returns once QEMU is gone, all its output is out and the terminal is as it was.
    pub fn run(mut self) -> Result<(RunEnd, Output)> {
        let mut ending = self.supervise()?;
        if let RunEnd::Exited = ending {
            self.process.check()?;
        } else {
            self.stop()?;
        }
        let Self {
            process,
            running,
            terminal,
            events,
            mut output,
            ..
        } = self;
        drop((process, running, terminal));

        while output.is_none() {
            let timeout = if matches!(ending, RunEnd::Signalled(_)) {
                STOP_GRACE
            } else {
                Duration::MAX
            };
            match events.recv_timeout(timeout) {
                Ok(Event::OutputEnded(result, seen)) => output = Some((result, seen)),
                Ok(Event::Signal(signal)) if signals::FATAL.contains(&signal) => {
                    ending = RunEnd::Signalled(signal)
                }
                Ok(_) => {}
                Err(_) => break,
            }
        }
        match output {
            Some((Err(error), _)) if error.kind() != io::ErrorKind::BrokenPipe => {
                bail!(
                    "cannot write the machine's output: {}",
                    report::reason(&error)
                )
            }
            _ => Ok((ending, output.map(|(_, seen)| *seen).unwrap_or_default())),
        }
    }

    fn supervise(&mut self) -> Result<RunEnd> {
        let time_limit = self.options.timeout.map(TimeLimit::start);
        let mut failure: Option<(Instant, &str)> = None;
        // Once time has run out: until when the kernel may report its threads, and what ran out.
        let mut timed_out: Option<(Instant, String)> = None;
        loop {
            let deadlines = [
                time_limit.as_ref().map(TimeLimit::next_check),
                failure.map(|(at, _)| at),
            ];
            let event = self.next_event(deadlines.into_iter().flatten().min());
            let has_reported = matches!(event, Some(Event::Guest(GuestEvent::ThreadsReported)));
            match event {
                Some(Event::Signal(Signal::SIGCHLD)) => {
                    if self.process.has_ended()? {
                        return Ok(RunEnd::Exited);
                    }
                }
                Some(Event::Signal(Signal::SIGTSTP)) => {
                    self.terminal = None;
                    signal::raise(Signal::SIGSTOP)?;
                }
                Some(Event::Signal(Signal::SIGCONT)) => {
                    self.terminal =
                        (self.terminal.take()).or_else(|| RawTerminal::enter(self.ctrl_c))
                }
                Some(Event::Signal(signal)) => return Ok(RunEnd::Signalled(signal)),
                Some(Event::Guest(GuestEvent::LoaderGaveUp(reason)))
                    if self.options.debugger.is_none() =>
                {
                    return Ok(RunEnd::LoaderGaveUp(reason));
                }
                Some(Event::Guest(GuestEvent::Booting)) => {
                    self.terminal.iter().for_each(RawTerminal::keep_signals)
                }
                Some(Event::Guest(GuestEvent::DebugChannelFound)) => self.has_debug_channel = true,
                Some(Event::Guest(GuestEvent::Booted)) => self.start_input(),
                Some(Event::Guest(GuestEvent::Failure(cause))) if self.kills_on_failure() => {
                    failure.get_or_insert((Instant::now() + FAILURE_GRACE, cause));
                }
                Some(Event::OutputEnded(result, seen)) => {
                    if self.output.insert((result, seen)).0.is_err() {
                        return Ok(RunEnd::Signalled(Signal::SIGPIPE));
                    }
                }
                Some(Event::Guest(_)) | None => {}
            }

            if let Some((_, cause)) = failure.filter(|&(at, _)| at <= Instant::now()) {
                return Ok(RunEnd::Failed(cause));
            }
            timed_out = timed_out.or_else(|| {
                let what = time_limit.as_ref()?.exceeded(self.process.cpu_time())?;
                Some((Instant::now() + REPORT_GRACE, what))
            });
            if let Some((until, what)) = &timed_out
                && (has_reported || *until <= Instant::now() || !self.ask_for_threads())
            {
                return Ok(RunEnd::TimedOut(what.clone()));
            }
        }
    }

    /// Raises a non-maskable interrupt, which makes our kernel report its threads. Returns false
    /// for any other kernel. The kernel ignores an NMI at a bad moment, so the caller repeats it.
    fn ask_for_threads(&self) -> bool {
        let monitor = self.monitor.as_ref().filter(|_| self.has_debug_channel);
        monitor.is_some_and(|mut monitor| monitor.write_all(b"nmi\n").is_ok())
    }

    /// Returns whether `-k` applies. Under a debugger, the user wants to examine the failure.
    fn kills_on_failure(&self) -> bool {
        self.options.kill_on_failure && self.options.debugger.is_none()
    }

    fn next_event(&self, deadline: Option<Instant>) -> Option<Event> {
        let timeout = deadline.map_or(Duration::MAX, |at| {
            at.saturating_duration_since(Instant::now())
        });
        self.events.recv_timeout(timeout).ok()
    }

    fn start_input(&mut self) {
        if std::mem::take(&mut self.awaits_input)
            && let Some(guest) = self.input.clone()
        {
            let end = if self.options.shell {
                EndOfInput::CtrlD
            } else {
                EndOfInput::Silence
            };
            thread::spawn(move || console::carry_input(&guest, end));
        }
    }

    /// Gives QEMU a moment to stop by itself, before dropping the process kills it.
    fn stop(&mut self) -> Result<()> {
        self.process.ask_to_stop();
        let deadline = Instant::now() + STOP_GRACE;
        while !self.process.has_ended()? && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }
}

fn spawn_signal_thread(events: Sender<Event>) {
    let signals = SigSet::from_iter(handled_signals());
    thread::spawn(move || {
        while signals
            .wait()
            .is_ok_and(|signal| events.send(Event::Signal(signal)).is_ok())
        {}
    });
}

fn spawn_output_thread(
    guest: PipeReader,
    stopped: PipeReader,
    show: output::Show,
    listener: Listener,
    events: Sender<Event>,
) {
    thread::spawn(move || {
        let (result, output) = output::follow(&guest, stopped, show, listener, |event| {
            let _ = events.send(Event::Guest(event));
        });
        let _ = events.send(Event::OutputEnded(result, Box::new(output)));
        // Close the pipe last. That may kill QEMU, and the cause must be reported before its exit.
        drop(guest);
    });
}
