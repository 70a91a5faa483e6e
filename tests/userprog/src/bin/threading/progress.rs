//! No thread starves, however often the others compete with it.

use alloc::vec;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use pintos_user::system;
use test_support::memory::{PAGE, prefault};
use test_support::pattern::Pattern;
use test_support::together::{in_child, started};
use test_support::{Counter, counter};

/// Beside two threads that keep forking, a thread has to repeat at most one part of its `read`s.
pub fn read_beside_forks() {
    const LENGTH: usize = 32 * PAGE;
    const SECTORS_PER_PART: u32 = 64;
    /// The forks end here, so that a `read` that they starve ends too.
    const FORKS_MAX: u32 = 5000;
    static FORKS: AtomicU32 = AtomicU32::new(0);
    let (mut file, mut buffer) = (Pattern(1).create(c"data", LENGTH), vec![0; LENGTH]);
    let mut lookups_of_a_read = || {
        buffer.fill(0);
        file.seek(0);
        system::reset_cache().unwrap();
        file.read_exact(&mut buffer).unwrap();
        let lookups = counter(Counter::CacheHits) + counter(Counter::CacheMisses);
        Pattern(1).check(0, &buffer);
        lookups
    };
    prefault();
    let alone = lookups_of_a_read();

    let forkers = [(); 2].map(|()| {
        started(|| {
            while FORKS.fetch_add(1, SeqCst) < FORKS_MAX {
                assert_eq!(in_child(|| ()), 0);
            }
        })
    });
    let repeated_parts = |lookups: u32| lookups.saturating_sub(alone) / SECTORS_PER_PART;
    let repeats: u32 = (0..40).map(|_| repeated_parts(lookups_of_a_read())).sum();
    FORKS.store(FORKS_MAX, SeqCst);
    forkers.into_iter().for_each(|it| it.join().unwrap());
    assert!(repeats <= 1, "{repeats} parts were repeated");
}
