//! Paths, and directories that are very wide or very deep.

mod support;

use filesys::{Dir, Error, FileSystem};
use support::{RamDisk, names, put};

#[test]
fn paths_follow_posix() {
    let fs = RamDisk::formatted(100).mount_default();
    let root = fs.root();
    root.mkdir(b"a").unwrap();
    root.mkdir(b"//a//b/").unwrap();
    let file = put(&root, "a/fourteen-bytes", b"");
    let b = root.open_dir(b"a/b").unwrap();
    for path in [
        "../fourteen-bytes",
        "/a/./b/..//fourteen-bytes",
        "/../../a/fourteen-bytes",
    ] {
        assert_eq!(
            b.open_file(path.as_bytes()).unwrap().inumber(),
            file.inumber()
        );
    }
    for path in ["/", "///", "../..", "/./"] {
        assert_eq!(
            b.open_dir(path.as_bytes()).unwrap().inumber(),
            root.inumber()
        );
        assert_eq!(b.mkdir(path.as_bytes()), Err(Error::Exists));
        assert_eq!(b.remove(path.as_bytes()), Err(Error::Busy));
    }
    for (path, error) in [
        ("", Error::BadName),
        ("a\0", Error::BadName),
        ("a/fourteen-bytes+", Error::NameTooLong),
        ("missing/../a", Error::NotFound),
        ("a/fourteen-bytes/", Error::NotADirectory),
        ("a/fourteen-bytes/..", Error::NotADirectory),
    ] {
        assert_eq!(root.open(path.as_bytes()).err(), Some(error));
        assert_eq!(root.remove(path.as_bytes()), Err(error));
        assert!(root.create(path.as_bytes(), 0).is_err());
    }
    assert_eq!(root.create(b"new/", 0), Err(Error::NotADirectory));
    assert_eq!(root.open_file(b"a").err(), Some(Error::IsADirectory));
    assert_eq!(names(&root), ["a"]);
}

#[test]
fn only_an_empty_and_closed_directory_is_removed() {
    let root = RamDisk::formatted(100).mount_default().root();
    root.mkdir(b"a").unwrap();
    root.create(b"a/file", 0).unwrap();
    assert_eq!(root.remove(b"a"), Err(Error::NotEmpty));
    let a = root.open_dir(b"a").unwrap();
    a.remove(b"file").unwrap();
    assert_eq!(root.remove(b"a"), Err(Error::Busy));
    drop(a);
    assert_eq!(root.remove(b"a/"), Ok(()));
}

#[test]
fn a_wide_directory_is_searched_in_a_few_reads() {
    const FILES: usize = 10_000;
    let disk = RamDisk::formatted(20_000);
    let fs = disk.mount_default();
    let (root, empty) = (fs.root(), fs.space());
    for number in 0..FILES {
        root.create(format!("file{number}").as_bytes(), 0).unwrap();
    }
    assert!(root.length().unwrap() as usize <= 3 * FILES * 18);
    fs.reset_cache().unwrap();
    disk.take_counts();
    assert_eq!(root.open(b"missing").err(), Some(Error::NotFound));
    assert!(disk.take_counts().reads < 16);

    let (mut position, mut removed) = (0, 0);
    while let Some(name) = root.readdir(&mut position).unwrap() {
        root.remove(name.as_bytes()).unwrap();
        removed += 1;
    }
    assert_eq!(removed, FILES);
    assert_eq!((fs.space(), root.length()), (empty, Ok(512)));
    assert_eq!(root.readdir(&mut { u32::MAX }), Ok(None));
}

#[test]
fn a_deep_tree_is_repaired_in_linear_time() {
    const DEPTH: usize = 3000;
    let disk = RamDisk::formatted(20_000);
    let fs = disk.mount_default();
    let mut dir = fs.root();
    for _ in 0..DEPTH {
        dir.create(b"before", 0).unwrap();
        dir.mkdir(b"down").unwrap();
        put(&dir, "after", b"data");
        dir = dir.open_dir(b"down").unwrap();
    }
    fs.sync().unwrap();
    disk.take_counts();
    let repaired = disk.mount_default();
    assert!(repaired.ran_recovery());
    assert_eq!(repaired.space(), fs.space());
    // Four sectors of metadata on the way down, and the directory's two again on the way up.
    assert!(disk.take_counts().reads <= 6 * DEPTH + 3);
}

fn free(fs: &FileSystem) -> u32 {
    fs.space().free_sectors
}

fn create_numbered(dir: &Dir, number: u32) -> Result<(), Error> {
    dir.create(format!("n{number}").as_bytes(), 0)
}

/// Returns numbers whose names all hash to the last block of each of the first 12 levels.
fn colliding() -> impl Iterator<Item = u32> {
    (0..).filter(|number| {
        let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hash = format!("n{number}").bytes().fold(0x811c_9dc5, step);
        (hash ^ (hash >> 16)) % 2048 == 2047
    })
}

/// There are more colliding names than all 14 levels have room for.
#[test]
fn colliding_names_take_a_few_sectors_each_and_give_them_back() {
    let disk = RamDisk::formatted(700);
    let fs = disk.mount_default();
    let (root, at_first) = (fs.root(), free(&fs));
    root.create(b"stays", 0).unwrap();
    let numbers: Vec<_> = colliding().take(540).collect();
    for &number in &numbers {
        let before = free(&fs);
        create_numbered(&root, number).unwrap();
        assert!(before - free(&fs) <= 4);
    }
    assert!(at_first - free(&fs) < 540 + 40);
    assert!(root.length().unwrap() > 16_383 * 512);
    fs.sync().unwrap();
    assert_eq!(names(&disk.mount_default().root()).len(), 541);
    for number in numbers {
        root.remove(format!("n{number}").as_bytes()).unwrap();
    }
    assert_eq!((free(&fs), root.length()), (at_first - 1, Ok(512)));
}

#[test]
fn create_succeeds_while_four_sectors_are_free() {
    let fs = RamDisk::formatted(4000).mount_default();
    let refused = (0..).find_map(|number| create_numbered(&fs.root(), number).err());
    assert_eq!(refused, Some(Error::DiskFull));
    assert!(free(&fs) < 4);
}

/// 200 inodes do not fit the cache, and evicting a directory block then takes a flush.
#[test]
fn removing_and_creating_forces_no_sync() {
    for (count, flushes_max) in [(20, 0), (30, 0), (50, 0), (200, 20)] {
        let disk = RamDisk::formatted(4000);
        let fs = disk.mount_default();
        let root = fs.root();
        (0..count).for_each(|number| create_numbered(&root, number).unwrap());
        fs.sync().unwrap();
        disk.take_counts();
        for number in 0..1000 {
            root.remove(format!("n{number}").as_bytes()).unwrap();
            create_numbered(&root, number + count).unwrap();
        }
        let flushes = disk.take_counts().flushes;
        assert!(flushes <= flushes_max, "{flushes} with {count} names");
    }
}

/// This fails without the Bloom filters, and without `FreeMap::allocate_for_directory`.
#[test]
fn two_thousand_creates_take_few_disk_commands() {
    let disk = RamDisk::formatted(4000);
    let root = disk.mount_default().root();
    (0..2000).for_each(|number| create_numbered(&root, number).unwrap());
    let commands = disk.take_counts().commands;
    assert!(commands < 1200, "{commands}");

    // A block that has changed must not be skipped because of its old Bloom filter.
    for number in 0..2000 {
        assert_eq!(create_numbered(&root, number), Err(Error::Exists));
        root.remove(format!("n{number}").as_bytes()).unwrap();
        create_numbered(&root, number + 2000).unwrap();
        assert_eq!(create_numbered(&root, number + 2000), Err(Error::Exists));
    }
}

#[test]
fn a_refused_call_leaves_a_clean_disk_unwritten() {
    let disk = RamDisk::formatted(100);
    let fs = disk.mount_default();
    fs.root().mkdir(b"d").unwrap();
    put(&fs.root(), "d/f", b"bytes");
    fs.unmount().unwrap();
    disk.take_counts();

    let fs = disk.mount_default();
    let (root, file) = (fs.root(), fs.root().open_file(b"d/f").unwrap());
    let mapped = file.keep_length();
    for (outcome, error) in [
        (root.remove(b"missing"), Error::NotFound),
        (root.remove(b"d"), Error::NotEmpty),
        (root.mkdir(b"d"), Error::Exists),
        (root.create(b"new", 100_000), Error::DiskFull),
        (root.create(b"new", u32::MAX), Error::TooLarge),
        (root.rename(b"d", b"d/e"), Error::IntoItself),
        (root.rename(b"d/f", b"d"), Error::IsADirectory),
        (root.rename(b"d/..", b"e"), Error::Unmovable),
        (root.replace(b"d/f", 100_000, |_| Ok(())), Error::DiskFull),
        (file.write_all_at(100_000, b"far"), Error::DiskFull),
        (file.set_length(100_000), Error::DiskFull),
        (file.set_length(4), Error::Mapped),
    ] {
        assert_eq!(outcome, Err(error));
    }
    drop(mapped);
    let _running = file.deny_write();
    assert_eq!(file.set_length(4), Err(Error::Running));
    fs.unmount().unwrap();
    assert_eq!(disk.take_counts().writes, 0);
}
