//! Mappings under memory pressure, and as the buffers of `read` and `write`. These cases expect
//! 32 frames.

use pintos_user::Mapping;
use test_support::memory::{PAGE, VACANT};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, counter, fill_disk, open, spawn};

/// Twice the memory, and eight times the buffer cache.
const LENGTH: usize = 64 * PAGE;

/// Changed pages go to their file, and not to swap.
pub fn larger_than_memory() {
    let file = Pattern(1).create(c"data", 3 * LENGTH);
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    Pattern(1).check(0, &mapping);
    Pattern(2).fill(0, &mut mapping);
    Pattern(2).check(0, core::hint::black_box(&mapping));
    assert!(counter(Counter::SwapSlotsUsed) <= 8);
    drop(mapping);
    Pattern(2).verify(c"data", 3 * LENGTH);
}

/// The buffer is a mapping, not yet loaded, of the very file that is read or written.
pub fn onto_itself() {
    let mut file = Pattern(1).create(c"data", LENGTH);
    Pattern(2).write(&mut open_at_end(), LENGTH);

    // Each byte onto itself.
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    file.read_exact(&mut mapping[..LENGTH]).unwrap();
    file.write_all(&mapping[LENGTH..]).unwrap();
    Pattern(1).check(0, &mapping[..LENGTH]);
    Pattern(2).check(LENGTH, &mapping[LENGTH..]);
    drop(mapping);

    // The second half onto the end, which makes the file grow, and then the first onto the second.
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    file.write_all(&mapping[LENGTH..]).unwrap();
    file.seek(0);
    file.read_exact(&mut mapping[LENGTH..]).unwrap();
    drop(mapping);
    let mapping = Mapping::new(&file, VACANT).unwrap();
    Pattern(1).check(0, &mapping[LENGTH..2 * LENGTH]);
    Pattern(2).check(LENGTH, &mapping[2 * LENGTH..]);
}

fn open_at_end() -> pintos_user::File {
    let mut file = open(c"data");
    file.seek(file.length().unwrap());
    file
}

/// Two processes each use a mapping of one file as the buffer for the other file. A kernel that
/// takes a page fault while it holds a file's lock deadlocks here.
pub fn crosswise() {
    Pattern(1).create(c"a", LENGTH);
    Pattern(1).create(c"b", LENGTH);
    let children = ["a b", "b a"].map(|files| spawn!("mapped_io::copy_through_mapping {files}"));
    assert_eq!(children.map(|child| child.wait()), [0; 2]);
    Pattern(1).verify(c"a", LENGTH);
    Pattern(1).verify(c"b", LENGTH);
}

pub fn copy_through_mapping(mut case: Case) {
    let mut mapping = Mapping::new(&open(case.word()), VACANT).unwrap();
    let mut other = open(case.word());
    for _ in 0..2 {
        other.seek(0);
        other.write_all(&mapping).unwrap();
        other.seek(0);
        other.read_exact(&mut mapping).unwrap();
    }
}

/// A file owns its sectors once it has its length, so writing back needs no free ones.
pub fn on_a_full_disk() {
    pintos_user::fs::create(c"data", LENGTH as u32).unwrap();
    fill_disk(c"filler");
    Pattern(1).fill(0, &mut Mapping::new(&open(c"data"), VACANT).unwrap());
    Pattern(1).verify(c"data", LENGTH);
}
