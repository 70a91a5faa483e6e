//! Why the kernel ended a process, or would not load it.
//!
//! A test may have thousands of processes killed on purpose. So outside the shell each cause is
//! told once, only the first few are told at all, and the rest are counted.

use std::collections::HashSet;

use super::code::Code;
use super::indented;
use crate::options::Options;

const TOLD_MAX: usize = 10;

pub struct Causes {
    /// In the shell every cause is told, in one line.
    in_shell: bool,
    tells_all: bool,
    told: HashSet<(String, Vec<u32>)>,
    untold: usize,
}

impl Causes {
    pub fn new(options: &Options) -> Self {
        Self {
            in_shell: options.shell,
            tells_all: options.trace_calls,
            told: HashSet::new(),
            untold: 0,
        }
    }

    /// What to print for `line` and the program's call stack, which may be nothing.
    pub fn tell(&mut self, line: String, program: &str, stack: &[u32], code: &mut Code) -> String {
        let mut text = format!("pintos: {line}\n");
        if self.in_shell {
            return text;
        }
        if self.told.len() == TOLD_MAX || !self.told.insert((line, stack.to_vec())) {
            if self.tells_all {
                return text;
            }
            self.untold += 1;
            return String::new();
        }
        text += &indented(code.user_lines(program, stack));
        if !stack.is_empty() && code.program_index(program).is_none() {
            text += &indented(["(give the program to -p, or it and these addresses to backtrace)"]);
        }
        text
    }

    pub fn summary(&self) -> Option<String> {
        let count = self.untold;
        let causes = if count == 1 { "cause" } else { "causes" };
        (count > 0).then(|| format!("{count} more {causes} not shown; --trace-calls shows all"))
    }
}
