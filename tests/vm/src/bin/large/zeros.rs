//! Demand paging of the BSS, whose pages start as zeros.

use core::cell::UnsafeCell;
use core::hint::black_box;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pintos_user::File;
use test_support::memory::{PAGE, prefault};
use test_support::pattern::{Pattern, is_zero};
use test_support::{Case, Counter, counter, spawn};

const ZERO_BYTES: usize = 5 << 20;

#[repr(align(4096))]
struct Zeros(UnsafeCell<[u8; ZERO_BYTES]>);

// SAFETY: only `zeros` reaches the bytes, and it lends them out once.
unsafe impl Sync for Zeros {}

static ZEROS: Zeros = Zeros(UnsafeCell::new([0; ZERO_BYTES]));

/// Panics if it is called a second time.
fn zeros() -> &'static mut [u8] {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    assert!(!TAKEN.swap(true, Relaxed), "the zeros are lent out already");
    // SAFETY: this is the first call, so it is the only reference.
    black_box(unsafe { &mut *ZEROS.0.get() })
}

pub fn cost_nothing() {
    prefault();
    let free_before = counter(Counter::FreeFrames);
    assert!(free_before > 400, "{free_before} frames free");
    assert_eq!(counter(Counter::SwapSectorsWritten), 0);
    for page in zeros().chunks_mut(PAGE).step_by(20) {
        assert!(is_zero(page));
        page[0] = 1;
    }
    let touched = (ZERO_BYTES / PAGE / 20) as u32;
    let taken = free_before - counter(Counter::FreeFrames);
    assert!(
        (touched..touched + 8).contains(&taken),
        "{taken} frames for {touched} pages"
    );
}

/// New pages are zeros, although every frame has just held another process's bytes.
pub fn are_private() {
    assert_eq!(spawn!("zeros::scribble").wait(), 0);
    let pages = &zeros()[..200 * PAGE];
    for _ in 0..2 {
        assert!(is_zero(black_box(pages)));
    }
}

pub fn scribble() {
    zeros()[..200 * PAGE].fill(0xa5);
}

/// One `write` and one `read` each move more bytes than the machine has.
pub fn hold_more_than_ram(mut case: Case) {
    let buffer = &mut zeros()[..case.number::<usize>() * PAGE];
    let length = buffer.len() - 1;
    Pattern(1).fill(0, buffer);
    let mut file = File::create(c"data").unwrap();
    assert_eq!(file.write(&buffer[..length]), Ok(length));
    file.seek(0);
    assert_eq!(file.read(&mut buffer[1..]), Ok(length));
    Pattern(1).check(0, &buffer[1..]);
}
