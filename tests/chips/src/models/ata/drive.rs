//! One drive on the channel: its commands, and the steps of their transfers.

use std::collections::HashMap;
use std::time::Duration;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};

const ERROR: u8 = 0x01;
/// Seek complete, data corrected and index, none of which is the driver's concern (5.2.13).
const HARMLESS: u8 = 0x16;
const DATA_REQUEST: u8 = 0x08;
const FAULT: u8 = 0x20;
const READY: u8 = 0x40;
/// The other bits mean nothing while the drive is busy (5.2.13).
const BUSY: u8 = 0x80 | READY | DATA_REQUEST | ERROR;

const BLOCK_TIME: Duration = Duration::from_micros(200);

#[derive(Clone, Copy, Default, PartialEq)]
pub enum DriveKind {
    #[default]
    Disk,
    CdRom,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Identity,
    Read,
    Write,
}

#[derive(Clone)]
struct Transfer {
    direction: Direction,
    next: u32,
    left: u32,
    block_sectors: u32,
    left_in_block: u32,
    has_bad_block: bool,
}

#[derive(Clone, Default)]
pub struct Drive {
    pub kind: DriveKind,
    pub sector_count: u32,
    pub block_sectors_max: u8,
    pub bad_sector: Option<u32>,
    /// Every command ends in a device fault, without the error bit.
    pub is_faulty: bool,
    /// For how much longer than usual it is busy with each step of a command.
    pub delay: Duration,
    /// The next command never ends.
    pub will_hang: bool,
    /// After a reset: for how long it is busy, and for how much longer it is not ready (8.2.1).
    pub recovery: [Duration; 2],
    pub written: HashMap<u32, SectorBytes>,
    /// How many sectors each read or write was for.
    pub transfers: Vec<u32>,
    pub flushes: u32,
    pub(super) busy_until: Duration,
    ready_at: Duration,
    block_sectors: Option<u32>,
    transfer: Option<Transfer>,
    trouble: u8,
    owes_interrupt: bool,
    /// An earlier interrupt was never acknowledged, so the next makes no edge (4.2.10).
    line_is_stuck: bool,
}

/// What a sector holds until it is written.
pub fn initial_contents(sector: u32) -> SectorBytes {
    std::array::from_fn(|index| sector.to_le_bytes()[index % 4] ^ index as u8)
}

impl Drive {
    /// A disk of the largest size that 28 bits can number.
    pub fn disk(block_sectors_max: u8) -> Self {
        Self {
            sector_count: (1 << 28) - 1,
            block_sectors_max,
            ..Self::default()
        }
    }

    pub(super) fn is_free(&self, now: Duration) -> bool {
        now >= self.busy_until && self.transfer.is_none()
    }

    pub(super) fn status(&self, now: Duration) -> u8 {
        if now < self.busy_until {
            return BUSY;
        }
        let ready = if now >= self.ready_at { READY } else { 0 };
        let request = self.transfer.as_ref().map_or(0, |_| DATA_REQUEST);
        ready | request | self.trouble | HARMLESS
    }

    pub(super) fn interrupts(&self, now: Duration) -> bool {
        self.line_is_stuck || self.owes_interrupt && now >= self.busy_until
    }

    pub(super) fn acknowledge(&mut self, now: Duration) {
        self.line_is_stuck = false;
        self.owes_interrupt &= now < self.busy_until;
    }

    /// A drive may forget its block size (8.2.1).
    pub(super) fn reset(&mut self, now: Duration) {
        self.busy_until = now + BLOCK_TIME.max(self.recovery[0]);
        self.ready_at = self.busy_until + self.recovery[1];
        (self.block_sectors, self.transfer) = (None, None);
        (self.trouble, self.owes_interrupt, self.line_is_stuck) = (0, false, false);
    }

    pub(super) fn begin(&mut self, now: Duration, command: u8, first: u32, count: u8) {
        assert!(now >= self.ready_at, "the drive was not ready (8)");
        self.trouble = 0;
        self.acknowledge(now);
        self.work(now);
        // A count of 0 stands for 256 (5.2.11).
        let sectors = u32::from(count.wrapping_sub(1)) + 1;
        let is_block_size = count > 1 && count.is_power_of_two() && count <= self.block_sectors_max;
        match (command, self.block_sectors) {
            _ if std::mem::take(&mut self.will_hang) => self.busy_until = Duration::MAX,
            _ if self.is_faulty => self.trouble = FAULT,
            _ if self.kind == DriveKind::CdRom => self.trouble = ERROR,
            (0x20, _) => self.start(Direction::Read, first, sectors, 1),
            (0x30, _) => self.start(Direction::Write, first, sectors, 1),
            (0xc4, Some(block)) => self.start(Direction::Read, first, sectors, block),
            (0xc5, Some(block)) => self.start(Direction::Write, first, sectors, block),
            (0xc6, _) if is_block_size => self.block_sectors = Some(sectors),
            (0xe7, _) => self.flushes += 1,
            (0xec, _) => self.start(Direction::Identity, 0, 1, 1),
            _ => self.trouble = ERROR,
        }
    }

    /// Stays busy for a while, and then interrupts.
    fn work(&mut self, now: Duration) {
        self.line_is_stuck = self.interrupts(now);
        self.busy_until = now + BLOCK_TIME + self.delay;
        self.owes_interrupt = true;
    }

    fn start(&mut self, direction: Direction, next: u32, left: u32, block_sectors: u32) {
        if direction != Direction::Identity {
            assert!(next + left <= self.sector_count, "past the disk's end");
            self.transfers.push(left);
        }
        // The first block of a write is asked for without an interrupt (4.2.10).
        self.owes_interrupt = direction != Direction::Write;
        self.start_block(Transfer {
            direction,
            next,
            left,
            block_sectors,
            left_in_block: 0,
            has_bad_block: false,
        });
    }

    fn start_block(&mut self, mut transfer: Transfer) {
        transfer.left_in_block = transfer.left.min(transfer.block_sectors);
        let block = transfer.next..transfer.next + transfer.left_in_block;
        transfer.has_bad_block = self.bad_sector.is_some_and(|bad| block.contains(&bad));
        // A read's error is posted before its block, which is offered all the same (7.17).
        if transfer.direction == Direction::Read && transfer.has_bad_block {
            self.trouble = ERROR;
        }
        self.transfer = Some(transfer);
    }

    /// Counts off one sector, and returns its number.
    fn advance(&mut self, now: Duration) -> (Direction, u32) {
        assert!(now >= self.busy_until, "moved data while busy (5.2.5)");
        let mut transfer = self.transfer.take().expect("moved data unasked (5.2.5)");
        let (direction, sector) = (transfer.direction, transfer.next);
        transfer.next += 1;
        transfer.left -= 1;
        transfer.left_in_block -= 1;
        if transfer.left_in_block > 0 {
            self.transfer = Some(transfer);
        } else if transfer.left > 0 && !transfer.has_bad_block {
            self.work(now);
            self.start_block(transfer);
        } else if direction == Direction::Write {
            // A write's error is posted after its block (7.37).
            self.trouble = if transfer.has_bad_block { ERROR } else { 0 };
            self.work(now);
        }
        (direction, sector)
    }

    pub(super) fn give_sector(&mut self, now: Duration) -> SectorBytes {
        match self.advance(now) {
            (Direction::Identity, _) => self.identity(),
            (Direction::Read, sector) => self.contents(sector),
            (Direction::Write, _) => panic!("read during a write"),
        }
    }

    pub(super) fn take_sector(&mut self, now: Duration, bytes: &SectorBytes) {
        let (direction, sector) = self.advance(now);
        assert!(direction == Direction::Write, "wrote during a read");
        self.written.insert(sector, *bytes);
    }

    pub fn contents(&self, sector: u32) -> SectorBytes {
        let written = self.written.get(&sector).copied();
        written.unwrap_or_else(|| initial_contents(sector))
    }

    /// Every drive knows LBA, so the bit that once said so is obsolete (6.2, 7.7.17.4).
    fn identity(&self) -> SectorBytes {
        let mut bytes = [0; SECTOR_SIZE];
        bytes[2 * 47..][..2].copy_from_slice(&[self.block_sectors_max, 0x80]);
        bytes[2 * 60..][..4].copy_from_slice(&self.sector_count.to_le_bytes());
        bytes
    }
}
