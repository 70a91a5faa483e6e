//! An ATA channel. Numbers in brackets are clauses of ATA-3 (X3T13/2008D, revision 7b).

mod drive;

use std::time::Duration;

use bit_field::BitField;
use pintos_lib::block::SectorBytes;

pub use self::drive::{Drive, DriveKind, initial_contents};

const COUNT: usize = 2;
const ADDRESS: usize = 3;
const DEVICE: usize = 6;
const COMMAND: usize = 7;

/// The status may be stale for this long (5.2.13).
const SETTLING: Duration = Duration::from_nanos(400);
/// Some drives miss a shorter reset (8.2).
const RESET_PULSE: Duration = Duration::from_micros(5);

#[derive(Default)]
pub struct Bus {
    pub drives: [Option<Drive>; 2],
    /// Whether the host has the recommended resistor on the line of the busy bit (3.3.1).
    pub has_pull_down: bool,
    registers: [u8; 8],
    stale: Option<(Duration, u8)>,
    reset_since: Option<Duration>,
    pub resets: u32,
}

impl Bus {
    fn selected(&mut self) -> Option<&mut Drive> {
        self.drives[usize::from(self.registers[DEVICE].get_bit(4))].as_mut()
    }

    pub fn plans(&self) -> impl Iterator<Item = Duration> {
        self.drives.iter().flatten().map(|drive| drive.busy_until)
    }

    /// Only the selected drive drives the line (4.2.10).
    pub fn interrupts(&mut self, now: Duration) -> bool {
        self.selected().is_some_and(|drive| drive.interrupts(now))
    }

    pub fn read_alternate_status(&mut self, now: Duration) -> u8 {
        match self.stale {
            Some((until, status)) if now < until => status,
            _ => self.true_status(now),
        }
    }

    pub fn read_status(&mut self, now: Duration) -> u8 {
        if let Some(drive) = self.selected() {
            drive.acknowledge(now);
        }
        self.read_alternate_status(now)
    }

    fn true_status(&mut self, now: Duration) -> u8 {
        let absent = match (&self.drives[0], self.has_pull_down) {
            // Drive 0 answers for a missing drive 1 (8.7.1).
            (Some(_), _) => 0x00,
            (None, true) => 0x7f,
            (None, false) => 0xff,
        };
        self.selected().map_or(absent, |drive| drive.status(now))
    }

    fn unsettle(&mut self, now: Duration) {
        self.stale = Some((now + SETTLING, self.read_alternate_status(now)));
    }

    pub fn write(&mut self, now: Duration, register: usize, byte: u8) {
        let is_free = self.selected().is_none_or(|drive| drive.is_free(now));
        assert!(is_free, "wrote a register in mid-command (5.2)");
        // With no drive 0, nobody hears a choice of drive 1 until its reset is over (8.7.2).
        if let [None, Some(drive)] = &self.drives
            && !drive.is_free(now)
        {
            return;
        }
        if register == COMMAND || register == DEVICE && (byte ^ self.registers[DEVICE]).get_bit(4) {
            self.unsettle(now);
        }
        self.registers[register] = byte;
        if register == COMMAND {
            assert_eq!(self.registers[DEVICE] & 0xe0, 0xe0, "not LBA (5.2.8)");
            let address = u32::from_le_bytes(self.registers[ADDRESS..COMMAND].try_into().unwrap());
            let count = self.registers[COUNT];
            if let Some(drive) = self.selected() {
                drive.begin(now, byte, address.get_bits(0..28), count);
            }
        }
    }

    pub fn write_control(&mut self, now: Duration, byte: u8) {
        assert_eq!(byte & !0x04, 0, "these models always interrupt");
        if byte != 0 {
            self.reset_since = Some(now);
        } else if let Some(since) = self.reset_since.take() {
            assert!(now - since >= RESET_PULSE, "too short a reset (8.2)");
            self.resets += 1;
            self.registers[DEVICE] = 0;
            for drive in self.drives.iter_mut().flatten() {
                drive.reset(now);
            }
        }
    }

    pub fn read_sector(&mut self, now: Duration) -> SectorBytes {
        self.unsettle(now);
        self.selected().unwrap().give_sector(now)
    }

    pub fn write_sector(&mut self, now: Duration, sector: &SectorBytes) {
        self.unsettle(now);
        self.selected().unwrap().take_sector(now, sector);
    }
}
