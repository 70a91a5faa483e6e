//! Putting into words what a thread waits for.
//!
//! To the scheduler, the disk and the keyboard are just semaphores. The waiting thread's call
//! stack tells them apart, so the kernel need not label its waits.

use pintos_lib::trace::{Wait, WaitKind};
use pintos_utils::symbols::SourceLocation;

use super::symbols::{self, Symbols};

/// What a wait in a source file is for. The first match counts.
const REASONS: &[(&str, &str)] = &[
    ("devices/src/ide", "the disk"),
    ("devices/src/input", "input"),
    ("devices/src/serial", "the serial port"),
    ("filesys/src/cache/read_ahead", "work"),
    ("threads/src/synch/rwlock", "readers to leave"),
    ("threads/src/synch/condvar", "a condition"),
    ("threads/src/synch/semaphore", "a semaphore"),
];

/// What the kernel's call stack says about a wait.
#[derive(Clone)]
pub struct Context {
    reason: &'static str,
    /// The innermost call that is not part of the waiting machinery.
    pub location: Option<SourceLocation>,
}

impl Context {
    pub fn of(stack: &[u32], symbols: &mut Symbols) -> Self {
        let in_kernel = stack.iter().filter(|&&address| symbols::is_kernel(address));
        let mut locations: Vec<_> = in_kernel
            .flat_map(|&at| symbols.kernel_locations(at))
            .collect();
        let is_own = |location: &SourceLocation| {
            !location.file.is_empty()
                && !location.file.starts_with("threads/")
                && !symbols::is_library(location)
        };
        let first_own = locations.iter().position(is_own);
        locations.truncate(first_own.map_or(usize::MAX, |index| index + 1));
        let reason = REASONS.iter().find(|(file, _)| {
            locations
                .iter()
                .any(|location| location.file.starts_with(file))
        });
        Self {
            reason: reason.map_or("a semaphore or condition", |(_, reason)| reason),
            location: first_own.and_then(|_| locations.pop()).map(symbols::plain),
        }
    }

    /// As in "waits for the disk". `lock` names the lock, if the wait is for one.
    pub fn phrase(&self, wait: Wait, lock: &str, holder: Option<&str>) -> String {
        let which = wait.which;
        let (what, link) = match wait.kind {
            WaitKind::Alarm => return "sleeps".to_owned(),
            WaitKind::Signal => (self.reason.to_owned(), ""),
            WaitKind::Lock => (format!("lock {lock}"), "held by"),
            WaitKind::UserLock => (format!("user lock {lock}"), "held by"),
            WaitKind::UserSemaphore => (format!("user semaphore {lock}"), ""),
            WaitKind::Join => (format!("the thread with id {which}"), "which is"),
            WaitKind::Child => (format!("the child with id {which}"), "which is"),
        };
        match holder {
            Some(holder) => format!("waits for {what}, {link} {holder}"),
            None => format!("waits for {what}"),
        }
    }
}

/// The name of the static variable that a thread of `program` waits for, if it is one.
pub fn variable(wait: Wait, program: &str, symbols: &mut Symbols) -> Option<String> {
    let index = match wait.kind {
        WaitKind::Lock => symbols.kernel_index(),
        WaitKind::UserLock | WaitKind::UserSemaphore => symbols.program_index(program),
        _ => None,
    };
    index?.variable(wait.which.into())
}
