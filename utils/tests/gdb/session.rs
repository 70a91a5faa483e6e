//! Runs a machine under a real gdb, and compares gdb's answers with a script.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use host_support::{built, in_checkout};
use tempfile::TempDir;

const PROMPT: &str = "(gdb) ";
/// No answer may hold one of these.
const MISHAPS: [&str; 4] = ["Python", "Traceback", "Backtrace stopped", "?? ()"];

/// `FILE:LINE` of the first line of a source file that holds `text`.
pub fn line_with(file: &str, text: &str) -> String {
    let source = fs::read_to_string(in_checkout(file)).unwrap();
    let index = source.lines().position(|line| line.contains(text));
    format!("{file}:{}", index.expect("no such line") + 1)
}

pub struct Session {
    folder: TempDir,
    machine: Option<Child>,
}

impl Session {
    pub fn new() -> Self {
        Self {
            folder: TempDir::with_prefix("pintos gdb é").unwrap(),
            machine: None,
        }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(built("bin").join(name));
        command.current_dir(self.folder()).stdin(Stdio::null());
        command.env_remove("GDB_PORT");
        command
    }

    /// Starts a machine that waits for gdb, and returns its port.
    pub fn boot(&mut self, arguments: &str) -> u16 {
        let mut pintos = self.tool("pintos");
        pintos.args(["-v", "--gdb", "--gdb-port=0"]);
        pintos.args(arguments.split_whitespace());
        pintos.stdout(File::create(self.folder().join("console")).unwrap());
        let machine = self
            .machine
            .insert(pintos.stderr(Stdio::piped()).spawn().unwrap());
        let notices = BufReader::new(machine.stderr.as_mut().unwrap()).lines();
        let port = notices.map(Result::unwrap).find_map(|line| {
            eprintln!("{line}");
            line.split_once("127.0.0.1:")?
                .1
                .split_once(';')?
                .0
                .parse()
                .ok()
        });
        port.expect("pintos named no port")
    }

    /// Waits for the machine to power off, and returns all that it printed.
    pub fn console(&mut self) -> String {
        self.machine.as_mut().unwrap().wait().unwrap();
        fs::read_to_string(self.folder().join("console")).unwrap()
    }

    /// Gives gdb each line of `script` that starts with the prompt. The lines under a command must
    /// be found in its answer, in order, each within one line. `..` stands for any text, and a line
    /// that starts with `!` must not be found at all. Runs of spaces count as one.
    #[track_caller]
    pub fn follow(&self, script: &str) {
        let steps: Vec<_> = script.split(PROMPT).skip(1).map(command_and_rest).collect();
        let path = self.folder().join("transcript");
        let file = File::create(&path).unwrap();
        let mut gdb = self.tool("pintos-gdb");
        gdb.args(["-nx", "-batch"]);
        for (command, _) in &steps {
            gdb.args(["-ex", &format!("echo {PROMPT}{command}\\n"), "-ex", command]);
        }
        gdb.stdout(file.try_clone().unwrap()).stderr(file);
        gdb.status().unwrap();

        let transcript = fs::read_to_string(path).unwrap();
        let answers: Vec<_> = transcript.split(PROMPT).skip(1).collect();
        assert_eq!(answers.len(), steps.len(), "gdb died:\n{transcript}");
        for ((command, expected), answer) in steps.into_iter().zip(answers) {
            if let Err(fault) = compare(expected, command_and_rest(answer).1) {
                panic!("{transcript}\n'{command}' {fault}:\n{answer}");
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(machine) = &mut self.machine {
            let _ = machine.kill();
            let _ = machine.wait();
        }
    }
}

fn command_and_rest(step: &str) -> (&str, &str) {
    step.split_once('\n').unwrap_or((step, ""))
}

fn compare(expected: &str, answer: &str) -> Result<(), String> {
    // The machine starts in the BIOS, which has no symbols.
    let lines = || tidy_lines(answer).filter(|line| !line.starts_with("0x0000fff0"));
    let mut forbidden = MISHAPS.map(str::to_owned).to_vec();
    let mut unread = lines();
    for pattern in tidy_lines(expected) {
        if let Some(pattern) = pattern.strip_prefix("! ") {
            forbidden.push(pattern.to_owned());
        } else if !unread.any(|line| matches(&pattern, &line)) {
            return Err(format!("does not print '{pattern}'"));
        }
    }
    let is_printed = |pattern: &&String| lines().any(|line| matches(pattern, &line));
    match forbidden.iter().find(is_printed) {
        Some(pattern) => Err(format!("prints '{pattern}'")),
        None => Ok(()),
    }
}

fn tidy_lines(text: &str) -> impl Iterator<Item = String> {
    text.lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .filter(|line| !line.is_empty())
}

fn matches(pattern: &str, line: &str) -> bool {
    let after = |rest, piece| str::split_once(rest, piece).map(|(_, after)| after);
    pattern.split("..").try_fold(line, after).is_some()
}
