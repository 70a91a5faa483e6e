use std::time::Duration;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};

use crate::drivers::ide::Disk;
use crate::machine::{self, TICK};
use crate::models::ata::{Drive, DriveKind, initial_contents};

/// Just short of a carry through all four address registers.
const FIRST: u32 = (1 << 24) - 100;

/// The disks that the driver finds on the first channel. Interrupts are still off.
fn probe(drives: [Option<Drive>; 2]) -> [Option<Disk>; 2] {
    machine::power_on(drives);
    [0, 1].map(Disk::probe)
}

fn boot(drive: Drive) -> Disk {
    let [disk, _] = probe([Some(drive), None]);
    machine::start_devices();
    disk.unwrap()
}

fn with_drive<R>(position: usize, change: impl FnOnce(&mut Drive) -> R) -> R {
    machine::with(|pc| change(pc.ata.drives[position].as_mut().unwrap()))
}

fn read(disk: &Disk, first: u32, count: usize) -> Result<Vec<SectorBytes>, IoError> {
    let mut sectors = vec![[0; SECTOR_SIZE]; count];
    disk.read(Sector(first), &mut sectors.iter_mut().collect::<Vec<_>>())?;
    Ok(sectors)
}

fn write(disk: &Disk, first: u32, sectors: &[SectorBytes]) -> Result<(), IoError> {
    disk.write(Sector(first), &sectors.iter().collect::<Vec<_>>())
}

fn initial(first: u32, count: usize) -> Vec<SectorBytes> {
    (first..).take(count).map(initial_contents).collect()
}

#[track_caller]
fn assert_reads(disk: &Disk, count: usize) {
    let sectors = read(disk, FIRST, count).unwrap();
    assert!(sectors == initial(FIRST, count), "{count} sectors");
}

#[test]
fn runs_of_any_length_move_in_blocks_of_any_size_asleep_or_polling() {
    for (block_sectors_max, sleeps) in [0, 1, 2, 16, 24, 128, 255]
        .into_iter()
        .flat_map(|size| [(size, false), (size, true)])
    {
        for count in [1, 15, 16, 17, 255, 256, 257, 600] {
            let [disk, _] = probe([Some(Drive::disk(block_sectors_max)), None]);
            let disk = disk.unwrap();
            if sleeps {
                machine::start_devices();
            }
            assert_reads(&disk, count);
            let sectors = initial(7, count);
            write(&disk, FIRST, &sectors).unwrap();
            disk.flush().unwrap();

            let commands: Vec<_> = sectors.chunks(256).map(|run| run.len() as u32).collect();
            with_drive(0, |drive| {
                let stored = (FIRST..).take(count).map(|sector| drive.contents(sector));
                assert!(stored.eq(sectors), "{count} sectors");
                assert_eq!((drive.written.len(), drive.flushes), (count, 1));
                assert_eq!(drive.transfers, commands.repeat(2));
            });
            assert_eq!(machine::with(|pc| pc.ata.resets), 0);
        }
    }
}

#[test]
fn the_last_sector_can_be_reached_and_no_further() {
    let disk = boot(Drive::disk(16));
    let last = (1 << 28) - 2;
    assert!(read(&disk, last, 1).unwrap() == initial(last, 1));
    assert_eq!(read(&disk, last, 2).err(), Some(IoError::OutOfRange));
}

#[test]
fn every_mixture_of_disks_cd_roms_and_gaps_is_told_apart_at_once() {
    let mut cd_rom = Drive::default();
    cd_rom.kind = DriveKind::CdRom;
    let choices = [None, Some(cd_rom), Some(Drive::disk(16))];
    for (first, second) in (0..9).map(|pair| (pair / 3, pair % 3)) {
        for has_pull_down in [false, true] {
            machine::power_on([first, second].map(|choice| choices[choice].clone()));
            machine::with(|pc| pc.ata.has_pull_down = has_pull_down);
            let disks = [0, 1].map(Disk::probe);
            let found = disks.each_ref().map(Option::is_some);
            assert_eq!(found, [first == 2, second == 2], "{first} and {second}");
            assert!(machine::now() < TICK);
            disks
                .iter()
                .flatten()
                .for_each(|disk| assert_reads(disk, 3));
        }
    }
}

#[test]
fn a_bad_sector_in_any_block_fails_its_transfer_and_no_other() {
    for bad in [0, 15, 16, 39] {
        let disk = boot(Drive::disk(16));
        with_drive(0, |drive| drive.bad_sector = Some(bad));
        assert_eq!(read(&disk, 0, 40).err(), Some(IoError::Failed), "{bad}");
        assert_reads(&disk, 40);
        assert_eq!(write(&disk, 0, &initial(7, 40)), Err(IoError::Failed));
        assert_reads(&disk, 40);
    }
}

#[test]
fn a_device_fault_fails_the_command() {
    let disk = boot(Drive::disk(16));
    assert_reads(&disk, 1);
    with_drive(0, |drive| drive.is_faulty = true);
    assert_eq!(disk.flush(), Err(IoError::Failed));
    assert_eq!(read(&disk, 0, 1).err(), Some(IoError::Failed));
    assert_eq!(write(&disk, 0, &initial(7, 1)), Err(IoError::Failed));
}

#[test]
fn a_lost_interrupt_delays_only_its_own_block() {
    let disk = boot(Drive::disk(16));
    assert_reads(&disk, 256);
    assert!(machine::now() < TICK / 2);
    machine::with(|pc| pc.interrupts_to_lose = 1);
    assert_reads(&disk, 256);
    assert!((TICK..TICK * 2).contains(&machine::now()));
}

#[test]
fn a_slow_drive_is_waited_for_at_every_step_asleep_or_polling() {
    for sleeps in [false, true] {
        let mut drive = Drive::disk(16);
        drive.delay = Duration::from_secs(35);
        let [_, disk] = probe([None, Some(drive)]);
        let disk = disk.unwrap();
        if sleeps {
            machine::start_devices();
        }
        let sectors = initial(7, 20);
        write(&disk, FIRST, &sectors).unwrap();
        disk.flush().unwrap();
        assert!(read(&disk, FIRST, 20).unwrap() == sectors);
        // One step each to identify, set the mode and flush, three to write and two to read.
        let notices = ["hdb: the disk is busy; still waiting"; 8];
        assert_eq!(machine::with(|pc| pc.console.clone()), notices);
        assert_eq!(machine::with(|pc| pc.ata.resets), 0);
    }
}

#[test]
fn a_busy_drive_gets_ten_minutes_and_no_more_than_eleven_asleep_or_polling() {
    for (minutes, outcome) in [(10, Ok(())), (11, Err(IoError::TimedOut))] {
        for sleeps in [false, true] {
            let [disk, _] = probe([Some(Drive::disk(1)), None]);
            if sleeps {
                machine::start_devices();
            }
            with_drive(0, |drive| drive.delay = Duration::from_mins(minutes));
            assert_eq!(disk.unwrap().flush(), outcome);
        }
    }
}

#[test]
fn after_a_hang_each_drive_gets_all_the_time_that_a_reset_may_take() {
    let mut slow = Drive::disk(16);
    slow.recovery = [31, 30].map(Duration::from_secs);
    let quick = Drive::disk(16);
    for drives in [
        [Some(&slow), None],
        [None, Some(&slow)],
        [Some(&quick), Some(&slow)],
    ] {
        let disks = probe(drives.map(|drive| drive.cloned()));
        machine::start_devices();
        let hanging = disks.iter().position(Option::is_some).unwrap();
        disks
            .iter()
            .flatten()
            .for_each(|disk| assert_reads(disk, 20));
        with_drive(hanging, |drive| drive.will_hang = true);
        let result = disks[hanging].as_ref().unwrap().flush();
        assert_eq!(result, Err(IoError::TimedOut));
        disks
            .iter()
            .flatten()
            .for_each(|disk| assert_reads(disk, 20));
    }
}

#[test]
fn a_drive_that_never_recovers_is_given_up_on() {
    for (recovery, seconds) in [([1000, 0], 31), ([0, 1000], 61)] {
        let mut drive = Drive::disk(16);
        drive.recovery = recovery.map(Duration::from_secs);
        let disk = boot(drive);
        with_drive(0, |drive| drive.will_hang = true);
        assert_eq!(disk.flush(), Err(IoError::TimedOut));
        let began = machine::now();
        assert_eq!(disk.flush(), Err(IoError::TimedOut));
        assert!((seconds..seconds + 2).contains(&(machine::now() - began).as_secs()));
    }
}
