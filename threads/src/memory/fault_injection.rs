//! Fault injection: making a chosen allocation fail, so that tests can run the code that handles
//! the failure. This has nothing to do with page faults.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::OutOfMemory;

/// How many allocations are left up to and including the one that fails, or 0 if none is to fail.
static COUNTDOWN: AtomicU32 = AtomicU32::new(0);

/// Makes the `nth` allocation from now fail, or none if `nth` is 0. Returns how many allocations
/// the previous request had left to go.
pub fn fail_allocation(nth: u32) -> u32 {
    COUNTDOWN.swap(nth, Relaxed)
}

/// Counts an allocation, and fails if it is the chosen one. The kernel heap calls this before each
/// allocation, and `vm` before it allocates a frame or commits memory.
pub fn permit_allocation() -> Result<(), OutOfMemory> {
    match COUNTDOWN.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)) {
        Ok(1) => Err(OutOfMemory),
        _ => Ok(()),
    }
}
