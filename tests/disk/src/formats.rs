//! Disks that this release must keep reading, and disks that it must refuse untouched.

use filesys::{FileSystem, MountError, Options};
use pintos_lib::block::SECTOR_SIZE;
use pintos_utils::fsck::format::put_word;
use pintos_utils::fsck::{self, CheckError, ShutdownState};

use crate::harness::disk::{Disk, Image, formatted};
use crate::harness::{judge, require};

/// A bare partition that release 0.1.0 wrote. It must never be made again: users have such disks.
const VERSION_1: &[u8] = include_bytes!("../version-1.dsk");

/// A bare partition of version 2, cut off in the middle of a rename. It must never be made again.
const VERSION_2: &[u8] = include_bytes!("../version-2.dsk");

/// `clean` is the value of its clean flag.
pub fn version_1(clean: u32) -> Image {
    let mut image: Image = VERSION_1.as_chunks().0.to_vec();
    put_word(&mut image[0], 4, clean);
    image
}

/// The files of `VERSION_1`. `/empty` is a directory, and `/many` has several blocks.
fn version_1_files() -> Vec<(Vec<u8>, Vec<u8>)> {
    let mut sparse = vec![0; 195_000];
    for offset in [0, 62_970, 128_500, 194_980] {
        sparse[offset..][..20].copy_from_slice(b"across a sector edge");
    }
    let mut files = vec![
        (b"/hello".to_vec(), b"Hello from format 1.\n".to_vec()),
        (
            b"/a/b/fourteen-bytes".to_vec(),
            (0..1500).map(|n| (n % 251) as u8).collect(),
        ),
        (b"/a/caf\xc3\xa9 \xff".to_vec(), Vec::new()),
        (b"/sparse".to_vec(), sparse),
    ];
    files.extend((0..70).map(|number| (format!("/many/{number}").into_bytes(), Vec::new())));
    files
}

fn mount(disk: &Disk) -> Result<FileSystem, MountError> {
    FileSystem::mount(Box::new(disk.clone()), Options::default())
}

fn contents(mounted: &FileSystem, path: &[u8]) -> Vec<u8> {
    let (file, mut bytes) = (mounted.root().open_file(path).unwrap(), Vec::new());
    file.read_with(0, usize::MAX, &mut |piece| bytes.extend(piece))
        .unwrap();
    bytes
}

#[test]
fn version_1_is_read_repaired_and_changed() {
    for clean in [1, 0] {
        let disk = Disk::new(version_1(clean));
        let report = require(judge::sound(&disk));
        assert_eq!(report.nodes.len(), version_1_files().len() + 5);
        let mounted = require(judge::mounts(&disk, &report));
        require(judge::reads_alike(&mounted, &disk, &report));

        for (path, expected) in version_1_files() {
            assert!(
                contents(&mounted, &path) == expected,
                "{}",
                path.escape_ascii()
            );
        }
        mounted.sync().unwrap();
        mounted.unmount().unwrap();
        assert!(!disk.was_written(), "reading changed the disk");

        let mounted = mount(&disk).unwrap();
        let root = mounted.root();
        root.remove(b"/sparse").unwrap();
        root.remove(b"/empty").unwrap();
        root.create(b"/many/new", 100_000).unwrap();
        mounted.unmount().unwrap();
        let report = require(judge::sound(&disk));
        assert_eq!((report.version, report.state), (2, ShutdownState::Clean));
    }
}

/// Version 1 gave a sector to every block of a directory, used or not.
#[test]
fn an_emptied_directory_of_version_1_gives_all_its_blocks_back() {
    let disk = Disk::new(version_1(1));
    let mounted = mount(&disk).unwrap();
    let many = mounted.root().open_dir(b"/many").unwrap();
    for number in 0..70 {
        many.remove(number.to_string().as_bytes()).unwrap();
    }
    assert_eq!(many.length(), Ok(512));
    mounted.unmount().unwrap();
    require(judge::sound(&disk));
}

/// `/long` has holes and all kinds of indirect blocks. `/from/moved` was on its way to `/to/here`.
#[test]
fn version_2_is_read_and_its_rename_finished() {
    let disk = Disk::new(VERSION_2.as_chunks().0.to_vec());
    let report = require(judge::sound(&disk));
    assert!(report.has_unfinished_rename);
    let long = report
        .nodes
        .iter()
        .find(|node| node.name == b"long")
        .unwrap();
    assert_eq!((long.blocks.len(), long.indirect_blocks.len()), (252, 3));
    require(judge::reads_alike(
        &require(judge::mounts(&disk, &report)),
        &disk,
        &report,
    ));

    let mounted = mount(&disk).unwrap();
    assert_eq!(
        contents(&mounted, b"/to/here/../here/hello"),
        b"Hello from format 2.\n"
    );
    assert_eq!(contents(&mounted, b"/cut"), b"kept\0\0\0\0");
    mounted.root().remove(b"/from").unwrap();
    mounted.unmount().unwrap();
    let after = require(judge::sound(&disk));
    assert_eq!(
        (after.state, after.nodes.len()),
        (ShutdownState::Clean, 202)
    );
}

/// Disks that are not ours, each with the words for its cause and for its remedy.
pub fn foreign_disks() -> [(Image, &'static str, &'static str); 3] {
    let blank = vec![[0; SECTOR_SIZE]; 2048];
    // The C kernel starts with the free map's inode: first sector, length and magic number.
    let mut c_pintos = blank.clone();
    for (index, value) in [2, 256, 0x494e_4f44].into_iter().enumerate() {
        put_word(&mut c_pintos[0], index, value);
    }
    let mut newer = formatted(2048);
    put_word(&mut newer[0], 2, 3);
    [
        (blank, "not formatted", "pintos-fs format"),
        (c_pintos, "C Pintos", "copy its files out"),
        (newer, "format version 3", "use a newer release"),
    ]
}

#[test]
fn foreign_disks_are_refused_untouched() {
    for (image, cause, remedy) in foreign_disks() {
        let disk = Disk::new(image);
        let message = mount(&disk).err().unwrap().to_string();
        assert!(
            message.contains(cause) && message.contains(remedy),
            "{message}"
        );
        assert_eq!(fsck::check(&disk).unwrap_err(), CheckError::Foreign);
        assert!(!disk.was_written());
    }
}
