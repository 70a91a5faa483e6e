//! A tool's own messages: one line on standard error that starts with its name.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

/// Prints `TOOL: MESSAGE`, on one line even if a file name in it holds a newline.
pub fn say(message: impl Display) {
    let program = std::env::args_os().next().unwrap_or_default();
    let tool = Path::new(&program)
        .file_name()
        .unwrap_or_default()
        .display();
    let line = format!("{tool}: {message}").replace('\n', "\\n");
    // A failure to write to standard error cannot be reported.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Prints a tool's normal output. Unlike `print!`, this does not panic on a closed pipe.
pub fn print(text: &str) -> anyhow::Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            anyhow::bail!("cannot write to standard output: {}", reason(&error))
        }
        _ => Ok(()),
    }
}

/// Turns the result of a tool's work into its exit code, reporting a failure.
pub fn finish(result: anyhow::Result<()>) -> ExitCode {
    result.map_or_else(fail, |()| ExitCode::SUCCESS)
}

pub fn fail(error: anyhow::Error) -> ExitCode {
    say(format_args!("{error:#}"));
    ExitCode::FAILURE
}

/// An error of the form `cannot VERB PATH: CAUSE; REMEDY`, for use with `map_err`.
pub fn cannot(verb: &str, path: &Path) -> impl Fn(io::Error) -> anyhow::Error {
    move |error| {
        use io::ErrorKind::*;
        let remedy = match error.kind() {
            NotFound | NotADirectory => "; check the path",
            IsADirectory => "; name a file",
            PermissionDenied | ReadOnlyFilesystem => "; check its permissions",
            AlreadyExists => "; remove it or choose another name",
            StorageFull | QuotaExceeded => "; free some space on the host",
            _ => "",
        };
        anyhow::anyhow!(
            "cannot {verb} {}: {}{remedy}",
            path.display(),
            reason(&error)
        )
    }
}

/// The system's words for `error`, without the error number that Rust appends.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or(&text)
        .to_lowercase()
}
