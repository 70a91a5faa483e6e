//! `sh`: reads commands from the console and runs them, one at a time.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

#[path = "../common/mod.rs"]
mod common;
mod editor;
mod keys;
mod line;

use core::ffi::CStr;
use core::ops::ControlFlow;

use common::cause::{self, Cause};
use common::path::{self, Path};
use editor::{Editor, Input};
use pintos_lib::text;
use pintos_user::{Args, Child, Lossy, entry, print, println};

entry!(main);

/// Where a command without a slash is looked for.
const SEARCH_PATH: [&[u8]; 3] = [b"", b"/bin/", b"/"];

const HELP: &str = "\
Built in:  cd [DIRECTORY]   exit [STATUS]   help
Commands:  ls cat cp mv rm mkdir echo pwd sync df cachestat, and any program by its path
Editing:   arrows, Home, End, Backspace, Delete, Ctrl-U, Ctrl-W, Ctrl-K; Ctrl-D exits
Stopping:  Ctrl-C ends the running program, or discards the line";

fn main(args: Args) -> i32 {
    if args.len() != 0 {
        return common::usage("sh");
    }
    let mut editor = Editor::default();
    loop {
        match path::working_directory() {
            Ok(directory) => print!("{directory}$ "),
            Err(_) => print!("$ "),
        }
        match editor.read_line() {
            Input::End => return 0,
            Input::TooLong => println!("sh: a line may have at most {} bytes", line::LINE_MAX),
            Input::Utf16 => {
                println!("sh: the input is in UTF-16; save it as UTF-8");
                return common::MISUSE;
            }
            Input::Line(line) => {
                if let ControlFlow::Break(status) = interpret(&line) {
                    return status;
                }
            }
        }
    }
}

fn interpret(line: &[u8]) -> ControlFlow<i32> {
    let mut words = text::words(line).take_while(|word| !word.starts_with(b"#"));
    let Some(name) = words.next() else {
        return ControlFlow::Continue(());
    };
    let mut arguments = words.clone();
    match (name, arguments.next(), arguments.next()) {
        (b"exit", status, extra) => match (status.map_or(Some(0), parse_status), extra) {
            (Some(status), None) => return ControlFlow::Break(status),
            _ => println!("usage: exit [STATUS]"),
        },
        (b"cd", directory, None) => change_directory(directory.unwrap_or(b"/")),
        (b"cd", ..) => println!("usage: cd [DIRECTORY]"),
        (b"help", ..) => println!("{HELP}"),
        _ if words.clone().any(|word| is_operator(name, word)) => {
            println!("sh: there are no quotes, pipes or lists, and only `echo` takes `>`");
        }
        _ => {
            if let Err(problem) = run(name, words) {
                println!("sh: {}: {problem}", Lossy(name));
            }
        }
    }
    ControlFlow::Continue(())
}

fn parse_status(word: &[u8]) -> Option<i32> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// Returns whether other shells treat `word` as an operator or a quote. This shell rejects such a
/// line: taken literally, `rm a; ls` would remove `ls`.
fn is_operator(command: &[u8], word: &[u8]) -> bool {
    match command {
        b"echo" => b"|&;<".contains(&word[0]),
        _ => word.iter().any(|byte| b"|&;<>\"'".contains(byte)),
    }
}

fn change_directory(directory: &[u8]) {
    if let Err(cause) = path::concat(&[directory]).and_then(|path| cause::chdir(&path)) {
        println!("cd: {}: {cause}", Lossy(directory));
    }
}

enum Problem {
    UnknownCommand,
    NotAProgram,
    NotStarted,
    Path(Cause),
}

impl From<Cause> for Problem {
    fn from(cause: Cause) -> Self {
        Self::Path(cause)
    }
}

impl core::fmt::Display for Problem {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::UnknownCommand => f.write_str("no such command; try `help`"),
            Self::NotAProgram => f.write_str("not a program"),
            Self::NotStarted => f.write_str("could not be started"),
            Self::Path(cause) => cause.fmt(f),
        }
    }
}

fn run<'a>(name: &[u8], arguments: impl Iterator<Item = &'a [u8]>) -> Result<(), Problem> {
    let mut command = find_program(name)?;
    for argument in arguments {
        command = path::concat(&[command.to_bytes(), b" ", argument])?;
    }
    // The kernel prints the exit status.
    let child = Child::spawn_in_foreground(&command).map_err(|_| Problem::NotStarted)?;
    child.wait();
    Ok(())
}

fn find_program(name: &[u8]) -> Result<Path, Problem> {
    if name.contains(&b'/') {
        let path = path::concat(&[name])?;
        return check_program(&path).map(|()| path);
    }
    let mut problem = Problem::UnknownCommand;
    for directory in SEARCH_PATH {
        let path = path::concat(&[directory, name])?;
        match check_program(&path) {
            Ok(()) => return Ok(path),
            Err(Problem::NotAProgram) => problem = Problem::NotAProgram,
            Err(_) => {}
        }
    }
    Err(problem)
}

fn check_program(path: &CStr) -> Result<(), Problem> {
    let mut magic = [0; 4];
    match cause::open_file(path)?.read_exact(&mut magic) {
        Ok(()) if magic == *b"\x7fELF" => Ok(()),
        _ => Err(Problem::NotAProgram),
    }
}
