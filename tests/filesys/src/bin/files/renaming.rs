//! `rename`, and the commands that use it to replace a file.

use core::ffi::CStr;

use pintos_user::{Dir, File, Mapping, fs, process, raw};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, counter, exists, fill_disk, is_writable, open, spawn};

fn inumber(path: &CStr) -> u32 {
    open(path).inumber().unwrap()
}

/// Descriptors, mappings and the working directory go along with what is renamed.
pub fn moves() {
    for path in [c"a", c"a/work", c"b", c"b/empty"] {
        fs::mkdir(path).unwrap();
    }
    let mut old = Pattern(1).create(c"b/data", 3000);
    let mut new = Pattern(2).create(c"a/draft", 5000);
    let mapping = Mapping::new(&new, 0x1000_0000).unwrap();
    fs::chdir(c"a/work").unwrap();

    fs::rename(c"../draft", c"/b/data").unwrap();
    assert!(!exists(c"../draft"));
    Pattern(2).check(0, &mapping[..5000]);
    drop(mapping);
    new.seek(5000);
    Pattern(3).write(&mut new, 100);
    assert_eq!(open(c"/b/data").length(), Ok(5100));
    Pattern(1).read(&mut old, 3000);

    fs::rename(c"/a/work", c"/b/empty").unwrap();
    assert_eq!(inumber(c"."), inumber(c"/b/empty"));
    assert_eq!(inumber(c".."), inumber(c"/b"));
    for (from, to) in [
        (c"/a", c"/b/empty"),
        (c"/a", c"/b"),
        (c"/b", c"below"),
        (c"/a", c"/b/data"),
        (c"/b/data", c"/a"),
        (c".", c"/c"),
        (c"/missing", c"/c"),
        (c"/a", c""),
    ] {
        assert!(!raw::rename(from, to), "{from:?} became {to:?}");
    }
    fs::chdir(c"/").unwrap();
    assert_eq!(spawn!("renaming::move_own_program").wait(), 0);
    fs::rename(c"moved", c"files").unwrap();
}

pub fn move_own_program() {
    fs::rename(c"files", c"moved").unwrap();
    assert!(!is_writable(c"moved"));
}

pub fn verify_moves() {
    Pattern(2).read(&mut open(c"b/data"), 5000);
    assert_eq!(inumber(c"b/empty/.."), inumber(c"b"));
    assert_eq!(Dir::open(c"a").unwrap().count(), 0);
}

/// Two processes each try to move their directory into the other's. Neither gets lost.
pub fn races() {
    fs::mkdir(c"0").unwrap();
    fs::mkdir(c"1").unwrap();
    let rivals = [0, 1].map(|own| spawn!("renaming::swap_places {own}"));
    assert_eq!(rivals.map(|rival| rival.wait()), [0, 0]);
    fs::remove(c"0").unwrap();
    fs::remove(c"1").unwrap();
}

pub fn swap_places(mut case: Case) {
    let (own, inside) = [(c"0", c"1/0"), (c"1", c"0/1")][case.number::<usize>()];
    for _ in 0..15 {
        if raw::rename(own, inside) {
            fs::rename(inside, own).unwrap();
        }
    }
}

/// `cp` and `echo >` write a temporary file and rename it, and leave none behind.
pub fn commands_replace_whole() {
    let run = |command| process::run(command).unwrap();
    fs::mkdir(c"d").unwrap();
    Pattern(1).create(c"long", 20_000);
    Pattern(2).create(c"short", 10_000);
    Pattern(3).create(c"d/target", 10_000);
    // A temporary file that an earlier power cut left is skipped.
    File::create(c"d/.draft0").unwrap();
    let before = inumber(c"d/target");
    let flushes = counter(Counter::DiskFlushes);
    assert_eq!(run(c"echo text > d/target"), 0);
    assert_ne!(inumber(c"d/target"), before);
    assert!(counter(Counter::DiskFlushes) > flushes);
    assert_eq!(open(c"d/target").length(), Ok(5));
    assert_eq!(run(c"cp short d/target"), 0);
    Pattern(2).verify(c"d/target", 10_000);

    // With no room for both, the old file goes only if the new one then fits.
    Pattern(4).create(c"other", 10_000);
    fill_disk(c"filler");
    assert_eq!(run(c"cp long d/target"), 1);
    Pattern(2).verify(c"d/target", 10_000);
    assert_eq!(run(c"cp other d/target"), 0);
    Pattern(4).verify(c"d/target", 10_000);
    assert_eq!(Dir::open(c"d").unwrap().count(), 2);
}
