//! Races of `rename` and `set_length`, with each other and with the other calls.

use super::files::explore_disk;
use super::in_parallel;
use crate::{Damage, Error};

/// If both succeeded, the two would form a cycle that the root does not lead to.
#[test]
fn two_directories_do_not_move_into_each_other() {
    explore_disk(|fs| {
        let root = fs.root();
        let dirs = [b"a", b"b"].map(|name| {
            root.mkdir(name).unwrap();
            root.open_dir(name).unwrap()
        });
        let results = in_parallel(2, move |thread| match thread {
            0 => dirs[1].rename(b"/a", b"a"),
            _ => dirs[0].rename(b"/b", b"b"),
        });
        assert!(results.contains(&Ok(())) && results.contains(&Err(Error::IntoItself)));
    });
}

#[test]
fn renames_in_opposite_directions_do_not_deadlock_with_a_removal() {
    explore_disk(|fs| {
        let root = fs.root();
        root.mkdir(b"d").unwrap();
        root.mkdir(b"d/up").unwrap();
        root.create(b"down", 0).unwrap();
        let results = in_parallel(3, move |thread| match thread {
            0 => root.rename(b"d/up", b"up"),
            1 => root.rename(b"down", b"d/down"),
            _ => root.remove(b"d"),
        });
        assert_eq!(results[0], Ok(()));
        assert!(results[1].is_ok() != results[2].is_ok());
    });
}

#[test]
fn a_name_that_is_replaced_is_never_missing() {
    explore_disk(|fs| {
        let root = fs.root();
        root.mkdir(b"d").unwrap();
        for (path, length) in [(&b"x"[..], 100), (b"y", 200), (b"d/z", 300)] {
            root.create(path, length).unwrap();
        }
        in_parallel(4, move |thread| match thread {
            0 => root.rename(b"y", b"x").unwrap(),
            1 => root.rename(b"d/z", b"x").unwrap(),
            2 => root.replace(b"x", 400, |_| Ok::<_, Error>(())).unwrap(),
            _ => assert_eq!(root.open_file(b"x").unwrap().length().unwrap() % 100, 0),
        });
    });
}

/// The old parent is removed as soon as it is empty.
#[test]
fn dot_dot_never_leads_to_a_removed_directory() {
    explore_disk(|fs| {
        let root = fs.root();
        root.mkdir(b"old").unwrap();
        root.mkdir(b"old/moved").unwrap();
        let moved = root.open_dir(b"old/moved").unwrap();
        let outcomes = in_parallel(2, move |thread| match thread {
            0 => root.rename(b"old/moved", b"moved").and(root.remove(b"old")),
            _ => moved.create(b"../file", 0),
        });
        assert_eq!(outcomes[1], Ok(()));
        let is_in = |path: &[u8]| fs.root().open(path).is_ok();
        assert!(is_in(b"file") || is_in(b"old/file"));
    });
}

#[test]
fn a_file_is_shortened_between_reads_and_never_under_a_mapping() {
    explore_disk(|fs| {
        fs.root().create(b"x", 0).unwrap();
        let file = fs.root().open_file(b"x").unwrap();
        file.write_all_at(0, &[7; 1500]).unwrap();
        in_parallel(3, move |thread| match thread {
            0 => assert!(matches!(file.set_length(600), Ok(()) | Err(Error::Mapped))),
            1 => {
                let mut bytes = [0; 1500];
                let count = file.read_at(0, &mut bytes).unwrap();
                assert!([600, 1500].contains(&count) && bytes[..count] == [7; 1500][..count]);
            }
            _ => {
                let _mapped = file.keep_length();
                assert_eq!(file.length(), file.length());
            }
        });
    });
}

/// On a damaged disk, two directories may share an indirect block. One can then punch a hole after
/// the other has reserved its sectors, which must give an error and not a panic.
#[test]
fn a_hole_that_was_not_reserved_for_is_damage() {
    explore_disk(|fs| {
        let root = fs.root().0;
        in_parallel(2, move |thread| {
            let _writing = root.lock.write();
            let mut nothing = root.volume().reserve_exactly(0).unwrap();
            // One lacks its own sector, and the other an indirect block.
            let block = [1, 123][thread as usize];
            let filled = root.load().unwrap().fill_hole(block, &mut nothing);
            assert_eq!(filled, Err(Damage::Inode.at(root.sector)));
        });
    });
}
