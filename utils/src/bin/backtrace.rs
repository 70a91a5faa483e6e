//! `backtrace`: translates the addresses of a call stack into functions, files and lines.

#![forbid(unsafe_code)]

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use pintos_utils::symbols::{self, Binary};
use pintos_utils::{bundle, report};

const HELP: &str = "\
Usage: backtrace [BINARY]... ADDRESS...
Prints the function, file and line of each ADDRESS, from the first BINARY that has it.
A whole \"Call stack:\" line can be pasted as it is.

BINARY defaults to kernel.o or build/kernel.o, or else the kernel that came with this tool.
";

/// Words that come along when a call stack is pasted, also out of a diff.
const NOISE: [&str; 6] = ["call", "stack", "stack:", "-", "+", "."];

fn main() -> ExitCode {
    report::finish(run())
}

fn run() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    if arguments
        .iter()
        .any(|argument| argument == "-h" || argument == "--help")
    {
        return report::print(HELP);
    }

    let mut binaries = Vec::new();
    let mut addresses = Vec::new();
    for argument in &arguments {
        // A quoted call stack arrives as one argument, and so does a path with spaces.
        let text = argument.to_string_lossy().to_lowercase();
        let words = text.split_whitespace().filter(|word| !NOISE.contains(word));
        if Path::new(argument).is_file() || !words.clone().all(|word| word.starts_with("0x")) {
            binaries.push(Binary::load(Path::new(argument))?);
            continue;
        }
        for word in words {
            let address = symbols::parse_address(word);
            addresses
                .push(address.with_context(|| format!("{word} is not a hexadecimal address"))?);
        }
    }

    ensure!(
        !addresses.is_empty(),
        "give at least one address, such as 0xc0100000; see --help"
    );
    if binaries.is_empty() {
        let kernel = bundle::nearby_or_bundled("kernel.o");
        binaries.push(Binary::load(
            &kernel.context("cannot find kernel.o; run make, or name a binary")?,
        )?);
    }
    report::print(&symbols::translate(&binaries, &addresses))
}
