//! The MC146818 real-time clock (RTC), which keeps the date and the time of day.
//!
//! Unlike the count of timer ticks, this clock advances while interrupts are off. The disk driver
//! therefore uses it for its [`Timeout`]s. Nothing here sleeps.

use bit_field::BitField;
use threads::interrupt;

use crate::port::Port;

// A register is read by writing its number to the first port and reading the second.
const INDEX: Port = Port(0x70);
const DATA: Port = Port(0x71);

const SECOND: u8 = 0x00;
/// The registers for second, minute, hour, day, month and year. The BIOS leaves them in 24-hour
/// form and in binary-coded decimal (BCD), where 0x59 means 59.
const DATE: [u8; 6] = [SECOND, 0x02, 0x04, 0x07, 0x08, 0x09];
const STATUS_A: u8 = 0x0a;
const UPDATING_BIT: usize = 7;

fn read(register: u8) -> u8 {
    // Another thread must not select a different register between the two steps.
    let _off = interrupt::disable();
    INDEX.write(register);
    DATA.read()
}

/// Returns whether the chip is advancing the date. The date's registers are invalid meanwhile.
fn is_updating() -> bool {
    read(STATUS_A).get_bit(UPDATING_BIT)
}

fn read_date() -> [u32; 6] {
    while is_updating() {}
    DATE.map(read)
        .map(|bcd| u32::from(bcd.get_bits(4..8) * 10 + bcd.get_bits(0..4)))
}

/// Returns the seconds since the start of 1970. The year has two digits, so this works up to 2069.
pub(crate) fn unix_time() -> u32 {
    // The clock may advance between two registers, so read until two readings agree.
    let mut date = read_date();
    while date != read_date() {
        date = read_date();
    }
    let [second, minute, hour, day, month, year] = date;

    let year = if year < 70 { 2000 + year } else { 1900 + year };
    let february = if year.is_multiple_of(4) { 29 } else { 28 };
    let months = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30];
    // The second term counts the leap days of earlier years, of which 1972 had the first.
    let days = (year - 1970) * 365
        + (year - 1969) / 4
        + months
            .iter()
            .take(month.saturating_sub(1) as usize)
            .sum::<u32>()
        + day.saturating_sub(1);
    ((days * 24 + hour) * 60 + minute) * 60 + second
}

/// A time limit that works with interrupts off. The time runs from the first `has_expired` call.
///
/// The limit counts how often a call finds that the clock's second has changed. An hour spent
/// stopped in a debugger is one change, so it uses up only one second.
pub(crate) struct Timeout {
    changes_left: u32,
    last_seen: Option<u8>,
}

impl Timeout {
    pub fn new(seconds: u32) -> Self {
        Self {
            // The first change may come at once.
            changes_left: seconds + 1,
            last_seen: None,
        }
    }

    pub fn has_expired(&mut self) -> bool {
        if is_updating() {
            return false;
        }
        let second = read(SECOND);
        if self
            .last_seen
            .replace(second)
            .is_some_and(|last| last != second)
        {
            self.changes_left = self.changes_left.saturating_sub(1);
        }
        self.changes_left == 0
    }
}
