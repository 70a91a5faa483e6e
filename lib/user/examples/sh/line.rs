//! The line being typed, and its display on the screen.
//!
//! The line is drawn with only text and backspaces, which the VGA console and every terminal treat
//! alike. Every character is taken to be one column wide.

use core::ops::Range;

use arrayvec::ArrayVec;
use pintos_user::{console, print};

pub const LINE_MAX: usize = 1024;

pub type Text = ArrayVec<u8, LINE_MAX>;

#[derive(Default)]
pub struct Line {
    pub text: Text,
    /// An index into `text`.
    pub cursor: usize,
}

impl Line {
    /// Returns where the character before the cursor starts.
    pub fn previous_character(&self) -> usize {
        let mut before = self.text[..self.cursor].iter();
        before.rposition(starts_character).unwrap_or(0)
    }

    /// Returns where the character under the cursor ends.
    pub fn next_character(&self) -> usize {
        (self.cursor + 1..self.text.len())
            .find(|&index| starts_character(&self.text[index]))
            .unwrap_or(self.text.len())
    }

    /// Returns where the word before the cursor starts.
    pub fn previous_word(&self) -> usize {
        let mut before = self.text[..self.cursor].trim_ascii_end().iter();
        (before.rposition(|&byte| byte == b' ')).map_or(0, |space| space + 1)
    }

    pub fn move_to(&mut self, target: usize) {
        if target < self.cursor {
            back_up(columns(&self.text[target..self.cursor]));
        } else {
            console::write(&self.text[self.cursor..target]);
        }
        self.cursor = target;
    }

    /// Inserts `byte` at the cursor. The line must not be full.
    pub fn insert(&mut self, byte: u8) {
        self.text.insert(self.cursor, byte);
        self.cursor += 1;
        console::write(&[byte]);
        if !ends_mid_character(&self.text[..self.cursor]) {
            self.redraw_tail(0);
        }
    }

    pub fn erase(&mut self, range: Range<usize>) {
        self.move_to(range.start);
        let freed_columns = columns(&self.text[range.clone()]);
        self.text.drain(range);
        self.redraw_tail(freed_columns);
    }

    pub fn replace(&mut self, text: Text) {
        self.erase(0..self.text.len());
        self.text = text;
        self.move_to(self.text.len());
    }

    fn redraw_tail(&self, freed_columns: usize) {
        let tail = &self.text[self.cursor..];
        if !tail.is_empty() || freed_columns > 0 {
            console::write(tail);
            print!("{:freed_columns$}", "");
            back_up(columns(tail) + freed_columns);
        }
    }
}

fn back_up(columns: usize) {
    print!("{:\x08<columns$}", "");
}

fn starts_character(byte: &u8) -> bool {
    byte.leading_ones() != 1
}

fn columns(text: &[u8]) -> usize {
    text.iter().copied().filter(starts_character).count()
}

fn ends_mid_character(text: &[u8]) -> bool {
    let start = text.iter().rposition(starts_character).unwrap_or(0);
    text.len() - start < text[start].leading_ones() as usize
}
