//! The I/O that the buffer cache saves, shown by its counters and the disk's.

use pintos_user::system::{reset_cache, sync};
use pintos_user::{File, fs};
use test_support::Counter::{
    CacheHits, CacheMisses, CacheReadAheads, CacheWriteBacks, DiskSectorsRead, DiskSectorsWritten,
    TimerTicks,
};
use test_support::memory::prefault;
use test_support::pattern::Pattern;
use test_support::{counter, open, rise};

const SECTOR: usize = 512;
const TICKS_PER_SECOND: u32 = 100;

/// Room for an inode, its indirect blocks and its directory, written more than once.
const METADATA_SECTORS: u32 = 16;

pub fn counters() {
    prefault();
    second_read_hits();
    small_writes_coalesce();
    whole_sectors_are_not_read();
    sequential_reads_are_fetched_ahead();
    the_next_sector_is_on_its_way_when_a_read_returns();
    random_reads_are_not_fetched_ahead();
    holds_at_most_64_sectors();
}

fn second_read_hits() {
    const SECTORS: usize = 20;
    Pattern(1).create(c"small", SECTORS * SECTOR);
    reset_cache().unwrap();
    assert_eq!(
        [CacheHits, CacheMisses, CacheReadAheads, CacheWriteBacks].map(counter),
        [0; 4]
    );
    let read = || Pattern(1).verify(c"small", SECTORS * SECTOR);
    assert!(rise(DiskSectorsRead, read) >= SECTORS as u32);
    assert_eq!(rise(DiskSectorsRead, read), 0);
    assert_eq!(rise(CacheMisses, read), 0);
    assert!(rise(CacheHits, read) >= SECTORS as u32);
}

fn small_writes_coalesce() {
    const SECTORS: u32 = 128;
    let mut file = File::create(c"bytes").unwrap();
    reset_cache().unwrap();
    let start = counter(TimerTicks);
    let written = rise(DiskSectorsWritten, || {
        for offset in 0..SECTORS as usize * SECTOR {
            file.write_all(&[Pattern(2).byte(offset)]).unwrap();
        }
        sync().unwrap();
    });
    // Every three seconds write-behind saves the unfinished sector, its indirect block and its
    // inode.
    let saved_early = (counter(TimerTicks) - start) / (3 * TICKS_PER_SECOND) * 3;
    assert!(
        (SECTORS..=SECTORS + METADATA_SECTORS + saved_early).contains(&written),
        "{written} written"
    );
    assert!(counter(CacheWriteBacks) >= SECTORS);
    Pattern(2).verify(c"bytes", SECTORS as usize * SECTOR);
}

/// Writing whole sectors reads nothing, whether they are new or are overwritten.
fn whole_sectors_are_not_read() {
    let mut file = File::create(c"whole").unwrap();
    for seed in [3, 4] {
        reset_cache().unwrap();
        file.seek(0);
        let read = rise(DiskSectorsRead, || {
            (0..200).for_each(|_| Pattern(seed).write(&mut file, SECTOR));
            sync().unwrap();
        });
        assert!(
            read <= 4,
            "{read} sectors read, more than the inode and its indirect blocks"
        );
    }
    Pattern(4).verify(c"whole", 200 * SECTOR);
}

fn sequential_reads_are_fetched_ahead() {
    const SECTORS: u32 = 200;
    let mut file = open(c"whole");
    reset_cache().unwrap();
    let read = rise(DiskSectorsRead, || {
        (0..SECTORS).for_each(|_| Pattern(4).read(&mut file, SECTOR));
        idle_for(3);
    });
    let (misses, read_aheads) = (counter(CacheMisses), counter(CacheReadAheads));
    assert!(
        misses <= SECTORS / 4,
        "{misses} misses and {read_aheads} read-aheads"
    );
    assert!(read_aheads >= SECTORS * 3 / 4, "{read_aheads} read-aheads");
    // Nothing was fetched twice, or from beyond the end of the file.
    assert!(read <= SECTORS + 4, "{read} sectors read");
}

/// The reader computes until its next sector has come, however slow the host is.
fn the_next_sector_is_on_its_way_when_a_read_returns() {
    const SECTORS: u32 = 120;
    let mut file = open(c"whole");
    reset_cache().unwrap();
    let before = counter(DiskSectorsRead);
    let mut late = 0;
    for next in 1..SECTORS {
        Pattern(4).read(&mut file, SECTOR);
        if counter(CacheReadAheads) < next {
            late += 1;
        }
        // The inode and the first block were read on demand.
        while counter(DiskSectorsRead) - before < next + 2 {}
    }
    assert!(late <= 2, "read-ahead had not begun after {late} reads");
    let misses = counter(CacheMisses);
    assert!(misses <= 4, "{misses} sectors were not read ahead");
    // Read to the end, so that no read-ahead is still in progress during the next check.
    let rest = file.length().unwrap() - file.position();
    Pattern(4).read(&mut file, rest as usize);
}

fn random_reads_are_not_fetched_ahead() {
    const READS: u32 = 40;
    let mut file = open(c"whole");
    reset_cache().unwrap();
    let read = rise(DiskSectorsRead, || {
        for step in 1..=READS {
            file.seek(step * 77 % 200 * SECTOR as u32);
            Pattern(4).read(&mut file, 100);
        }
        idle_for(3);
    });
    assert!(read <= READS + 4, "{read} sectors read");
}

fn holds_at_most_64_sectors() {
    let read = || Pattern(4).verify(c"whole", 200 * SECTOR);
    read();
    assert!(rise(DiskSectorsRead, read) >= 200 - 64);
}

/// Gives the kernel's own threads time to work.
fn idle_for(ticks: u32) {
    let end = counter(TimerTicks) + ticks;
    while counter(TimerTicks) < end {}
}

pub fn write_behind() {
    const SECTORS: u32 = 8;
    prefault();
    sync().unwrap();
    let before = counter(DiskSectorsWritten);
    let deadline = counter(TimerTicks) + 5 * TICKS_PER_SECOND;
    let _still_open = Pattern(1).create(c"data", SECTORS as usize * SECTOR);
    // The data, the inode and the directory entry.
    while counter(DiskSectorsWritten) - before < SECTORS + 2 {
        assert!(
            counter(TimerTicks) <= deadline,
            "still dirty after 5 seconds"
        );
    }
    while rise(DiskSectorsWritten, || idle_for(20)) > 0 {}
    assert_eq!(rise(DiskSectorsWritten, || sync().unwrap()), 0);
}

pub fn removed_data_is_dropped() {
    const SECTORS: usize = 16;
    prefault();
    let rounds = [(); 5].map(|()| {
        sync().unwrap();
        rise(DiskSectorsWritten, || {
            Pattern(1).create(c"doomed", SECTORS * SECTOR);
            fs::remove(c"doomed").unwrap();
            sync().unwrap();
        })
    });
    // Write-behind may come by during one round.
    let wasteful = rounds.iter().filter(|&&written| written > 4).count();
    assert!(wasteful <= 1, "sectors written: {rounds:?}");
}
