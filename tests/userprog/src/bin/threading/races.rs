//! Threads that close, unmap or exit during each other's system calls harm only their own process.

use alloc::vec;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use pintos_user::syscall::{ATOMIC_WRITE_MAX, Call};
use pintos_user::{Child, Mapping, cformat, fs, raw, system, thread};
use test_support::memory::{PAGE, VACANT, peek, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::together::{Signal, forked, in_child, in_threads, let_others_run, started};
use test_support::{Case, KILLED, open};

use crate::ending::wait_for_copies_to_exit;

/// More than the cache holds, so that a `read` of it waits for the disk several times.
const LENGTH: usize = 24 * PAGE;

/// The `read` keeps the file that it began with, even when the descriptor's number is used again.
pub fn close_in_a_read() {
    drop(Pattern(1).create(c"data", LENGTH));
    let mut overlaps = 0;
    for yields in 0..6 {
        system::reset_cache().unwrap();
        let fd = raw::open(c"data");
        let reader = started(move || {
            let mut buffer = vec![0; LENGTH];
            (raw::read(fd, &mut buffer), buffer)
        });
        (0..yields).for_each(|_| let_others_run());
        raw::close(fd);
        let was_reading = !reader.is_finished();
        let other = open(c".");
        assert_eq!(other.fd(), fd);
        match reader.join().unwrap() {
            (-1, _) => {}
            (count, buffer) => {
                assert_eq!(count as usize, LENGTH);
                Pattern(1).check(0, &buffer);
                overlaps += u32::from(was_reading);
            }
        }
    }
    assert!(overlaps > 0, "no close fell inside a read");
}

/// The reader finishes or is killed. The frames that it was filling are not reused meanwhile.
pub fn unmap_in_a_read() {
    drop(Pattern(1).create(c"data", LENGTH));
    fs::create(c"target", LENGTH as u32).unwrap();
    for yields in 0..4 {
        let statuses = [
            in_child(|| {
                let id = raw::mmap(open(c"target").fd(), VACANT);
                // SAFETY: no Rust value lives in the mapping.
                race_with_read(VACANT, yields, || unsafe { raw::munmap(id) });
            }),
            in_child(|| {
                // Lets the library take what heap it needs first.
                drop(started(|| ()));
                // SAFETY: only the bytes that are added here are taken away again.
                let resize = |change| unsafe { raw::sbrk(change) }.unwrap();
                let start = resize(LENGTH as isize);
                race_with_read(start, yields, || _ = resize(-(LENGTH as isize)));
            }),
        ];
        assert!(statuses.iter().all(|s| [0, KILLED].contains(s)));
    }
    Pattern(1).verify(c"data", LENGTH);
}

fn race_with_read(address: usize, yields: usize, take_away: impl FnOnce()) {
    system::reset_cache().unwrap();
    let arguments = [raw::open(c"data") as u32, address as u32, LENGTH as u32];
    // SAFETY: no Rust value lives at `address`.
    let reader = started(move || unsafe { raw::call(Call::Read as u32, arguments) });
    (0..yields * yields).for_each(|_| let_others_run());
    take_away();
    with_stack_pages(LENGTH / PAGE, &mut |pages| {
        Pattern(2).fill(0, pages);
        raw::thread_join(reader.id());
        Pattern(2).check(0, core::hint::black_box(pages));
    });
}

/// A child that was half made either runs or leaves nothing behind, as the audit shows.
pub fn exit_while_starting() {
    for yields in [0, 1, 4, 16] {
        let starter = Child::spawn(&cformat!("copy races::starter {yields}")).unwrap();
        assert_eq!(starter.wait(), 5);
    }
    wait_for_copies_to_exit();
}

pub fn starter(mut case: Case) -> i32 {
    // An `exec` that has to read its file takes a while.
    system::reset_cache().unwrap();
    started(|| {
        loop {
            raw::wait(raw::exec(c"copy races::quit"));
        }
    });
    started(|| {
        loop {
            raw::wait(forked(|| ()));
        }
    });
    thread::spawn(|| {
        loop {
            let_others_run();
        }
    });
    (0..case.number::<u32>()).for_each(|_| let_others_run());
    5
}

pub fn quit() {}

/// No reader sees half of a `write`, though the writer's pages have to come from swap meanwhile.
pub fn whole_writes() {
    const SIZE: usize = ATOMIC_WRITE_MAX;
    const OFFSET: u32 = 300;
    fs::create(c"data", OFFSET + SIZE as u32).unwrap();
    let mut versions = vec![0; 12 * SIZE + 1];
    for (index, version) in versions[1..].chunks_mut(SIZE).enumerate() {
        version.fill(index as u8 + 1);
    }
    let is_done = AtomicBool::new(false);
    in_threads(3, |index| {
        let mut file = open(c"data");
        if index == 2 {
            // Takes frames all the while, without waiting for any disk.
            return with_stack_pages(40, &mut |pages| {
                while !is_done.load(SeqCst) {
                    touch(pages);
                }
            });
        }
        if index == 0 {
            for version in versions[1..].chunks(SIZE) {
                // The write must now read a sector, and so sleeps with its pages pinned.
                system::reset_cache().unwrap();
                file.seek(OFFSET);
                file.write_all(version).unwrap();
            }
            return is_done.store(true, SeqCst);
        }
        let mut seen = [0; SIZE];
        while !is_done.load(SeqCst) {
            file.seek(OFFSET);
            file.read_exact(&mut seen).unwrap();
            assert!(seen.iter().all(|&byte| byte == seen[0]), "a torn write");
            let_others_run();
        }
    });
}

/// No reader sees half of a `write`, though each kind of call begins in the middle of the other.
/// The cache is emptied before each call, so that the call sleeps on its way through the file.
pub fn overlapped_writes() {
    const SIZE: usize = ATOMIC_WRITE_MAX;
    const OFFSET: u32 = 300;
    const OVERLAPS: u32 = 30;
    fs::create(c"data", OFFSET + SIZE as u32).unwrap();
    // Index 0 is for reads, and index 1 for writes.
    let [in_progress, overlaps] = [(); 2].map(|()| [0, 0].map(AtomicU32::new));
    in_threads(4, |index| {
        let (kind, mut file) = (index % 2, open(c"data"));
        let mut buffer = vec![0; SIZE];
        for round in 0.. {
            if overlaps.iter().all(|count| count.load(SeqCst) >= OVERLAPS) {
                break;
            }
            buffer.fill((2 * round + index / 2) as u8);
            file.seek(OFFSET);
            system::reset_cache().unwrap();
            overlaps[kind].fetch_add(in_progress[1 - kind].load(SeqCst).min(1), SeqCst);
            in_progress[kind].fetch_add(1, SeqCst);
            let count = match kind {
                0 => file.read(&mut buffer),
                _ => file.write(&buffer),
            };
            in_progress[kind].fetch_sub(1, SeqCst);
            assert_eq!(count, Ok(SIZE));
            assert!(buffer.iter().all(|&byte| byte == buffer[0]), "a torn write");
        }
    });
}

/// A thread's stack stays mapped while its process exits, as a sibling may be writing from it.
pub fn exit_in_a_write() {
    drop(Pattern(1).create(c"data", LENGTH));
    for yields in 0..3 {
        let status = in_child(|| {
            let is_writing = Signal::new();
            started(move || {
                with_stack_pages(8, &mut |pages| {
                    Pattern(1).fill(0, pages);
                    let mut file = open(c"data");
                    // Each pass must first read this sector, and so sleeps with the pages pinned.
                    let mut write = || loop {
                        file.seek(100);
                        system::reset_cache().unwrap();
                        is_writing.send();
                        file.write_all(&pages[100..]).unwrap();
                    };
                    thread::scope(|scope| _ = scope.spawn(&mut write));
                });
            });
            (0..=yields).for_each(|_| is_writing.wait());
            5
        });
        assert_eq!(status, 5);
        Pattern(1).verify(c"data", LENGTH);
    }
}

/// A page that `munmap` has dealt with stays unmapped while the later ones are written back.
pub fn touch_in_an_unmap() {
    fs::create(c"data", LENGTH as u32).unwrap();
    let status = in_child(|| {
        let mut mapping = Mapping::new(&open(c"data"), VACANT).unwrap();
        mapping.fill(1);
        let toucher = started(|| while peek(VACANT) == 1 {});
        drop(mapping);
        toucher.join().unwrap();
    });
    assert_eq!(status, KILLED);
}
