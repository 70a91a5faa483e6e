//! Full disks, scattered free space, and large partitions.

use pintos_user::{File, cformat, fs, raw};
use test_support::pattern::{Pattern, read_zeros};
use test_support::{Counter, counter, exists, fill_disk, open};

fn free_sectors() -> u32 {
    counter(Counter::DiskFreeSectors)
}

/// Calls report what they really did, and the same room is there every time.
pub fn full_disk() {
    let free_before = free_sectors();
    let capacities = [3000, 3000, 777].map(|step| {
        let capacity = write_until_full(step);
        Pattern(1).verify(c"data", capacity);
        nothing_is_half_made();
        // Overwriting needs no room.
        Pattern(2).write(&mut open(c"data"), 5000);
        fs::remove(c"data").unwrap();
        assert_eq!(free_sectors(), free_before);
        capacity
    });
    assert_eq!(capacities, [capacities[0]; 3]);
    assert!(
        capacities[0] / 512 > free_before as usize * 97 / 100,
        "{capacities:?}"
    );
}

fn write_until_full(step: usize) -> usize {
    let mut file = File::create(c"data").unwrap();
    let buffer = &mut [0; 4096][..step];
    let mut length = 0;
    loop {
        Pattern(1).fill(length, buffer);
        let count = file.write(buffer).unwrap();
        length += count;
        assert_eq!(file.position() as usize, length);
        if count < step {
            assert_eq!(file.write(buffer), Ok(0));
            return length;
        }
    }
}

fn nothing_is_half_made() {
    let free = free_sectors();
    assert!(free < 3, "{free} sectors left");
    assert!(!raw::create(c"new", 2000));
    assert_eq!(free_sectors(), free);
    // These take what the last write could not use, for want of an indirect block.
    let crumbs = (0..free)
        .take_while(|index| raw::create(&cformat!("crumb{index}"), 0))
        .count();
    assert!(!raw::create(c"new", 0));
    assert!(!raw::mkdir(c"new"));
    assert!(!exists(c"new"));
    (0..crumbs).for_each(|index| fs::remove(&cformat!("crumb{index}")).unwrap());
    assert_eq!(free_sectors(), free);
}

/// A file fits into many small runs of free sectors.
pub fn scattered() {
    const FILES: usize = 120;
    const LENGTH: usize = FILES / 2 * 1536;
    for index in 0..FILES {
        Pattern(index as u32).create(&cformat!("{index}"), 1536);
    }
    fill_disk(c"filler");
    for index in (0..FILES).step_by(2) {
        fs::remove(&cformat!("{index}")).unwrap();
    }
    Pattern(999).create(c"data", LENGTH);
    Pattern(999).verify(c"data", LENGTH);
    for index in (1..FILES).step_by(2) {
        Pattern(index as u32).verify(&cformat!("{index}"), 1536);
    }
}

const LARGE_FILE_BYTES: u32 = 8 << 20;
/// This many large files fit in 256 MB.
const LARGE_FILES: u32 = 31;
const MARK_BYTES: usize = 700;

/// Fills a 256 MB partition with files that are written only at their ends.
pub fn whole_partition() {
    assert_eq!(counter(Counter::DiskSectors), 256 * 2048);
    for index in 0..LARGE_FILES {
        fs::create(&cformat!("{index}"), LARGE_FILE_BYTES).unwrap();
        let mut file = open(&cformat!("{index}"));
        file.seek(LARGE_FILE_BYTES - MARK_BYTES as u32);
        Pattern(index).write(&mut file, MARK_BYTES);
    }
    assert!(!raw::create(c"one-more", LARGE_FILE_BYTES));
}

pub fn verify_whole_partition() {
    for index in 0..LARGE_FILES {
        let mut file = open(&cformat!("{index}"));
        file.seek(LARGE_FILE_BYTES - 2 * MARK_BYTES as u32);
        read_zeros(&mut file, MARK_BYTES);
        Pattern(index).read(&mut file, MARK_BYTES);
    }
    assert!(free_sectors() < LARGE_FILE_BYTES / 512);
    fs::remove(c"7").unwrap();
    fs::create(c"one-more", LARGE_FILE_BYTES).unwrap();
}
