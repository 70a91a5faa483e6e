//! Races between calls on files and directories. Each ends by checking the disk that it leaves.

use super::{SlowDisk, explore, in_parallel};
use crate::{Error, FileSystem, Options, format};

fn mount(disk: &SlowDisk) -> FileSystem {
    let options = Options {
        cache_sectors: 4,
        ..Options::default()
    };
    FileSystem::mount(Box::new(disk.clone()), options).unwrap()
}

/// Runs `scenario` on an empty disk of 24 sectors, and checks that it loses no inode or sector.
pub fn explore_disk(scenario: fn(FileSystem)) {
    explore(move || {
        let disk = SlowDisk::new(24, |_, _| {});
        format(&disk).unwrap();
        let fs = mount(&disk);
        scenario(fs.clone());
        assert_eq!(fs.open_inodes(), 1);
        fs.sync().unwrap();
        assert_eq!(mount(&disk).space(), fs.space());
    });
}

#[test]
fn one_creator_and_one_remover_win() {
    explore_disk(|fs| {
        let (creator, remover) = (fs.root(), fs.root());
        let created = in_parallel(3, move |_| creator.create(b"x", 600));
        assert_eq!(created.iter().flatten().count(), 1);
        let removed = in_parallel(3, move |_| remover.remove(b"x"));
        assert_eq!(removed.iter().flatten().count(), 1);
    });
}

#[test]
fn a_reader_never_sees_a_length_ahead_of_the_data() {
    explore_disk(|fs| {
        fs.root().create(b"log", 0).unwrap();
        in_parallel(3, move |thread| {
            let file = fs.root().open_file(b"log").unwrap();
            for round in 0..3 {
                if thread == 0 {
                    assert_eq!(file.write_at(round * 700, &[7; 700]), Ok(700));
                } else {
                    let mut bytes = [0; 2100];
                    let count = file.read_at(0, &mut bytes).unwrap();
                    assert!(count % 700 == 0 && bytes[..count].iter().all(|&byte| byte == 7));
                }
            }
        });
    });
}

#[test]
fn nothing_is_created_in_a_removed_directory() {
    explore_disk(|fs| {
        let root = fs.root();
        root.mkdir(b"d").unwrap();
        let results = in_parallel(3, move |thread| match thread {
            0 => root.remove(b"d"),
            1 => root.mkdir(b"d/e"),
            _ => root.open(b"d/e/../..").map(drop),
        });
        assert!(results[0].is_ok() != results[1].is_ok());
        assert_eq!(fs.root().open(b"d/e").is_ok(), results[1].is_ok());
    });
}

/// The disk has no room for all the files at once, so their sectors are reused after syncs.
#[test]
fn removed_files_keep_their_bytes_while_others_reuse_sectors() {
    explore_disk(|fs| {
        in_parallel(3, move |thread| {
            let (root, name) = (fs.root(), [b'a' + thread as u8]);
            for round in 0..2 {
                let expected = [1 + (thread * 2 + round) as u8; 1536];
                root.create(&name, 0).unwrap();
                let file = root.open_file(&name).unwrap();
                root.remove(&name).unwrap();
                assert_eq!(file.write_at(0, &expected), Ok(1536));
                let mut bytes = [0; 1536];
                assert_eq!(file.read_at(0, &mut bytes), Ok(1536));
                assert_eq!(bytes, expected);
            }
        });
    });
}

#[test]
fn opening_races_with_removal_and_the_last_close() {
    explore_disk(|fs| {
        let root = fs.root();
        root.create(b"x", 1000).unwrap();
        in_parallel(3, move |thread| match (thread, root.open_file(b"x")) {
            (0, _) => root.remove(b"x").unwrap(),
            (_, Ok(file)) => assert_eq!(file.write_at(900, &[1; 200]), Ok(200)),
            (_, Err(error)) => assert_eq!(error, Error::NotFound),
        });
    });
}

#[test]
fn no_write_lands_once_writes_are_denied() {
    explore_disk(|fs| {
        fs.root().create(b"x", 0).unwrap();
        let file = fs.root().open_file(b"x").unwrap();
        let shared = file.clone();
        let denials = in_parallel(2, move |thread| match thread {
            0 => shared.write_at(0, &[1; 600]).map(|_| None).unwrap(),
            _ => Some((shared.deny_write(), shared.length())),
        });
        assert_eq!(file.length(), denials[1].as_ref().unwrap().1);
    });
}

#[test]
fn unmounting_in_the_middle_of_calls_leaves_a_sound_disk() {
    explore(|| {
        let disk = SlowDisk::new(24, |_, _| {});
        format(&disk).unwrap();
        let fs = mount(&disk);
        let free = fs.space().free_sectors;
        fs.root().create(b"old", 1000).unwrap();
        in_parallel(3, move |thread| {
            let result = match thread {
                0 => fs.unmount(),
                1 => fs.root().create(b"new", 1000),
                _ => fs.root().remove(b"old"),
            };
            assert!(matches!(result, Ok(()) | Err(Error::Unmounted)));
        });
        let fs = mount(&disk);
        for name in [b"old", b"new"] {
            assert!(matches!(
                fs.root().remove(name),
                Ok(()) | Err(Error::NotFound)
            ));
        }
        assert_eq!(fs.space().free_sectors, free);
    });
}
