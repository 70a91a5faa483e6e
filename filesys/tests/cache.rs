//! The I/O that the buffer cache saves, by its own counters and the disk's, under both policies.

mod support;

use std::thread;

use filesys::Error;
use support::{
    Counts, RamDisk, contents, put, random_bytes, start_cold, under_both_policies, wait_until,
};

#[test]
fn a_second_read_hits() {
    under_both_policies(|disk, fs| {
        let file = put(&fs.root(), "small", &random_bytes(1, 20 * 512));
        start_cold(disk, fs);
        contents(&file);
        assert_eq!(fs.cache_stats().misses, 21);
        assert_eq!(
            disk.take_counts(),
            Counts {
                reads: 21,
                commands: 2,
                ..Counts::default()
            }
        );
        let hits = fs.cache_stats().hits;
        contents(&file);
        assert_eq!(fs.cache_stats().misses, 21);
        assert!(fs.cache_stats().hits >= hits + 20);
        assert_eq!(disk.take_counts(), Counts::default());
    });
}

#[test]
fn single_bytes_are_gathered_into_sectors() {
    under_both_policies(|disk, fs| {
        let file = put(&fs.root(), "bytes", &[]);
        start_cold(disk, fs);
        for offset in 0..64 << 10 {
            assert_eq!(file.write_at(offset, &[offset as u8]), Ok(1));
        }
        fs.sync().unwrap();
        let Counts { reads, writes, .. } = disk.take_counts();
        assert!(
            reads == 1 && (128..=132).contains(&writes),
            "{reads} {writes}"
        );
        assert_eq!(fs.cache_stats().write_backs as usize, writes);
    });
}

#[test]
fn whole_sectors_are_overwritten_without_reading() {
    under_both_policies(|disk, fs| {
        let file = put(&fs.root(), "old", &random_bytes(1, 200 * 512));
        start_cold(disk, fs);
        for block in 0..200 {
            assert_eq!(file.write_at(block * 512, &[7; 512]), Ok(512));
        }
        fs.sync().unwrap();
        let Counts { reads, writes, .. } = disk.take_counts();
        assert_eq!(
            (reads, writes),
            (2, 200),
            "only the inode and its indirect block are read"
        );
    });
}

#[test]
fn unwritten_blocks_cost_no_io() {
    under_both_policies(|disk, fs| {
        fs.root().create(b"zeros", 100 * 512).unwrap();
        assert_eq!(
            contents(&fs.root().open_file(b"zeros").unwrap()),
            [0; 100 * 512]
        );
        fs.sync().unwrap();
        let Counts { reads, writes, .. } = disk.take_counts();
        assert_eq!(
            (reads, writes),
            (1, 3),
            "the root's block, the inode and the superblock"
        );
    });
}

#[test]
fn a_file_that_is_removed_in_time_is_never_written() {
    under_both_policies(|disk, fs| {
        for _ in 0..100 {
            put(&fs.root(), "brief", &[1; 40 * 512]);
            fs.root().remove(b"brief").unwrap();
        }
        fs.sync().unwrap();
        assert_eq!(
            disk.take_counts().writes,
            2,
            "the root's block and the superblock"
        );
    });
}

#[test]
fn looking_changes_nothing() {
    let disk = RamDisk::formatted(4096);
    let fs = disk.mount_default();
    put(&fs.root(), "kept", b"bytes");
    fs.unmount().unwrap();
    disk.take_counts();
    let fs = disk.mount_default();
    assert_eq!(disk.take_counts().reads, 3, "superblock, free map and root");
    assert_eq!(contents(&fs.root().open_file(b"kept").unwrap()), b"bytes");
    let writes_and_flushes = |counts: Counts| (counts.writes, counts.flushes);
    fs.sync().unwrap();
    assert_eq!(writes_and_flushes(disk.take_counts()), (0, 1));
    fs.sync().unwrap();
    fs.unmount().unwrap();
    assert_eq!(writes_and_flushes(disk.take_counts()), (0, 0));
}

#[test]
fn a_long_write_takes_few_commands_and_flushes() {
    under_both_policies(|disk, fs| {
        let file = put(&fs.root(), "long", &[]);
        for offset in (0..1 << 20).step_by(4096) {
            assert_eq!(file.write_at(offset, &[1; 4096]), Ok(4096));
        }
        fs.sync().unwrap();
        let counts = disk.take_counts();
        assert!(counts.reads == 1 && counts.writes < 2048 + 30, "{counts:?}");
        assert!(counts.commands < 110 && counts.flushes <= 5, "{counts:?}");
    });
}

#[test]
fn hits_go_on_while_the_disk_is_stalled() {
    under_both_policies(|disk, fs| {
        let root = fs.root();
        let [cold, warm, dirty] =
            ["cold", "warm", "dirty"].map(|name| put(&root, name, &[1; 2048]));
        start_cold(disk, fs);
        contents(&warm);
        cold.read_at(1024, &mut [0]).unwrap();
        root.open(b"warm").unwrap();
        dirty.write_at(2048, b"more").unwrap();
        thread::scope(|scope| {
            let stall = disk.stall();
            scope.spawn(|| contents(&cold));
            scope.spawn(|| fs.sync().unwrap());
            stall.wait_for_commands(2);
            let hits = scope.spawn(|| {
                assert_eq!(contents(&root.open_file(b"warm").unwrap()), [1; 2048]);
                assert_eq!(warm.write_at(5, b"new"), Ok(3));
                assert_eq!(cold.read_at(1024, &mut [0]), Ok(1), "the file being loaded");
                assert_eq!(
                    dirty.read_at(2048, &mut [0; 4]),
                    Ok(4),
                    "a sector being written"
                );
                fs.cache_stats();
                fs.space();
            });
            wait_until(|| hits.is_finished());
        });
    });
}

#[test]
fn a_create_that_cannot_fit_takes_no_space_from_others_while_it_waits() {
    let disk = RamDisk::formatted(1000);
    let fs = disk.mount_default();
    let root = fs.root();
    // These sectors are free only after a sync, so the `create` below will wait for one.
    root.create(b"removed", 0).unwrap();
    root.remove(b"removed").unwrap();
    let free = fs.space().free_sectors;
    thread::scope(|scope| {
        let stall = disk.stall();
        let create = scope.spawn(|| root.create(b"huge", 8_000_000));
        stall.wait_for_commands(1);
        assert_eq!(fs.space().free_sectors, free);
        drop(stall);
        assert_eq!(create.join().unwrap(), Err(Error::DiskFull));
    });
}
