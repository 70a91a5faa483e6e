//! The user's terminal, set to hand over each key as it is typed.

use std::io;

use nix::sys::termios::{self, InputFlags, LocalFlags, SetArg, SpecialCharacterIndices, Termios};
use nix::unistd;

/// Ctrl-\.
const SECOND_STOP_KEY: u8 = 0x1c;

/// Who acts on Ctrl-C.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CtrlC {
    StopsMachine,
    /// Ctrl-\ then sends the signal that Ctrl-C would have.
    GoesToGuest,
}

/// Restores the terminal's settings when dropped.
pub struct RawTerminal {
    saved: Termios,
}

impl RawTerminal {
    /// Keys still signal, and `\n` still starts a line. Returns `None` if standard input is no
    /// terminal, or is not this process's to change.
    pub fn enter(ctrl_c: CtrlC) -> Option<Self> {
        if in_background() {
            return None;
        }
        let saved = termios::tcgetattr(io::stdin()).ok()?;
        let mut raw = saved.clone();
        raw.local_flags
            .remove(LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::IEXTEN);
        raw.input_flags.remove(InputFlags::ICRNL | InputFlags::IXON);
        raw.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
        raw.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
        if ctrl_c == CtrlC::GoesToGuest {
            raw.control_chars[SpecialCharacterIndices::VINTR as usize] = SECOND_STOP_KEY;
            raw.control_chars[SpecialCharacterIndices::VQUIT as usize] = termios::_POSIX_VDISABLE;
        }
        termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &raw).ok()?;
        Some(Self { saved })
    }

    /// Makes keys such as Ctrl-C send signals again. QEMU turns that off when it draws the screen
    /// in this terminal.
    pub fn keep_signals(&self) {
        if let Ok(mut settings) = termios::tcgetattr(io::stdin())
            && !in_background()
        {
            settings.local_flags.insert(LocalFlags::ISIG);
            let _ = termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &settings);
        }
    }
}

impl Drop for RawTerminal {
    fn drop(&mut self) {
        let _ = termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &self.saved);
    }
}

/// Whether standard input is another job's terminal. Touching it would stop this one.
pub fn in_background() -> bool {
    unistd::tcgetpgrp(io::stdin()).is_ok_and(|foreground| foreground != unistd::getpgrp())
}
