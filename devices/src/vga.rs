//! The VGA text screen, an example of memory-mapped I/O.
//!
//! The screen shows 25 rows of 80 *cells*. Each cell is two bytes of the card's memory: a character
//! and its colours. That memory has room for 200 rows, and a register selects the *window* of 25
//! that is shown. Scrolling moves the window down one row, which is much faster than copying 24
//! rows. Only when the window reaches the end is the text copied back to the start.
//!
//! Nothing here sleeps.

use core::ops::Range;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use threads::interrupt::IrqLock;
use threads::vaddr::kernel_pointer;

use crate::port::Port;

const COLUMNS: usize = 80;
const SCREEN_CELLS: usize = 25 * COLUMNS;
/// The physical address of the card's text memory.
const MEMORY: usize = 0xb8000;
/// 200 rows take 32,000 bytes of the card's 32 KiB.
const MEMORY_CELLS: usize = 200 * COLUMNS;
const GRAY_ON_BLACK: u16 = 0x0700;

const CONTROLLER: Port = Port(0x3d4);
// Each of these registers takes a high byte, and the next one the low byte.
const WINDOW_START: u8 = 0x0c;
const CURSOR: u8 = 0x0e;

/// Both positions count cells from the start of the card's memory.
struct Screen {
    /// The cell at the top left of the screen.
    window: usize,
    /// The cell that gets the next character.
    cursor: usize,
}

static SCREEN: IrqLock<Screen> = IrqLock::new(Screen {
    window: 0,
    cursor: 0,
});

static HAS_CARD: AtomicBool = AtomicBool::new(false);

fn cell(index: usize) -> *mut u16 {
    assert!(index < MEMORY_CELLS);
    kernel_pointer::<u16>(MEMORY).wrapping_add(index)
}

fn load(index: usize) -> u16 {
    // SAFETY: the cell is in the card's memory, which is mapped and holds no Rust object.
    unsafe { cell(index).read_volatile() }
}

fn store(index: usize, contents: u16) {
    // SAFETY: the cell is in the card's memory, which is mapped and holds no Rust object.
    unsafe { cell(index).write_volatile(contents) }
}

fn blank(cells: Range<usize>) {
    cells.for_each(|index| store(index, GRAY_ON_BLACK | u16::from(b' ')));
}

/// Stores the number of a cell in a pair of the card's registers.
fn set_position(register: u8, cell: usize) {
    let [high, low] = (cell as u16).to_be_bytes();
    CONTROLLER.write_u16(u16::from_le_bytes([register, high]));
    CONTROLLER.write_u16(u16::from_le_bytes([register + 1, low]));
}

impl Screen {
    /// Shows one character, or obeys one control code.
    fn put(&mut self, byte: u8) {
        let column = self.cursor % COLUMNS;
        match byte {
            b'\n' => self.cursor += COLUMNS - column,
            b'\r' => self.cursor -= column,
            b'\t' => self.cursor += 8 - column % 8,
            // Bell.
            b'\x07' => {}
            // Backspace.
            b'\x08' => self.cursor = self.cursor.saturating_sub(1).max(self.window),
            // Form feed, which clears the screen.
            b'\x0c' => {
                blank(self.window..self.window + SCREEN_CELLS);
                self.cursor = self.window;
            }
            _ => {
                store(self.cursor, GRAY_ON_BLACK | u16::from(byte));
                self.cursor += 1;
            }
        }
        if self.cursor == self.window + SCREEN_CELLS {
            self.scroll();
        }
    }

    fn scroll(&mut self) {
        self.window += COLUMNS;
        if self.window + SCREEN_CELLS > MEMORY_CELLS {
            for index in 0..SCREEN_CELLS - COLUMNS {
                store(index, load(self.window + index));
            }
            self.cursor -= self.window;
            self.window = 0;
        }
        blank(self.cursor..self.cursor + COLUMNS);
    }
}

/// Finds out whether the machine has a card, and clears the screen.
pub(crate) fn init() {
    // The port reads back the selected register's number only if a card is there.
    CONTROLLER.write(CURSOR);
    HAS_CARD.store(CONTROLLER.read() == CURSOR, Relaxed);
    write(b"\x0c");
}

pub(crate) fn write(bytes: &[u8]) {
    if !HAS_CARD.load(Relaxed) {
        return;
    }
    // Holding `SCREEN` keeps interrupts off, so take it for one line at a time. Timer ticks would
    // be lost otherwise.
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\x0c'));
    for chunk in lines.flat_map(|line| line.chunks(COLUMNS)) {
        // Only a panic inside this function finds the lock taken.
        let Some(mut screen) = SCREEN.try_lock() else {
            return;
        };
        chunk.iter().for_each(|&byte| screen.put(byte));
        set_position(WINDOW_START, screen.window);
        set_position(CURSOR, screen.cursor);
    }
}
