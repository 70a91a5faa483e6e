//! Makes a chosen allocation fail, so that the code that handles failure can be made to run.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::OutOfMemory;

static COUNTDOWN: AtomicU32 = AtomicU32::new(0);

/// Makes the `nth` allocation from now fail, or none if `nth` is 0. Returns how many allocations
/// the previous request had left to go.
pub fn fail_allocation(nth: u32) -> u32 {
    COUNTDOWN.swap(nth, Relaxed)
}

/// The heap asks here first, and so does `vm` for each frame and each reservation.
pub fn permit_allocation() -> Result<(), OutOfMemory> {
    match COUNTDOWN.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)) {
        Ok(1) => Err(OutOfMemory),
        _ => Ok(()),
    }
}
