//! Why the kernel ended a process, or would not load it.
//!
//! A test may have thousands of processes killed on purpose. So outside the shell each cause is
//! printed once, only the first few are printed at all, and the rest are counted.

use std::collections::HashSet;

use super::indented;
use super::symbols::Symbols;
use crate::options::Options;

const PRINTED_MAX: usize = 10;

pub struct Causes {
    /// In the shell every cause is printed, in one line.
    in_shell: bool,
    prints_all: bool,
    printed: HashSet<(String, Vec<u32>)>,
    omitted: usize,
}

impl Causes {
    pub fn new(options: &Options) -> Self {
        Self {
            in_shell: options.shell,
            prints_all: options.trace_calls,
            printed: HashSet::new(),
            omitted: 0,
        }
    }

    /// What to print for `line` and the program's call stack, which may be nothing.
    pub fn format(
        &mut self,
        line: String,
        program: &str,
        stack: &[u32],
        symbols: &mut Symbols,
    ) -> String {
        let mut text = format!("pintos: {line}\n");
        if self.in_shell {
            return text;
        }
        if self.printed.len() == PRINTED_MAX || !self.printed.insert((line, stack.to_vec())) {
            if self.prints_all {
                return text;
            }
            self.omitted += 1;
            return String::new();
        }
        text += &indented(symbols.user_lines(program, stack));
        if !stack.is_empty() && symbols.program_index(program).is_none() {
            text += &indented(["(give the program to -p, or it and these addresses to backtrace)"]);
        }
        text
    }

    pub fn summary(&self) -> Option<String> {
        let count = self.omitted;
        let causes = if count == 1 { "cause" } else { "causes" };
        (count > 0).then(|| format!("{count} more {causes} not shown; --trace-calls shows all"))
    }
}
