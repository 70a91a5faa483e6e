//! Passing the console's output on, with the launcher's explanations at the right places in it.

use std::io::{self, PipeReader};
use std::mem;

use crate::console;
use crate::listener::timeline::Timeline;
use crate::listener::{Listener, Pause};
use crate::watch::{GuestEvent, Watcher};

/// Where the console's bytes go.
pub type Show = fn(&[u8]) -> io::Result<()>;

/// What was learnt from a run.
#[derive(Default)]
pub struct Output {
    pub watcher: Watcher,
    pub timeline: Option<Timeline>,
}

/// Goes on until the machine has stopped. `tell` gets what the launcher may have to act on.
pub fn follow(
    guest: &PipeReader,
    stopped: PipeReader,
    show: Show,
    mut listener: Listener,
    tell: impl Fn(GuestEvent),
) -> (io::Result<()>, Output) {
    let mut watcher = Watcher::default();
    let result = console::carry_output(guest, stopped, |bytes| {
        let mut shown = 0;
        for (index, &byte) in bytes.iter().enumerate() {
            let mut show_line = || show(&bytes[mem::replace(&mut shown, index + 1)..=index]);
            match watcher.push(byte) {
                Some(GuestEvent::CallStack(addresses)) => {
                    show_line()?;
                    listener.kernel().explain(&addresses);
                }
                Some(GuestEvent::ProgramFailed) => {
                    show_line()?;
                    listener.catch_up(Pause::Failure, &tell);
                }
                Some(event) => tell(event),
                None => {}
            }
        }
        show(&bytes[shown..])?;
        let pause = match bytes.last() {
            Some(b'\n') => Pause::LineEnd,
            Some(_) => Pause::MidLine,
            None => Pause::Silence,
        };
        listener.catch_up(pause, &tell);
        Ok(())
    });
    let timeline = listener.finish(&watcher);
    (result, Output { watcher, timeline })
}
