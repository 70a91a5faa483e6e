//! The shell's line editor, with a history of earlier lines.

use arrayvec::ArrayVec;
use pintos_user::println;

use crate::keys::{Key, Keys};
use crate::line::{Line, Text};

const HISTORY_LINES: usize = 32;

/// Some editors start a file with this, and a file may be piped in.
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const UTF_16_MARKS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];
/// Text copied from a web page has these where it shows spaces.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

#[expect(
    clippy::large_enum_variant,
    reason = "there is no heap to put the line in"
)]
pub enum Input {
    Line(Text),
    /// Part of the line was lost, so none of it may run.
    TooLong,
    /// The input is a file in UTF-16, so no later line will make sense either.
    Utf16,
    End,
}

#[derive(Default)]
pub struct Editor {
    keys: Keys,
    /// The earlier lines, oldest first.
    history: ArrayVec<Text, HISTORY_LINES>,
}

impl Editor {
    pub fn read_line(&mut self) -> Input {
        let mut line = Line::default();
        let mut has_overflowed = false;
        // `shown` is an index into the history, or one past its end for the new line. `draft` saves
        // the new line while an earlier one is shown.
        let mut shown = self.history.len();
        let mut draft = Text::new();
        loop {
            match self.keys.read() {
                Key::Enter => break,
                Key::Text(_) if line.text.is_full() => has_overflowed = true,
                Key::Text(byte) => line.insert(byte),
                Key::Left => line.move_to(line.previous_character()),
                Key::Right => line.move_to(line.next_character()),
                Key::Home => line.move_to(0),
                Key::End => line.move_to(line.text.len()),
                Key::Backspace => line.erase(line.previous_character()..line.cursor),
                Key::EraseWord => line.erase(line.previous_word()..line.cursor),
                Key::EraseToStart => line.erase(0..line.cursor),
                Key::EraseToEnd => line.erase(line.cursor..line.text.len()),
                Key::EndOfInput if line.text.is_empty() => {
                    println!();
                    return Input::End;
                }
                Key::Delete | Key::EndOfInput => line.erase(line.cursor..line.next_character()),
                Key::Cancel => {
                    line.move_to(line.text.len());
                    println!("^C");
                    return Input::Line(Text::new());
                }
                Key::Up if shown > 0 => {
                    if shown == self.history.len() {
                        draft = line.text.clone();
                    }
                    shown -= 1;
                    line.replace(self.history[shown].clone());
                }
                Key::Down if shown < self.history.len() => {
                    shown += 1;
                    line.replace(self.history.get(shown).unwrap_or(&draft).clone());
                }
                Key::Up | Key::Down => {}
            }
            has_overflowed &= !line.text.is_empty();
        }
        line.move_to(line.text.len());
        println!();
        if has_overflowed {
            return Input::TooLong;
        }
        if UTF_16_MARKS.iter().any(|mark| line.text.starts_with(mark)) {
            return Input::Utf16;
        }
        tidy(&mut line.text);
        self.remember(&line.text);
        Input::Line(line.text)
    }

    fn remember(&mut self, text: &Text) {
        if text.trim_ascii().is_empty() || self.history.last() == Some(text) {
            return;
        }
        if self.history.is_full() {
            self.history.remove(0);
        }
        self.history.push(text.clone());
    }
}

fn tidy(text: &mut Text) {
    if text.starts_with(BYTE_ORDER_MARK) {
        text.drain(..BYTE_ORDER_MARK.len());
    }
    while let Some(start) = text.windows(2).position(|pair| pair == NO_BREAK_SPACE) {
        text.remove(start);
        text[start] = b' ';
    }
}
