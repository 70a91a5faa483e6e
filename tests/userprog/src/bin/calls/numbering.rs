//! Call numbers under each course's numbering, and numbers that mean nothing.

use core::sync::atomic::AtomicU8;

use pintos_user::raw;
use pintos_user::syscall::Call;
use test_support::memory::{VACANT, call_with_stack, peek};
use test_support::pattern::Pattern;
use test_support::{Counter, exists};

fn call(number: u32, first: usize, second: usize) -> i32 {
    // SAFETY: the only memory that these tests hand over is for the kernel to fill or unmap.
    unsafe { raw::call(number, [first as u32, second as u32, 0]) }
}

pub fn stanford() {
    later_calls_start_at(13);
    are_unknown(20..32);
}

pub fn berkeley() {
    assert_eq!(call(13, 41, 0), 42);
    later_calls_start_at(14);
    let start = call(21, 10, 0);
    assert_eq!(call(Call::Sbrk as u32, 0, 0), start + 10);
    are_unknown(22..32);
}

pub fn berkeley_2022() {
    assert_eq!(call(13, 41, 0), 42);
    assert_eq!(call(14, 2, 0) as u32, 2.5f32.to_bits());
    thread_calls_start_at(15);
    later_calls_start_at(25);
}

pub fn berkeley_2025() {
    assert_eq!(call(13, 41, 0), 42);
    thread_calls_start_at(14);
    match call(24, 0, 0) {
        0 => raw::exit(24),
        child => assert_eq!(raw::wait(child), 24),
    }
    later_calls_start_at(25);
}

pub fn sogang() {
    let indices = [0, 1, 2, 10, 46, 47, i32::MAX, -1, i32::MIN];
    let numbers = indices.map(|n| call(13, n as usize, 0));
    assert_eq!(numbers, [0, 1, 1, 55, 1_836_311_903, -1, -1, -1, -1]);
    for place in 1..=4 {
        // The comparison is signed, and the greatest may be in any place.
        let mut words = [14, -1, i32::MIN, -3, -4];
        words[place] = 7;
        // SAFETY: the call only reads its arguments.
        assert_eq!(unsafe { call_with_stack(words.as_ptr() as usize) }, 7);
    }
    later_calls_start_at(15);
    are_unknown(22..32);
}

fn thread_calls_start_at(first: u32) {
    let [
        create,
        exit,
        join,
        lock_init,
        acquire,
        release,
        sema_init,
        down,
        up,
        get_tid,
    ] = core::array::from_fn(|index| first + index as u32);
    static BYTES: [AtomicU8; 2] = [const { AtomicU8::new(0) }; 2];
    let [lock, semaphore] = BYTES.each_ref().map(|byte| byte.as_ptr() as usize);

    let results = [lock_init, release, acquire, acquire, release].map(|n| call(n, lock, 0));
    assert_eq!(results, [1, 0, 1, 0, 1]);
    let results = [up, sema_init, up, down, down].map(|number| call(number, semaphore, 1));
    assert_eq!(results, [0, 1, 1, 1, 1]);
    assert_eq!(call(get_tid, 0, 0), raw::get_tid());

    extern "C" fn make_call(number: usize) {
        call(number as u32, 0, 0);
        panic!("call {number} came back");
    }
    let id = call(create, make_call as *const () as usize, exit as usize);
    assert!(id > 0);
    assert_eq!(call(join, id as usize, 0), id);
}

fn are_unknown(numbers: impl IntoIterator<Item = u32>) {
    for number in numbers {
        assert_eq!(call(number, 0, 0), -1, "call {number}");
    }
}

fn later_calls_start_at(first: u32) {
    let [mmap, munmap, chdir, mkdir, readdir, isdir, inumber] =
        core::array::from_fn(|index| first + index as u32);

    let file = Pattern(1).create(c"data", 10);
    let mapping = call(mmap, file.fd() as usize, VACANT);
    assert_eq!(peek(VACANT + 3), Pattern(1).byte(3));
    assert_eq!(call(mmap, file.fd() as usize, VACANT), -1);
    call(munmap, mapping as usize, 0);
    assert_ne!(call(mmap, file.fd() as usize, VACANT), -1);

    assert_eq!(call(mkdir, c"sub".as_ptr() as usize, 0), 1);
    assert_eq!(call(chdir, c"sub".as_ptr() as usize, 0), 1);
    assert!(raw::create(c"x", 0) && exists(c"/sub/x"));
    let directory = raw::open(c".") as usize;
    let mut name = [1u8; 15];
    assert_eq!(call(readdir, directory, name.as_mut_ptr() as usize), 1);
    assert_eq!(name[..2], *b"x\0");
    assert_eq!(call(isdir, directory, 0), 1);
    assert_eq!(call(isdir, file.fd() as usize, 0), 0);
    assert!(call(inumber, directory, 0) > 1);

    are_unknown([32, 255, 1000, 1 << 31, u32::MAX]);
    own_calls_keep_their_numbers();
}

fn own_calls_keep_their_numbers() {
    assert!(raw::sync());
    assert!(raw::cache_reset());
    assert_eq!(raw::practice(-1), 0);
    assert_eq!(raw::practice(i32::MAX), i32::MIN);
    assert_eq!(raw::compute_e(3).to_bits(), (8.0f32 / 3.0).to_bits());
    assert_eq!(raw::fibonacci(12), 144);
    assert_eq!(raw::max_of_four_int(-5, -4, -3, -2), -2);
    assert_eq!(raw::fail_allocation(1), -1);
    for which in 0..64 {
        assert_eq!(
            raw::counter(which) >= 0,
            Counter::from_number(which).is_some()
        );
    }
}
