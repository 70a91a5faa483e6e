//! Read-ahead and scan resistance: what sequential readers wait for, cost, and leave in the cache.

mod support;

use std::thread;

use filesys::{File, FileSystem};
use pintos_lib::random::Random;
use support::{RamDisk, contents, put, random_bytes, start_cold, under_both_policies, wait_until};

/// Starts a read-ahead thread, and returns once it serves requests.
fn start_read_ahead_thread(fs: &FileSystem) -> thread::JoinHandle<()> {
    let for_thread = fs.clone();
    let read_ahead = thread::spawn(move || for_thread.run_read_ahead());
    drop(put(&fs.root(), "probe", &[1; 1024]));
    fs.reset_cache().unwrap();
    let probe = fs.root().open_file(b"probe").unwrap();
    let mut offset = 0;
    wait_until(|| {
        offset += 1;
        probe.read_at(offset % 500, &mut [0]).unwrap();
        fs.cache_stats().read_aheads > 0
    });
    read_ahead
}

/// Runs `test` under both policies, with read-ahead that is never late.
fn with_prompt_read_ahead(test: impl Fn(&RamDisk, &FileSystem)) {
    under_both_policies(|disk, fs| {
        fs.read_ahead_inline();
        test(disk, fs);
    });
}

/// Makes files of `sectors` each, and returns them with their bytes.
fn make_files(fs: &FileSystem, count: usize, sectors: usize) -> Vec<(File, Vec<u8>)> {
    let make = |number| {
        let bytes = random_bytes(number as u64, sectors * 512);
        (
            put(&fs.root(), &format!("{sectors}-{number}"), &bytes),
            bytes,
        )
    };
    (0..count).map(make).collect()
}

/// Reads `files` to their ends, `piece` bytes from each in rotation, and checks the bytes.
fn read_in_turn(files: &[(File, Vec<u8>)], piece: usize) {
    let mut buffer = vec![0; piece];
    for offset in (0..files[0].1.len()).step_by(piece) {
        for (file, bytes) in files {
            let count = file.read_at(offset as u32, &mut buffer).unwrap();
            assert_eq!(
                buffer[..count],
                bytes[offset..bytes.len().min(offset + piece)]
            );
        }
    }
}

#[test]
fn a_read_returns_while_the_next_sectors_are_on_their_way() {
    under_both_policies(|disk, fs| {
        let read_ahead = start_read_ahead_thread(fs);
        let (file, bytes) = &make_files(fs, 1, 100)[0];
        start_cold(disk, fs);
        let mut buffer = [0; 512];
        file.read_at(512, &mut buffer).unwrap();
        file.read_at(0, &mut buffer).unwrap();
        thread::scope(|scope| {
            let stall = disk.stall();
            let read = scope.spawn(|| file.read_at(512, &mut buffer));
            wait_until(|| read.is_finished());
            stall.wait_for_commands(1);
        });
        assert_eq!(buffer, bytes[512..1024]);
        fs.unmount().unwrap();
        read_ahead.join().unwrap();
    });
}

#[test]
fn a_reader_that_takes_its_time_finds_every_sector_there() {
    under_both_policies(|disk, fs| {
        let read_ahead = start_read_ahead_thread(fs);
        let (file, bytes) = &make_files(fs, 2, 100)[0];
        start_cold(disk, fs);
        for (block, expected) in (0..).zip(bytes.chunks(512)) {
            wait_until(|| fs.cache_stats().read_aheads >= block);
            let mut buffer = [0; 512];
            assert_eq!(file.read_at(block * 512, &mut buffer), Ok(512));
            assert_eq!(buffer, expected);
        }
        assert_eq!(fs.cache_stats().misses, 2, "the inode and the first block");
        fs.unmount().unwrap();
        read_ahead.join().unwrap();
        assert_eq!(fs.cache_stats().read_aheads, 99, "it stops at the end");
    });
}

#[test]
fn up_to_eight_files_in_turn_are_read_once_and_in_long_commands() {
    with_prompt_read_ahead(|disk, fs| {
        let mut wasteful = Vec::new();
        // Files with an inode and one indirect block, and files with a doubly indirect block and
        // two indirect blocks more.
        for (sectors, metadata) in [(200, 2), (400, 5)] {
            let files = make_files(fs, 8, sectors);
            for count in [1, 2, 4, 6, 8] {
                for piece in [100, 512, 1500, 4096, 20_000] {
                    start_cold(disk, fs);
                    read_in_turn(&files[..count], piece);
                    let (counts, needed) = (disk.take_counts(), count * (sectors + metadata));
                    let run = if count <= 6 { 4 } else { 2 };
                    if counts.reads * 100 > needed * 105 || counts.commands * run > needed {
                        wasteful.push((count, sectors, piece, counts));
                    }
                }
            }
        }
        assert!(wasteful.is_empty(), "{wasteful:?}");
    });
}

#[test]
fn a_copy_or_a_comparison_leaves_a_hot_file_cached() {
    with_prompt_read_ahead(|disk, fs| {
        let hot = put(&fs.root(), "hot", &[1; 12 * 512]);
        let survives = |what: String, pass: &dyn Fn()| {
            start_cold(disk, fs);
            contents(&hot);
            contents(&hot);
            pass();
            disk.take_counts();
            contents(&hot);
            assert_eq!(disk.take_counts().reads, 0, "{what}");
        };
        for sectors in [40, 1500] {
            let files = make_files(fs, 2, sectors);
            for piece in [300, 4096] {
                survives(format!("comparing {sectors} by {piece}"), &|| {
                    read_in_turn(&files, piece)
                });
                survives(format!("copying {sectors} by {piece}"), &|| {
                    let copy = put(&fs.root(), &format!("{sectors}by{piece}"), &[]);
                    let mut buffer = vec![0; piece];
                    for offset in (0..sectors as u32 * 512).step_by(piece) {
                        let count = files[0].0.read_at(offset, &mut buffer).unwrap();
                        assert_eq!(copy.write_at(offset, &buffer[..count]), Ok(count));
                    }
                });
            }
        }
    });
}

#[test]
fn a_file_that_fits_the_cache_displaces_one_that_was_hot() {
    with_prompt_read_ahead(|disk, fs| {
        let (old, new) = (make_files(fs, 1, 40), make_files(fs, 1, 56));
        start_cold(disk, fs);
        (0..3).for_each(|_| read_in_turn(&old, 512));
        (0..4).for_each(|_| read_in_turn(&new, 512));
        disk.take_counts();
        read_in_turn(&new, 512);
        assert_eq!(disk.take_counts().reads, 0);
    });
}

#[test]
fn readers_that_have_stopped_do_not_hold_up_the_next() {
    with_prompt_read_ahead(|disk, fs| {
        let (abandoned, long) = (make_files(fs, 4, 100), make_files(fs, 1, 2000));
        start_cold(disk, fs);
        for (file, _) in &abandoned {
            for block in 0..40 {
                file.read_at(block * 512, &mut [0; 512]).unwrap();
            }
        }
        disk.take_counts();
        read_in_turn(&long, 512);
        let commands = disk.take_counts().commands;
        assert!(commands < 2000 / 10, "{commands}");
    });
}

#[test]
fn random_access_is_not_read_ahead() {
    with_prompt_read_ahead(|disk, fs| {
        let file = put(&fs.root(), "table", &vec![1; 1000 * 512]);
        start_cold(disk, fs);
        let mut random = Random::new(1);
        for _ in 0..500 {
            file.read_at(random.below(1000) * 512, &mut [0; 512])
                .unwrap();
        }
        assert!(fs.cache_stats().read_aheads < 10);
    });
}

#[test]
fn a_bad_sector_further_on_does_not_fail_a_read() {
    under_both_policies(|disk, fs| {
        let read_ahead = start_read_ahead_thread(fs);
        let bytes = [vec![1; 26 * 512], vec![2; 512], vec![1; 20 * 512]].concat();
        let file = put(&fs.root(), "book", &bytes);
        start_cold(disk, fs);
        disk.refuse_sectors_of(2);
        for block in 0..26 {
            assert_eq!(file.read_at(block * 512, &mut [0; 512]), Ok(512), "{block}");
        }
        assert!(file.read_at(26 * 512, &mut [0; 512]).is_err());
        fs.unmount().unwrap();
        read_ahead.join().unwrap();
    });
}
