//! The report of every thread that `pintos` makes when time runs out.
//!
//! A thread that waits for a lock, a join or a child waits for one other thread. These links form
//! the *wait-for graph*, and a cycle in that graph is a deadlock.

use std::collections::{BTreeMap, HashMap};
use std::iter;

use pintos_lib::trace::{Thread, Wait};
use pintos_utils::symbols::SourceLocation;

use super::indented;
use super::symbols::{self, Symbols};
use super::waits::{self, Context};

const IDLE: Thread = 0;

/// The inside of every wait and every trap, which would bury the calls that matter.
const MACHINERY: &[&str] = &[
    "threads/src/scheduler/",
    "threads/src/cpu/",
    "threads/src/synch/",
    "threads/src/trap/",
    "threads/src/trace",
];

pub struct ThreadSnapshot {
    pub name: String,
    pub priority: u8,
    pub wait: Option<Wait>,
    pub stack: Vec<u32>,
}

#[derive(Default)]
pub struct Snapshot(pub BTreeMap<Thread, ThreadSnapshot>);

impl Snapshot {
    pub fn report(
        &self,
        running: Thread,
        interrupts_were_on: bool,
        symbols: &mut Symbols,
    ) -> String {
        let mut text = String::new();
        for cycle in self.deadlocks() {
            text += "pintos: deadlock:\n";
            let links = cycle.iter();
            text += &indented(links.map(|&id| self.title(id) + " " + &self.state(id, symbols)));
        }
        let mut first_with_stack = HashMap::new();
        for (&id, thread) in &self.0 {
            let state = match (id == running, interrupts_were_on) {
                (true, true) if id == IDLE => {
                    text += "pintos: no thread is ready to run\n";
                    continue;
                }
                (false, _) if id == IDLE => continue,
                (true, true) => "is running".to_owned(),
                (true, false) => "is running with interrupts off".to_owned(),
                (false, _) => self.state(id, symbols),
            };
            let (title, priority) = (self.title(id), thread.priority);
            text += &format!("pintos: {title}, priority {priority}, {state}\n");
            text += &match *first_with_stack.entry(&thread.stack).or_insert(id) {
                first if first == id => indented(thread.calls(id == running, symbols)),
                first => indented([format!("in the same calls as {}", self.title(first))]),
            };
        }
        text
    }

    fn title(&self, id: Thread) -> String {
        match self.0.get(&id) {
            Some(thread) => format!("thread {id} ({})", thread.name),
            None => format!("thread {id}, which has ended"),
        }
    }

    fn state(&self, id: Thread, symbols: &mut Symbols) -> String {
        let thread = &self.0[&id];
        let Some(wait) = thread.wait else {
            return "is ready".to_owned();
        };
        let lock = waits::variable(wait, &thread.name, symbols);
        let lock = lock.unwrap_or_else(|| format!("{:#x}", wait.which));
        let holder = wait.holder.map(|holder| self.title(holder));
        Context::of(&thread.stack, symbols).phrase(wait, &lock, holder.as_deref())
    }

    /// Each cycle once, from its lowest thread on.
    fn deadlocks(&self) -> impl Iterator<Item = Vec<Thread>> {
        let holder = |id: &Thread| self.0.get(id)?.wait?.holder;
        self.0.keys().filter_map(move |&first| {
            let chain = || iter::successors(Some(first), holder).take(self.0.len() + 1);
            let length = 1 + chain().skip(1).position(|id| id == first)?;
            (chain().min() == Some(first)).then(|| chain().take(length).collect())
        })
    }
}

impl ThreadSnapshot {
    fn calls(&self, is_running: bool, symbols: &mut Symbols) -> Vec<String> {
        let in_kernel = self.stack.iter().take_while(|&&at| symbols::is_kernel(at));
        let (kernel, user) = self.stack.split_at(in_kernel.count());
        let mut lines = symbols.kernel_lines(kernel, |location: &SourceLocation| {
            let is_machinery = MACHINERY.iter().any(|file| location.file.starts_with(file));
            !symbols::is_library(location)
                && (is_running || !is_machinery && !location.file.is_empty())
        });
        if !user.is_empty() {
            lines.push("in the program:".to_owned());
            lines.extend(symbols.user_lines(&self.name, user));
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use pintos_lib::trace::WaitKind;

    use super::*;

    #[test]
    fn a_deadlock_is_its_cycle_and_not_those_who_queue_behind_it() {
        // 1 waits behind the cycle of 4, 2 and 3, 5 for itself, and 6 for a thread that is gone.
        let holders = [(1, 4), (4, 2), (2, 3), (3, 4), (5, 5), (6, 9)];
        let threads = holders.map(|(id, holder)| {
            let thread = ThreadSnapshot {
                name: String::new(),
                priority: 0,
                wait: Some(Wait::new(WaitKind::Lock, 0, Some(holder))),
                stack: Vec::new(),
            };
            (id, thread)
        });
        let cycles: Vec<_> = Snapshot(threads.into()).deadlocks().collect();
        assert_eq!(cycles, [vec![2, 3, 4], vec![5]]);
    }
}
