//! The checker finds each kind of damage, and names its sector and path.

use filesys::{Error, Node};
use pintos_utils::fsck::format::{self, ENTRY_BYTES, UNWRITTEN, put_word};
use pintos_utils::fsck::{self, ShutdownState};

use crate::harness::disk::{Disk, Image};
use crate::harness::proof::Proof;
use crate::harness::system::KERNEL;
use crate::harness::workload::{Call, Offset};
use crate::harness::{judge, require};
use crate::power_loss::prepared;

/// The sectors of `/d`, `/d/f` and `/long`.
struct Sample {
    image: Image,
    dir: u32,
    entries: u32,
    file: u32,
    data: u32,
    long: u32,
    indirect: u32,
}

impl Sample {
    fn new() -> Self {
        let calls = vec![
            Call::Mkdir("/d".into()),
            Call::Create("/d/f".into(), 0),
            Call::Write("/d/f".into(), Offset::At(0), 700),
            Call::Create("/long".into(), 260 * 512),
        ];
        let image = require(prepared(&mut Proof::new(KERNEL, 1), 300, calls));
        let report = require(judge::sound(&Disk::new(image.clone())));
        let [_, dir, long, file] = &report.nodes[..] else {
            panic!("{report:?}")
        };
        Self {
            image,
            dir: dir.inode,
            entries: dir.blocks[0].unwrap(),
            file: file.inode,
            data: file.blocks[0].unwrap(),
            long: long.inode,
            indirect: long.indirect_blocks[2],
        }
    }

    fn with(&self, sector: u32, change: impl FnOnce(&mut [u8])) -> Disk {
        let mut image = self.image.clone();
        change(&mut image[sector as usize]);
        Disk::new(image)
    }

    fn with_word(&self, sector: u32, index: usize, value: u32) -> Disk {
        self.with(sector, |bytes| put_word(bytes, index, value))
    }

    fn with_entry(&self, index: usize, inode: u32, name: &[u8]) -> Disk {
        self.with(self.entries, |bytes| {
            let entry = &mut bytes[index * ENTRY_BYTES..][..ENTRY_BYTES];
            entry.fill(0);
            put_word(entry, 0, inode);
            entry[4..][..name.len()].copy_from_slice(name);
        })
    }

    fn with_map_bit_flipped(&self, sector: u32) -> Disk {
        let mut image = self
            .with(1, |map| map[sector as usize / 8] ^= 1 << (sector % 8))
            .into_image();
        let map = image[1];
        format::mark_clean(&mut image[0], &map);
        Disk::new(image)
    }
}

#[track_caller]
fn assert_fault(disk: &Disk, sector: u32, rest: &str) {
    let report = fsck::check(disk).unwrap();
    let lines: Vec<_> = report
        .faults
        .iter()
        .map(|fault| report.describe(fault))
        .collect();
    let start = format!("sector {sector}{rest}");
    assert!(
        lines.iter().any(|line| line.starts_with(&start)),
        "{start} is not in {lines:?}"
    );
}

/// The call that meets the damage must fail too, on a disk that was mounted without recovery.
#[track_caller]
fn assert_fault_and_error(disk: &Disk, sector: u32, path: &str, problem: &str) {
    assert_fault(disk, sector, &format!(" ({path}): {problem}"));
    let mounted = filesys::FileSystem::mount(Box::new(disk.clone()), Default::default()).unwrap();
    let outcome = mounted
        .root()
        .open(path.as_bytes())
        .and_then(|node| match node {
            Node::File(file) => file.read_with(0, usize::MAX, &mut |_| ()).map(drop),
            Node::Dir(dir) => dir.readdir(&mut 0).map(drop),
        });
    assert!(matches!(outcome, Err(Error::Damaged { .. })), "{outcome:?}");
}

#[test]
fn bad_inodes_and_pointers() {
    let sample = Sample::new();
    let Sample {
        dir,
        file,
        long,
        indirect,
        ..
    } = sample;
    for (sector, index, value, path, problem) in [
        (file, 0, 0, "/d/f", "an entry leads here"),
        (file, 1, 3, "/d/f", "the inode has the unknown kind 3"),
        (file, 2, 8_517_121, "/d/f", "the length 8517121 is over"),
        (file, 2, 1025, "/d/f", "points to sector 0,"),
        (file, 4, 1, "/d/f", "points to sector 1,"),
        (file, 4, 300 | UNWRITTEN, "/d/f", "points to sector 300,"),
        (dir, 2, 0, "/d", "a directory cannot have 0 bytes"),
        (dir, 2, 513, "/d", "a directory cannot have 513 bytes"),
        (
            long,
            126,
            299 | UNWRITTEN,
            "/long",
            "points to sector 2147483947,",
        ),
        (long, 127, 0, "/long", "points to sector 0,"),
        (indirect, 8, 300, "/long", "points to sector 300,"),
    ] {
        assert_fault_and_error(
            &sample.with_word(sector, index, value),
            sector,
            path,
            problem,
        );
    }
    assert_fault(
        &sample.with_word(indirect, 0, sample.data),
        sample.data,
        " (/d/f): also belongs to /long",
    );
    assert_fault(
        &sample.with_word(2, 1, 1),
        2,
        " (/): the root is not a directory",
    );
    assert_fault(
        &sample.with_word(dir, 3, sample.entries | UNWRITTEN),
        dir,
        " (/d): lacks the entry '.'",
    );
}

#[test]
fn bad_entries() {
    let sample = Sample::new();
    let Sample {
        entries, file, dir, ..
    } = sample;
    for (inode, name, problem) in [
        (300, &b"f"[..], "points to sector 300"),
        (file, b"", "'' is not a valid name"),
        (file, b"..", "'..' is not a valid name"),
        (file, b"../x", "'../x' is not a valid name"),
        (file, b"a\0\n", r"'a\x00\x0a' is not a valid name"),
    ] {
        assert_fault_and_error(&sample.with_entry(2, inode, name), entries, "/d", problem);
    }
    assert_fault(
        &sample.with_entry(0, 2, b"."),
        entries,
        " (/d): lacks the entry '.'",
    );
    assert_fault(
        &sample.with_entry(1, dir, b".."),
        entries,
        " (/d): lacks the entry '..'",
    );
    assert_fault(
        &sample.with_entry(9, 299, b"f"),
        entries,
        " (/d): 'f' is there twice",
    );
    assert_fault(
        &sample.with_entry(9, 2, b"up"),
        2,
        " (/d/up): also belongs to /",
    );
    assert_fault(
        &sample.with_word(entries, 127, 1),
        entries,
        " (/d): a directory block has garbage",
    );
}

#[test]
fn a_name_in_the_wrong_block() {
    let calls = (0..60)
        .map(|number| Call::Create(format!("/{number}"), 0))
        .collect();
    let mut image = require(prepared(&mut Proof::new(KERNEL, 1), 100, calls));
    let report = require(judge::sound(&Disk::new(image.clone())));
    let [first, second] = [1, 2].map(|block| report.nodes[0].blocks[block].unwrap());
    image.swap(first as usize, second as usize);
    assert!(
        judge::sound(&Disk::new(image))
            .unwrap_err()
            .ends_with("where no search looks")
    );
}

#[test]
fn version_1_has_no_holes_and_a_clean_disk_no_name_twice() {
    let calls = (0..60).map(|number| Call::Create(format!("/{number}"), 0));
    let image = require(prepared(&mut Proof::new(KERNEL, 1), 100, calls.collect()));
    let report = require(judge::sound(&Disk::new(image.clone())));
    let (root, last) = (&report.nodes[0], report.nodes.last().unwrap());
    let mut with_hole = image.clone();
    put_word(&mut with_hole[root.inode as usize], 4, 0);
    let mut with_twin = image;
    let entry = &mut with_twin[root.blocks[0].unwrap() as usize][2 * ENTRY_BYTES..][4..ENTRY_BYTES];
    entry.fill(0);
    entry[..last.name.len()].copy_from_slice(&last.name);

    let verdict = |image: &Image, version, clean| {
        let mut image = image.clone();
        put_word(&mut image[0], 2, version);
        put_word(&mut image[0], 4, clean);
        judge::sound(&Disk::new(image)).map(|report| report.duplicate_names)
    };
    assert_eq!(verdict(&with_hole, 2, 0), Ok(0));
    assert!(
        verdict(&with_hole, 1, 0)
            .unwrap_err()
            .contains("points to sector 0")
    );
    assert_eq!(verdict(&with_twin, 2, 0), Ok(1));
    for (version, clean) in [(2, 1), (1, 0)] {
        assert!(
            verdict(&with_twin, version, clean)
                .unwrap_err()
                .ends_with("is there twice")
        );
    }
}

#[test]
fn a_rename_must_fit_the_tree() {
    let sample = Sample::new();
    let renaming = |from: u32, to: u32| {
        sample.with(0, |superblock| {
            put_word(superblock, 4, 0);
            let words = [sample.dir, from, 2, to, sample.file, u32::from(b'g')];
            (7..)
                .zip(words)
                .for_each(|(index, word)| put_word(superblock, index, word));
        })
    };
    let report = require(judge::sound(&renaming(2, 9)));
    assert_eq!(report.path(report.nodes.len() - 1), b"/g");
    for (from, to) in [(1, 9), (2, 0), (2, 28)] {
        assert_fault(&renaming(from, to), 0, ": the rename that it records");
    }
}

#[test]
fn bad_superblocks_and_free_maps() {
    let sample = Sample::new();
    for (index, value) in [(2, 0), (3, 7), (3, (1 << 24) + 1), (4, 2), (5, 2), (7, 1)] {
        assert_fault(&sample.with_word(0, index, value), 0, ": the superblock");
    }
    assert_fault(
        &sample.with_word(0, 3, 301),
        0,
        ": the file system has 301 sectors",
    );
    assert_fault(
        &sample.with_map_bit_flipped(sample.data),
        sample.data,
        " (/d/f): is in use",
    );
    assert_fault(
        &sample.with_map_bit_flipped(299),
        299,
        ": belongs to nothing",
    );
}

#[test]
fn what_a_power_cut_may_leave_is_sound() {
    let sample = Sample::new();
    for (disk, state) in [
        (
            sample.with_word(sample.file, 5, u32::MAX),
            ShutdownState::Clean,
        ),
        (
            sample.with_word(sample.indirect, 9, sample.file),
            ShutdownState::Clean,
        ),
        (sample.with_word(0, 4, 0), ShutdownState::Unclean),
        (sample.with_word(1, 0, 0), ShutdownState::MapUnusable),
    ] {
        assert_eq!(require(judge::sound(&disk)).state, state);
    }
}
