//! One thread waits for a device that the host has stalled, and the others must go on.
//! `tests/machine/src/threads.rs` drives these cases.

use alloc::vec::Vec;
use core::arch::asm;
use core::hint::black_box;

use pintos_user::syscall::{ATOMIC_WRITE_MAX, STDOUT};
use pintos_user::{File, console as keyboard, println, raw, system};
use test_support::memory::{PAGE, own_code, own_segments, peek, prefault, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::together::{forked, in_thread, let_others_run, started};
use test_support::{Counter, counter, open, rise, spawn};

/// Runs `wait` in one thread. While that is blocked, does the things that should not need the
/// device.
fn carry_on_beside(wait: impl FnOnce() + Send + 'static) {
    let spare = open(c"/");
    // SAFETY: only the bytes that are added here are taken away again.
    let resize = |change| unsafe { raw::sbrk(change) }.unwrap();
    let_others_run();
    println!("stall the disk");
    keyboard::read_byte();

    let waiter = started(wait);
    (0..10).for_each(|_| let_others_run());
    in_thread(|| with_stack_pages(4, &mut |pages| black_box(pages).fill(1)));
    assert_eq!(peek(resize(PAGE as isize)), 0);
    resize(-(PAGE as isize));
    assert!(spare.is_dir());
    drop(spare);
    assert!(!waiter.is_finished());
    println!("carried on");
    waiter.join().unwrap();
}

pub fn disk() {
    let mut file = Pattern(1).create(c"data", PAGE);
    prefault();
    system::reset_cache().unwrap();
    carry_on_beside(move || Pattern(1).read(&mut file, PAGE));
}

/// A thread that waits for a page from swap does not hold up the others. Expects 128 frames.
pub fn swap() {
    with_stack_pages(8, &mut |cold| {
        cold.fill(7);
        // This evicts those pages, and leaves frames free when its thread exits.
        let evict = || {
            with_stack_pages(56, &mut |pages| {
                (0..3).for_each(|_| black_box(&mut *pages).fill(1))
            })
        };
        let release = test_support::together::Signal::new();
        let hogs = [(); 4].map(|()| {
            started(move || {
                evict();
                release.wait();
            })
        });
        while counter(Counter::SwapSlotsUsed) < 96 {
            let_others_run();
        }
        (0..hogs.len()).for_each(|_| release.send());
        hogs.into_iter().for_each(|hog| hog.join().unwrap());
        prefault();
        let address = cold.as_ptr() as usize;
        carry_on_beside(move || assert_eq!(peek(address), 7));
    });
}

/// Pinned pages are not evicted. Other threads block while writing the program's own code to a
/// file, which pins it. So this thread can fill memory twice and still run, though its code could
/// not be read again. Expects 128 frames.
pub fn pins() {
    Pattern(1).create(c"data", PAGE);
    let files: Vec<_> = (own_code().chunks(ATOMIC_WRITE_MAX))
        .map(|piece| (piece, open(c"data")))
        .collect();
    // Once written, the data comes back from swap, and not from the executable.
    let [_, data] = own_segments();
    for address in data.clone().step_by(PAGE).chain(data.last()) {
        // SAFETY: the byte keeps its value.
        unsafe { asm!("or byte ptr [{}], 0", in(reg) address, options(nostack)) };
    }
    prefault();
    system::reset_cache().unwrap();
    println!("stall the disk");
    keyboard::read_byte();

    let writers: Vec<_> = (files.into_iter())
        .map(|(piece, mut file)| started(move || file.write_all(piece).unwrap()))
        .collect();
    (0..10).for_each(|_| let_others_run());
    with_stack_pages(256, &mut |pages| black_box(pages).fill(1));
    touch(own_code());
    assert!(!writers.iter().any(|writer| writer.is_finished()));
    println!("carried on");
    (writers.into_iter()).for_each(|writer| writer.join().unwrap());
}

/// Writers that wait for the console pin no frames, so this process can use them all. It writes its
/// verdict to a file. Expects 64 frames.
pub fn console() {
    const OWN_PAGES: usize = 36;
    for _ in 0..8 {
        spawn!("stalled::flood").detach();
    }
    let mut report = File::create(c"report").unwrap();
    keyboard::read_byte();
    // Nor may processes that wait to print their exit line hold frames beyond their commitment.
    while forked(|| ()) > 0 {}
    with_stack_pages(OWN_PAGES, &mut |pages| {
        let is_resident = (0..20).any(|_| rise(Counter::PageFaults, || touch(pages)) == 0);
        let verdict = if is_resident { "fits" } else { "pages" };
        report
            .write_all(alloc::format!("<{verdict}>").as_bytes())
            .unwrap();
    });
    system::sync().unwrap();
}

pub fn flood() {
    with_stack_pages(8, &mut |pages| {
        pages.fill(b'~');
        raw::write(STDOUT, pages);
    });
}
