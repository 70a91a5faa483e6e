//! Paths, and directories that are very wide or very deep.

mod support;

use filesys::Error;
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
    let root = fs.root();
    for number in 0..FILES {
        root.create(format!("file{number}").as_bytes(), 0).unwrap();
    }
    assert!(root.length().unwrap() as usize <= 3 * FILES * 18);
    fs.reset_cache().unwrap();
    disk.take_counts();
    assert_eq!(root.open(b"missing").err(), Some(Error::NotFound));
    assert!(disk.take_counts().reads < 16);

    let (mut position, mut removed) = (0, 0);
    while let Some(name) = root.read_entry(&mut position).unwrap() {
        root.remove(name.as_bytes()).unwrap();
        removed += 1;
    }
    assert_eq!(removed, FILES);
    assert_eq!(root.read_entry(&mut { u32::MAX }), Ok(None));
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
    assert!(repaired.was_repaired());
    assert_eq!(repaired.space(), fs.space());
    // Four sectors of metadata on the way down, and the directory's two again on the way up.
    assert!(disk.take_counts().reads <= 6 * DEPTH + 3);
}
