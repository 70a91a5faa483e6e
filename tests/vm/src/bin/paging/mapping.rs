//! `mmap` and `munmap`.

use pintos_user::syscall::MAPPING_MAX;
use pintos_user::{Dir, File, Mapping, fs, process, raw};
use test_support::memory::{CODE, KERNEL, PAGE, VACANT, peek, stack_pointer, touch};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, KILLED, counter, exists, open, spawn};

const LENGTH: usize = 2 * PAGE + 700;

/// A mapping shows the file and then zeros, and takes no memory until it is read.
pub fn contents() {
    const PAGES: usize = 64;
    let length = PAGES * PAGE - 100;
    let mut file = Pattern(1).create(c"data", length);
    file.seek(77);
    // The frames that the mapping gets are not blank.
    assert_eq!(spawn!("swap::dirty_and_exit {} 0", 3 * PAGES).wait(), 0);
    let free_before = counter(Counter::FreeFrames);
    let first = Mapping::new(&file, VACANT).unwrap();
    let adjacent = Mapping::new(&file, VACANT + PAGES * PAGE).unwrap();
    assert!(counter(Counter::FreeFrames) + 8 > free_before);
    assert_ne!(first.id(), adjacent.id());
    Pattern(1).check(0, &first);
    assert!((length..PAGES * PAGE).all(|offset| peek(VACANT + offset) == 0));
    drop(first);
    Pattern(1).check(0, &adjacent);
    assert_eq!(file.position(), 77);
}

/// Changes reach the file at `munmap`, at `exit`, and when the process is killed.
pub fn write_back() {
    let file = Pattern(1).create(c"data", LENGTH);
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    Pattern(2).fill(0, &mut mapping);
    // SAFETY: this is in the mapping's last page, past the slice.
    unsafe { test_support::memory::poke(VACANT + LENGTH, 1) };
    drop(mapping);
    Pattern(2).verify(c"data", LENGTH);

    for (seed, status) in [(3, 0), (4, KILLED)] {
        assert_eq!(
            spawn!("mapping::change_and_exit {seed} {status}").wait(),
            status
        );
        Pattern(seed).verify(c"data", LENGTH);
    }

    // What the kernel puts in a mapped page is a change too.
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    Pattern(5)
        .create(c"other", LENGTH)
        .read_exact(&mut mapping)
        .unwrap();
    drop(mapping);
    Pattern(5).verify(c"data", LENGTH);
}

pub fn change_and_exit(mut case: Case) {
    let mut mapping = Mapping::new(&open(c"data"), VACANT).unwrap();
    Pattern(case.number()).fill(0, &mut mapping);
    if case.number::<i32>() == KILLED {
        peek(0);
    }
    process::exit(0);
}

/// `halt` writes changes back too. The next boot runs [`after_halt`].
pub fn change_and_halt() {
    let mut mapping = Mapping::new(&Pattern(1).create(c"data", LENGTH), VACANT).unwrap();
    Pattern(2).fill(0, &mut mapping);
    pintos_user::system::halt();
}

/// Together they are larger than the cache, so that writing them waits for the disk.
const COPIES: u32 = 16;

/// The changed pages are pinned by another process's `write` when the machine halts.
pub fn halt_while_in_use() {
    spawn!("mapping::change_and_copy").detach();
    while !exists(c"copy") || open(c"copy").length().unwrap() < COPIES * LENGTH as u32 {}
    pintos_user::system::halt();
}

pub fn change_and_copy() {
    let mut mapping = Mapping::new(&Pattern(1).create(c"data", LENGTH), VACANT).unwrap();
    Pattern(2).fill(0, &mut mapping);
    let mut copy = File::create(c"copy").unwrap();
    loop {
        copy.seek(0);
        (0..COPIES).for_each(|_| _ = copy.write(&mapping));
    }
}

pub fn after_halt() {
    Pattern(2).verify(c"data", LENGTH);
}

/// A page that was only read is not written back, and a running program's file not at all.
pub fn clean_pages() {
    let mut file = Pattern(1).create(c"data", 2 * PAGE);
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    touch(&mapping);
    Pattern(3).fill(PAGE, &mut mapping[PAGE..]);
    Pattern(2).write(&mut file, PAGE);
    drop(mapping);
    file.seek(0);
    Pattern(2).read(&mut file, PAGE);
    Pattern(3).read(&mut file, PAGE);

    let mut program = open(c"paging");
    Mapping::new(&program, VACANT).unwrap()[..4].fill(0);
    let mut magic = [0; 4];
    program.read_exact(&mut magic).unwrap();
    assert_eq!(&magic, b"\x7fELF");
}

pub fn outlives_its_file() {
    let free_before = counter(Counter::DiskFreeSectors);
    let mapping = Mapping::new(&Pattern(1).create(c"data", LENGTH), VACANT).unwrap();
    fs::remove(c"data").unwrap();
    Pattern(2).create(c"data", LENGTH);
    Pattern(1).check(0, &mapping);
    drop(mapping);
    Pattern(2).verify(c"data", LENGTH);
    fs::remove(c"data").unwrap();
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}

pub fn refusals() {
    let file = Pattern(1).create(c"data", LENGTH);
    let mapping = Mapping::new(&file, VACANT).unwrap();
    let addresses = [
        ("null", 0),
        ("misaligned", 2 * VACANT + 1),
        ("on the code", CODE),
        ("reaching the code", CODE - 2 * PAGE),
        ("on a mapping", VACANT),
        ("on its last page", VACANT + 2 * PAGE),
        ("reaching it", VACANT - 2 * PAGE),
        ("on the stack", stack_pointer() & !(PAGE - 1)),
        ("reaching the kernel", KERNEL - 2 * PAGE),
        ("in the kernel", KERNEL),
        ("wrapping", usize::MAX - PAGE + 1),
    ];
    for (name, address) in addresses {
        assert_eq!(raw::mmap(file.fd(), address), -1, "{name}");
    }
    let (empty, root) = (File::create(c"empty").unwrap(), Dir::open(c"/").unwrap());
    for fd in [0, 1, empty.fd(), root.fd(), 99, -1] {
        assert_eq!(raw::mmap(fd, 2 * VACANT), -1, "descriptor {fd}");
    }
    for id in [mapping.id() + 1, -1, i32::MAX, i32::MIN] {
        // SAFETY: no mapping has this id.
        unsafe { raw::munmap(id) };
    }
    Pattern(1).check(0, &mapping);
    // The refused mappings left nothing behind.
    Mapping::new(&file, VACANT - 3 * PAGE).unwrap();
}

pub fn bad_accesses(case: Case) {
    fn map_and_touch() -> Mapping {
        let mapping = Mapping::new(&open(c"/paging"), VACANT).unwrap();
        touch(&mapping);
        mapping
    }
    let _in_the_parent = (case.args.len() == 0).then(map_and_touch);
    case.each_is_fatal(&[
        ("the parent's mapping", || _ = peek(VACANT)),
        ("after munmap", || {
            drop(map_and_touch());
            peek(VACANT);
        }),
        ("past the last page", || {
            _ = peek(VACANT + map_and_touch().len().next_multiple_of(PAGE))
        }),
    ]);
}

pub fn limit() {
    let file = Pattern(1).create(c"data", 10);
    let map = |index| raw::mmap(file.fd(), VACANT + index * PAGE);
    let first = Mapping::new(&file, VACANT).unwrap();
    for index in 1..MAPPING_MAX {
        assert_ne!(map(index), -1);
        assert_eq!(peek(VACANT + index * PAGE), Pattern(1).byte(0));
    }
    assert_eq!(map(MAPPING_MAX), -1);
    drop(first);
    assert_ne!(map(MAPPING_MAX), -1);
}
