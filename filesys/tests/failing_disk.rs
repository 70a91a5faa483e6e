//! What a program sees of a disk that stops taking writes. `tests/disk` adds the power cuts.

mod support;

use filesys::{DiskState, Error, FileSystem};
use pintos_lib::block::IoError;
use support::{POLICIES, RamDisk, contents, names, put, random_bytes};

const FAILED: Result<(), Error> = Err(Error::Io(IoError::Failed));

/// Runs `test` on a disk that has the small file `unlucky`. All along, a file that is larger
/// than the cache must stay readable.
fn beside_a_healthy_file(test: impl Fn(&RamDisk, &FileSystem)) {
    for policy in POLICIES {
        let disk = RamDisk::formatted(2000);
        let fs = disk.mount(policy, 64);
        let bytes = random_bytes(1, 300 * 512);
        put(&fs.root(), "healthy", &bytes);
        put(&fs.root(), "unlucky", &[1; 512]);
        fs.reset_cache().unwrap();
        test(&disk, &fs);
        assert_eq!(contents(&fs.root().open_file(b"healthy").unwrap()), bytes);
    }
}

/// Makes files of one byte until that is refused, and returns the names of those that are whole.
fn make_files_until_refused(fs: &FileSystem) -> Vec<String> {
    let make = |name: &String| {
        fs.root().create(name.as_bytes(), 0)?;
        fs.root().open_file(name.as_bytes())?.write_at(0, b"x")
    };
    let all = (0..200).map(|number| format!("file{number}"));
    let made: Vec<_> = all.take_while(|name| make(name) == Ok(1)).collect();
    assert!((10..200).contains(&made.len()), "{} were made", made.len());
    made
}

fn assert_read_only(fs: &FileSystem) {
    let root = fs.root();
    assert_eq!(root.create(b"late", 0), Err(Error::ReadOnly));
    assert_eq!(root.mkdir(b"late"), Err(Error::ReadOnly));
    assert_eq!(root.remove(b"healthy"), Err(Error::ReadOnly));
    let file = root.open_file(b"unlucky").unwrap();
    assert_eq!(file.write_at(0, b"late"), Err(Error::ReadOnly));
}

#[test]
fn one_bad_data_sector_loses_no_other_file() {
    for offset in [0, 512] {
        beside_a_healthy_file(|disk, fs| {
            let unlucky = fs.root().open_file(b"unlucky").unwrap();
            disk.refuse_sectors_of(2);
            assert_eq!(unlucky.write_at(offset, &[2; 512]), Ok(512));
            let made = make_files_until_refused(fs);
            assert_read_only(fs);
            assert!(contents(&unlucky).ends_with(&[2; 512]));
            assert_eq!(fs.unmount(), FAILED);

            let root = disk.mount_default().root();
            for name in made {
                assert_eq!(contents(&root.open_file(name.as_bytes()).unwrap()), b"x");
            }
            assert_eq!(contents(&root.open_file(b"unlucky").unwrap()), [1; 512]);
        });
    }
}

#[test]
fn reads_go_on_when_the_disk_refuses_a_cache_full_of_changes() {
    beside_a_healthy_file(|disk, fs| {
        disk.refuse_writes();
        let made = make_files_until_refused(fs);
        assert_read_only(fs);
        assert!(made.iter().all(|name| names(&fs.root()).contains(name)));
        disk.take_counts();
        contents(&fs.root().open_file(b"healthy").unwrap());
        assert_eq!(disk.take_counts().writes, 0, "a read waited for a write");
    });
}

#[test]
fn an_error_in_write_behind_reaches_the_next_sync() {
    beside_a_healthy_file(|disk, fs| {
        put(&fs.root(), "new", b"bytes");
        disk.refuse_writes();
        fs.write_behind();
        assert_eq!(fs.disk_state(), DiskState::WriteFailed);
        assert_read_only(fs);
        disk.heal();
        fs.write_behind();
        assert_eq!(fs.disk_state(), DiskState::Working);
        put(&fs.root(), "newer", b"bytes");
        assert_eq!([fs.sync(), fs.sync()], [FAILED, Ok(())]);
    });
}

#[test]
fn a_failed_flush_lasts_until_the_next_mount() {
    beside_a_healthy_file(|disk, fs| {
        let new = put(&fs.root(), "new", &[3; 100 * 512]);
        disk.refuse_flushes();
        assert_eq!(fs.sync(), FAILED);
        disk.heal();
        disk.take_counts();
        assert_read_only(fs);
        assert_eq!([fs.sync(), fs.unmount()], [Err(Error::ReadOnly); 2]);
        let read = new.read_at(0, &mut vec![0; 100 * 512]);
        assert!(read.is_err(), "the drive may have dropped these sectors");
        let counts = disk.take_counts();
        assert_eq!((counts.writes, counts.flushes), (0, 0));
        put(&disk.mount_default().root(), "new", b"bytes");
    });
}
