//! What recovery costs, by the disk's and the cache's counters, and what a mount does if the disk
//! refuses recovery's writes.

use std::collections::HashSet;

use filesys::{Dir, DiskState, Error, FileSystem, Options};
use pintos_utils::fsck::format::{ENTRY_BYTES, INTENT_BYTES, put_word, word};
use pintos_utils::fsck::{self, FileKind, Problem};

use crate::harness::disk::{Disk, Image, formatted};
use crate::harness::{judge, require};

fn mount(disk: &Disk) -> FileSystem {
    FileSystem::mount(Box::new(disk.clone()), Options::default()).unwrap()
}

/// Returns the file system with a tree on its disk, synced but not shut down.
fn grow(sectors: u32, tree: impl Fn(&Dir)) -> (Disk, FileSystem) {
    let disk = Disk::new(formatted(sectors));
    let mounted = mount(&disk);
    tree(&mounted.root());
    mounted.sync().unwrap();
    (disk, mounted)
}

/// Returns the sectors that a mount reads, and its number of cache lookups.
fn cost_of_mount(disk: &Disk) -> (Vec<u32>, usize) {
    disk.state().reads = Some(Vec::new());
    let stats = mount(disk).cache_stats();
    (
        disk.state().reads.take().unwrap(),
        (stats.hits + stats.misses) as usize,
    )
}

fn files(dir: &Dir, count: usize, bytes: usize) {
    for number in 0..count {
        let name = format!("f{number}").into_bytes();
        dir.create(&name, 0).unwrap();
        assert_eq!(
            dir.open_file(&name).unwrap().write_at(0, &vec![1; bytes]),
            Ok(bytes)
        );
    }
}

/// Directories within each other, each with `files_each` files beside the next.
fn chain(top: &Dir, name: &str, depth: usize, files_each: usize) {
    let mut dir = top.clone();
    for _ in 0..depth {
        files(
            &dir,
            if dir.inumber() == top.inumber() {
                0
            } else {
                files_each
            },
            0,
        );
        dir.mkdir(name.as_bytes()).unwrap();
        dir = dir.open_dir(name.as_bytes()).unwrap();
    }
}

fn assert_linear(sectors_each: u32, tree: impl Fn(&Dir, usize)) {
    assert_growth(10.0, sectors_each, tree);
}

/// Requires that recovery reads nothing but metadata, at most three times over, and that a tree of
/// 8 times the size takes at most `growth` times as many cache lookups.
fn assert_growth(growth: f64, sectors_each: u32, tree: impl Fn(&Dir, usize)) {
    let [small, large] = [1, 8].map(|scale| {
        let (disk, _running) = grow(sectors_each * scale, |root| tree(root, scale as usize));
        let mut metadata = HashSet::from([0]);
        for node in require(judge::sound(&disk)).nodes {
            metadata.insert(node.inode);
            metadata.extend(node.indirect_blocks);
            metadata.extend(
                node.blocks
                    .iter()
                    .flatten()
                    .filter(|_| node.kind == FileKind::Directory),
            );
        }
        let (reads, looks) = cost_of_mount(&disk);
        assert_eq!(HashSet::from_iter(reads.iter().copied()), metadata);
        assert!(reads.len() <= 3 * metadata.len(), "{} reads", reads.len());
        println!(
            "{} sectors of metadata: {} reads, {looks} looks",
            metadata.len(),
            reads.len()
        );
        looks as f64 / metadata.len() as f64
    });
    assert!(
        large <= small * growth / 8.0,
        "{small:.1} looks for each sector, then {large:.1}"
    );
}

/// Each name is searched for once, and the directory grows from 5 levels to 8.
#[test]
fn takes_one_search_for_each_name_in_a_wide_directory() {
    assert_growth(8.0 * 8.0 / 5.0, 1200, |root, scale| {
        files(root, 500 * scale, 1)
    });
}

#[test]
fn is_linear_in_long_files() {
    assert_linear(2100, |root, scale| files(root, 2, 500_000 * scale));
}

#[test]
fn is_linear_in_a_deep_tree() {
    assert_linear(2100, |root, scale| chain(root, "d", 500 * scale, 2));
}

/// Coming back from each deep branch, the walk has to find its position in the wide root again.
#[test]
fn is_linear_in_a_wide_directory_of_deep_trees() {
    assert_linear(15_500, |root, scale| {
        files(root, 2500 * scale, 0);
        (0..40 * scale).for_each(|number| chain(root, &format!("d{number}"), 140, 0));
    });
}

#[test]
fn a_clean_mount_reads_only_the_superblock_the_map_and_the_root() {
    let (disk, mounted) = grow(10_000, |root| files(root, 2000, 600));
    mounted.unmount().unwrap();
    let (map, root) = ([1, 2], 4);
    assert_eq!(cost_of_mount(&disk).0, [0, map[0], map[1], root]);
}

/// The sector of one block of the directory `name`.
fn block_of(disk: &Disk, name: &[u8], block: usize) -> u32 {
    let nodes = require(judge::sound(disk)).nodes;
    nodes.iter().find(|node| node.name == name).unwrap().blocks[block].unwrap()
}

/// While `bad` is unwritable, each mount can read `path` and change nothing. After that, recovery
/// succeeds.
fn assert_readable_until_recovered(disk: &Disk, bad: u32, path: &[u8]) {
    for _ in 0..2 {
        disk.state().unwritable = Some(bad);
        let mounted = mount(disk);
        assert_eq!(mounted.disk_state(), DiskState::RecoveryFailed);
        let file = mounted.root().open_file(path).unwrap();
        assert_eq!(file.read_at(0, &mut [0; 2]), Ok(1));
        disk.state().unwritable = None;
        assert_eq!(mounted.sync(), Err(Error::ReadOnly));
        assert_eq!(mounted.root().mkdir(b"new"), Err(Error::ReadOnly));
    }
    let mounted = mount(disk);
    assert!(mounted.root().open_file(path).is_ok());
    mounted.unmount().unwrap();
    assert!(!require(judge::sound(disk)).needs_edits());
}

fn two_directories(files_each: usize) -> (Disk, FileSystem) {
    grow(1000, |root| {
        for name in [b"a", b"b"] {
            root.mkdir(name).unwrap();
            files(&root.open_dir(name).unwrap(), files_each, 1);
        }
    })
}

#[test]
fn a_rename_into_an_unwritable_block_leaves_the_disk_readable() {
    let (disk, mounted) = two_directories(1);
    let bad = block_of(&disk, b"b", 0);
    disk.state().unwritable = Some(bad);
    let renamed = mounted.root().rename(b"a/f0", b"b/moved");
    assert_eq!(renamed, Err(Error::UnfinishedRename));
    assert_readable_until_recovered(&disk, bad, b"b/moved");
}

/// The walk evicts the first edit, so the cache already refuses changes at the second.
#[test]
fn repeated_names_in_an_unwritable_block_leave_the_disk_readable() {
    let (disk, _running) = two_directories(200);
    let blocks = [block_of(&disk, b"a", 1), block_of(&disk, b"b", 6)];
    for block in blocks {
        let first_name = &mut disk.state().image[block as usize][4..18];
        first_name.fill(0);
        first_name[..2].copy_from_slice(b"f0");
    }
    assert_readable_until_recovered(&disk, blocks[0], b"b/f0");
}

const OLD_INDEX_WORD: usize = INTENT_BYTES.start / 4 + 1;

/// The superblock says that `a/f0` is becoming `b/moved`.
fn in_mid_rename() -> Image {
    let (disk, mounted) = two_directories(2);
    disk.state().unwritable = Some(block_of(&disk, b"b", 0));
    assert!(mounted.root().rename(b"a/f0", b"b/moved").is_err());
    disk.state().image.clone()
}

#[test]
fn a_rename_whose_old_place_holds_another_file_is_refused_as_damage() {
    let mut image = in_mid_rename();
    let next_index = word(&image[0], OLD_INDEX_WORD) + 1;
    put_word(&mut image[0], OLD_INDEX_WORD, next_index);

    let disk = Disk::new(image);
    assert!(FileSystem::mount(Box::new(disk.clone()), Default::default()).is_err());
    assert!(!disk.was_written());
}

#[test]
fn a_stray_byte_in_the_superblock_hides_no_rename_from_the_checker() {
    let mut image = in_mid_rename();
    image[0][INTENT_BYTES.end] = 1;

    let disk = Disk::new(image);
    let report = fsck::check(&disk).unwrap();
    assert!(matches!(&report.faults[..], [fault] if fault.problem == Problem::Superblock));
    assert!(report.has_unfinished_rename);
    let mounted = FileSystem::mount(Box::new(disk), Default::default()).unwrap();
    assert!(mounted.root().open(b"b/moved").is_ok());
}

#[test]
fn a_rename_is_finished_though_the_name_that_it_erases_is_damaged() {
    let mut image = in_mid_rename();
    let block = block_of(&Disk::new(image.clone()), b"a", 0);
    let old_entry = word(&image[0], OLD_INDEX_WORD) as usize * ENTRY_BYTES;
    let moved_inode = word(&image[0], OLD_INDEX_WORD + 3);
    let entry = &mut image[block as usize][old_entry..];
    put_word(entry, 0, moved_inode);
    entry[4] = b'/';

    let disk = Disk::new(image);
    assert!(mount(&disk).root().open(b"b/moved").is_ok());
    require(judge::sound(&disk));
}
