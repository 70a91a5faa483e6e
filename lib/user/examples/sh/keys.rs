//! The decoder from the console's bytes to keys. Terminals send special keys as escape sequences.

use pintos_user::console;

const ESCAPE: u8 = 0x1b;
const RUBOUT: u8 = 0x7f;

#[derive(Clone, Copy)]
pub enum Key {
    /// A printable character, or one byte of it in UTF-8.
    Text(u8),
    Enter,
    Left,
    Right,
    Home,
    End,
    Up,
    Down,
    Backspace,
    Delete,
    EraseWord,
    EraseToStart,
    EraseToEnd,
    Cancel,
    EndOfInput,
}

#[derive(Default)]
pub struct Keys {
    previous: u8,
    /// A byte that followed Escape without being part of a sequence.
    pending: Option<u8>,
}

impl Keys {
    /// Waits for the next key that the editor knows, and skips any other.
    pub fn read(&mut self) -> Key {
        loop {
            let byte = self.pending.take().unwrap_or_else(console::read_byte);
            if let Some(key) = self.decode(byte) {
                return key;
            }
        }
    }

    fn decode(&mut self, byte: u8) -> Option<Key> {
        // Telnet pads a carriage return with NUL.
        if byte == 0 {
            return None;
        }
        let previous = core::mem::replace(&mut self.previous, byte);
        Some(match byte {
            b'\n' if previous == b'\r' => return None,
            b'\n' | b'\r' => Key::Enter,
            b'\t' => Key::Text(b' '),
            RUBOUT => Key::Backspace,
            ESCAPE => return self.read_sequence(),
            b' '.. => Key::Text(byte),
            _ => return control_key(byte + b'@'),
        })
    }

    /// Reads the rest of `ESC [ PARAMETERS LETTER` or `ESC O LETTER`.
    fn read_sequence(&mut self) -> Option<Key> {
        let mut byte = console::read_byte();
        if !matches!(byte, b'[' | b'O') {
            self.pending = Some(byte);
            return None;
        }
        let mut number = 0u8;
        byte = console::read_byte();
        while byte.is_ascii_digit() {
            number = number.saturating_mul(10).saturating_add(byte - b'0');
            byte = console::read_byte();
        }
        while matches!(byte, b' '..=b'?') {
            byte = console::read_byte();
        }
        Some(match (byte, number) {
            (b'A', _) => Key::Up,
            (b'B', _) => Key::Down,
            (b'C', _) => Key::Right,
            (b'D', _) => Key::Left,
            (b'H', _) | (b'~', 1 | 7) => Key::Home,
            (b'F', _) | (b'~', 4 | 8) => Key::End,
            (b'~', 3) => Key::Delete,
            _ => {
                self.pending = byte.is_ascii_control().then_some(byte);
                return None;
            }
        })
    }
}

/// Returns what Ctrl and `letter` mean, as in Emacs and Readline.
fn control_key(letter: u8) -> Option<Key> {
    Some(match letter {
        b'A' => Key::Home,
        b'B' => Key::Left,
        b'C' => Key::Cancel,
        b'D' => Key::EndOfInput,
        b'E' => Key::End,
        b'F' => Key::Right,
        b'H' => Key::Backspace,
        b'K' => Key::EraseToEnd,
        b'N' => Key::Down,
        b'P' => Key::Up,
        b'U' => Key::EraseToStart,
        b'W' => Key::EraseWord,
        _ => return None,
    })
}
