//! Following the kernel's output to learn how the run is going.
//!
//! A program can print anything, `Kernel PANIC` included. But a kernel that has really panicked or
//! failed never goes on to say that the program is complete, so that line clears the suspicion.

use pintos_lib::abi::Abi;
use pintos_utils::symbols;

/// The kernel's lines are short. Of a longer one, only this much at the end is kept.
const LINE_MAX: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KernelFailure {
    Panic,
    TripleFault,
    /// The kernel printed an `Error: ` line and skipped its remaining actions.
    ActionFailed,
}

/// Something that the launcher may have to act on at once.
#[derive(Debug, PartialEq, Eq)]
pub enum GuestEvent {
    /// The machine has stopped for good, for this reason.
    LoaderGaveUp(String),
    Booting,
    /// The serial driver is set up, so input is no longer in danger of being discarded.
    Booted,
    /// A reason for `-k` to stop the machine.
    Failure(&'static str),
    CallStack(Vec<u64>),
    /// A line that the debug channel may have an explanation for.
    ProgramFailed,
    /// The kernel has a debug channel, so it is ours.
    DebugChannelFound,
    /// The kernel has sent the state of every thread over the debug channel.
    ThreadsReported,
}

#[derive(Debug, Default)]
pub struct Watcher {
    line: Vec<u8>,
    boots: u32,
    /// The name of the program that the current `run` started, and the last status seen under it.
    running: Option<(String, i32)>,
    pub failure: Option<KernelFailure>,
    /// The status of the first program that was run and did not exit with 0.
    pub failed_status: Option<i32>,
    pub appends_started: usize,
    /// Tells a guest that finished from a QEMU that was ended from outside.
    pub powered_off: bool,
}

impl Watcher {
    /// Takes the next byte of output.
    pub fn push(&mut self, byte: u8) -> Option<GuestEvent> {
        if byte != b'\n' {
            if self.line.len() == 2 * LINE_MAX {
                self.line.drain(..LINE_MAX);
            }
            self.line.push(byte);
            return None;
        }
        let line = std::mem::take(&mut self.line);
        self.read_line(String::from_utf8_lossy(&line).trim_end_matches('\r'))
    }

    /// Returns whether a kernel has printed its first line.
    pub fn has_seen_banner(&self) -> bool {
        self.boots > 0
    }

    fn read_line(&mut self, line: &str) -> Option<GuestEvent> {
        self.follow_actions(line);
        if let (0, Some((_, reason))) = (self.boots, line.split_once("Pintos loader: ")) {
            Some(GuestEvent::LoaderGaveUp(reason.to_owned()))
        } else if line.contains("Kernel PANIC") {
            self.failure = Some(KernelFailure::Panic);
            Some(GuestEvent::Failure("kernel panic"))
        } else if is_boot_banner(line) {
            self.boots += 1;
            if self.boots == 1 {
                return Some(GuestEvent::Booting);
            }
            self.running = None;
            self.failure = Some(KernelFailure::TripleFault);
            Some(GuestEvent::Failure("triple fault"))
        } else if line.contains("Boot complete") {
            Some(GuestEvent::Booted)
        } else if let Some((_, addresses)) = line.split_once("Call stack:") {
            let addresses = addresses
                .split_whitespace()
                .map_while(symbols::parse_address);
            (self.failure == Some(KernelFailure::Panic))
                .then(|| GuestEvent::CallStack(addresses.collect()))
        } else if line.contains("User process ABORT") {
            Some(GuestEvent::Failure("user process abort"))
        } else if line.contains("FAILED") {
            Some(GuestEvent::Failure("test failure"))
        } else {
            (line.ends_with(": exit(-1)") || line.ends_with(": error loading executable"))
                .then_some(GuestEvent::ProgramFailed)
        }
    }

    fn follow_actions(&mut self, line: &str) {
        // The kernel's line may follow output that had no newline of its own.
        self.appends_started += usize::from(line.contains("Appending '"));
        self.powered_off |= line.ends_with("Powering off...");
        if line.starts_with("Error: ") {
            self.failure.get_or_insert(KernelFailure::ActionFailed);
        }
        let Some((name, status)) = &mut self.running else {
            if let Some(command) = line
                .split_once("Executing '")
                .and_then(|(_, rest)| rest.strip_suffix("':"))
            {
                let name = command.split_whitespace().next().unwrap_or_default();
                self.running = Some((name.to_owned(), 0));
            }

            return;
        };
        if let Some(exited_with) = exit_status(line, name) {
            *status = exited_with;
        } else if line.contains("Execution of '") && line.ends_with("' complete.") {
            self.failed_status = self
                .failed_status
                .or(Some(*status).filter(|&status| status != 0));
            self.failure
                .take_if(|failure| *failure != KernelFailure::TripleFault);
            self.running = None;
        }
    }
}

/// Reads `NAME: exit(STATUS)`, which may follow output that had no newline of its own.
fn exit_status(line: &str, name: &str) -> Option<i32> {
    let (before, status) = line.strip_suffix(')')?.rsplit_once(": exit(")?;
    // C kernels keep only this much of a name.
    let short_name = name.get(..15).unwrap_or(name);
    (before.ends_with(name) || before.ends_with(short_name)).then(|| status.parse().ok())?
}

/// The kernel's first line, in any course's spelling.
fn is_boot_banner(line: &str) -> bool {
    let before = line.split_once(" booting").map_or("", |(before, _)| before);
    (Abi::ALL.iter()).any(|abi| before.ends_with(abi.system_name()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn watch(output: &str) -> (Watcher, Vec<GuestEvent>) {
        let mut watcher = Watcher::default();
        let events = output
            .bytes()
            .filter_map(|byte| watcher.push(byte))
            .collect();
        (watcher, events)
    }

    fn run(inside: &str) -> Watcher {
        watch(&format!(
            "Executing 'prog arg':\n{inside}Execution of 'prog arg' complete.\n"
        ))
        .0
    }

    #[test]
    fn only_the_program_that_was_run_decides_the_status() {
        assert_eq!(
            run("child: exit(3)\nprog: exit(4)\nprog: exit(0)\n").failed_status,
            None
        );
        assert_eq!(
            run("prog: exit(-1)\r\norphan: exit(0)\n").failed_status,
            Some(-1)
        );
        assert_eq!(
            run(&format!("{}prog: exit(7)\n", "x".repeat(9000))).failed_status,
            Some(7)
        );
    }

    #[test]
    fn a_program_that_talks_like_the_kernel_is_no_trouble() {
        assert_eq!(run("Error: oops\nKernel PANIC at home\n").failure, None);
        assert_eq!(
            watch("Executing 'x':\nError: no disk\n").0.failure,
            Some(KernelFailure::ActionFailed)
        );
    }

    #[test]
    fn the_loader_is_believed_only_before_the_boot() {
        let (_, events) = watch("Pintos loader: no kernel\nPintos booting\nPintos loader: x\n");
        let gave_up = GuestEvent::LoaderGaveUp("no kernel".into());
        assert_eq!(events, [gave_up, GuestEvent::Booting]);
    }

    #[test]
    fn sees_a_panic_with_its_call_stack_and_a_second_boot() {
        let (_, events) = watch("Call stack: 0x9.\nKernel PANIC at x\nCall stack: 0x1 0x2a.\n");
        assert_eq!(
            events,
            [
                GuestEvent::Failure("kernel panic"),
                GuestEvent::CallStack(vec![1, 42])
            ]
        );
        let (watcher, _) = watch("PintOS booting with\nPintOS booting with\n");
        assert_eq!(watcher.failure, Some(KernelFailure::TripleFault));
    }
}
