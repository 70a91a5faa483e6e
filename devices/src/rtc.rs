//! The MC146818 real-time clock.
//!
//! Unlike the count of ticks it advances with interrupts off, which makes it the right measure of
//! how long a disk has been silent.

use bit_field::BitField;
use threads::interrupt;

use crate::port::Port;

const INDEX: Port = Port(0x70);
const DATA: Port = Port(0x71);

const SECOND: u8 = 0x00;
/// Second, minute, hour, day, month and year, in BCD and 24-hour form as the BIOS leaves them.
const DATE: [u8; 6] = [SECOND, 0x02, 0x04, 0x07, 0x08, 0x09];
const STATUS_A: u8 = 0x0a;
const UPDATING_BIT: usize = 7;

fn read(register: u8) -> u8 {
    let _off = interrupt::disable();
    INDEX.write(register);
    DATA.read()
}

/// The date's registers hold anything while the chip advances them.
fn is_updating() -> bool {
    read(STATUS_A).get_bit(UPDATING_BIT)
}

fn read_date() -> [u32; 6] {
    while is_updating() {}
    DATE.map(read)
        .map(|bcd| u32::from(bcd.get_bits(4..8) * 10 + bcd.get_bits(0..4)))
}

/// Seconds since the start of 1970, for dates up to 2069.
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
    let days = (year - 1970) * 365
        + (year - 1969) / 4
        + months
            .iter()
            .take(month.saturating_sub(1) as usize)
            .sum::<u32>()
        + day.saturating_sub(1);
    ((days * 24 + hour) * 60 + minute) * 60 + second
}

/// A time limit that starts when it is first asked, and works with interrupts off.
///
/// It counts how often it sees the second change, so an hour in the debugger costs one second.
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
