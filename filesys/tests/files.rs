//! Files at their limits, and disks that cannot be mounted.

mod support;

use filesys::{Error, FileSystem, LENGTH_MAX, MountError, Options};
use pintos_lib::block::{BlockDevice, Sector};
use support::{RamDisk, contents, put, random_bytes};

#[test]
fn a_file_grows_to_the_limit_and_no_further() {
    let disk = RamDisk::formatted(512 << 10);
    let fs = disk.mount_default();
    let empty = fs.space();
    let bytes = random_bytes(1, LENGTH_MAX as usize);
    assert!(bytes.len() >= 8 << 20);
    let file = put(&fs.root(), "large", &bytes[..bytes.len() - 1]);
    assert_eq!(
        file.write_at(LENGTH_MAX - 1, &[bytes[bytes.len() - 1], 0]),
        Ok(1)
    );
    for offset in [LENGTH_MAX, i32::MAX as u32, u32::MAX] {
        assert_eq!(file.write_at(offset, b"beyond"), Ok(0));
        assert_eq!(file.read_at(offset, &mut [0; 9]), Ok(0));
        assert_eq!(
            fs.root().create(b"huge", offset.max(LENGTH_MAX + 1)),
            Err(Error::TooLarge)
        );
    }
    fs.unmount().unwrap();

    let fs = disk.mount_default();
    assert!(contents(&fs.root().open_file(b"large").unwrap()) == bytes);
    fs.root().remove(b"large").unwrap();
    assert_eq!(fs.space(), empty);
}

#[test]
fn a_full_disk_has_the_same_capacity_each_time() {
    let fs = RamDisk::formatted(2048).mount_default();
    let root = fs.root();
    for round in 0..3 {
        // Growing alternately leaves each file in a thousand pieces.
        let files = ["a", "b"].map(|name| put(&root, name, &[]));
        let append = |index: usize| {
            let file = &files[index % 2];
            file.write_at(file.length().unwrap(), &[round; 512])
                .unwrap()
        };
        let blocks = (0..).map(append).take_while(|&written| written > 0).count();
        assert_eq!((blocks, fs.space().free_sectors), (2026, 0));
        assert_eq!(root.mkdir(b"c"), Err(Error::DiskFull));
        assert_eq!(root.create(b"c", 0), Err(Error::DiskFull));
        assert_eq!(files[0].write_at(0, &[9; 5000]), Ok(5000));
        root.remove(b"a").unwrap();
        root.remove(b"b").unwrap();
    }
}

#[test]
fn denied_writes_resume_with_the_last_guard() {
    let fs = RamDisk::formatted(100).mount_default();
    let file = put(&fs.root(), "program", b"code");
    let first = fs.root().open_file(b"program").unwrap().deny_write();
    let second = file.deny_write();
    drop(first);
    assert_eq!(file.write_at(0, b"x"), Ok(0));
    drop(second);
    assert_eq!(file.write_at(0, b"m"), Ok(1));
    assert_eq!(contents(&file), b"mode");
}

#[test]
fn a_removed_file_that_is_open_at_shutdown_is_reclaimed() {
    let disk = RamDisk::formatted(100);
    let fs = disk.mount_default();
    let empty = fs.space();
    let file = put(&fs.root(), "ghost", &[1; 5000]);
    fs.root().remove(b"ghost").unwrap();
    fs.unmount().unwrap();
    assert_eq!(file.write_at(0, b"late"), Err(Error::Unmounted));
    assert_eq!(fs.root().mkdir(b"late"), Err(Error::Unmounted));
    let fs = disk.mount_default();
    assert!(fs.ran_recovery());
    assert_eq!(fs.space(), empty);
}

#[test]
fn a_damaged_free_map_is_rebuilt() {
    let disk = RamDisk::formatted(100);
    let fs = disk.mount_default();
    put(&fs.root(), "kept", &[1; 5000]);
    fs.unmount().unwrap();
    disk.write(Sector(1), &[&[0; 512]]).unwrap();
    let repaired = disk.mount_default();
    assert!(repaired.ran_recovery());
    assert_eq!(repaired.space(), fs.space());
}

#[test]
fn foreign_disks_are_named_and_left_untouched() {
    let refusal = |change: &dyn Fn(&mut [u8; 512])| {
        let disk = RamDisk::formatted(100);
        let mut bytes = [0; 512];
        disk.read(Sector(0), &mut [&mut bytes]).unwrap();
        change(&mut bytes);
        disk.write(Sector(0), &[&bytes]).unwrap();
        disk.take_counts();
        let error = FileSystem::mount(Box::new(disk.clone()), Options::default()).err();
        assert_eq!(disk.take_counts().writes, 0);
        error.unwrap()
    };
    assert_eq!(refusal(&|bytes| bytes.fill(0)), MountError::Unformatted);
    assert_eq!(
        refusal(&|bytes| bytes[..12].copy_from_slice(b"\x02\0\0\0\0\x02\0\0DONI")),
        MountError::CPintos
    );
    assert_eq!(refusal(&|bytes| bytes[8] = 3), MountError::NewerVersion(3));
    assert_eq!(
        refusal(&|bytes| bytes[12] = 101),
        MountError::Truncated {
            expected: 101,
            found: 100
        }
    );
    assert_eq!(
        filesys::format(&RamDisk::blank(7)),
        Err(MountError::TooSmall)
    );
}

#[test]
fn the_version_changes_with_the_contents_for_every_opener() {
    let fs = RamDisk::formatted(256).mount_default();
    let writer = put(&fs.root(), "file", b"old");
    let reader = fs.root().open_file(b"file").unwrap();
    let moves = |action: &dyn Fn()| {
        let before = reader.version();
        action();
        reader.version() != before
    };
    assert!(!moves(&|| drop(contents(&writer))));
    assert!(moves(&|| writer.write_all_at(0, b"new").unwrap()));
    assert!(moves(&|| writer.set_length(1).unwrap()));
}
