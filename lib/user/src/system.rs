//! Calls about the whole machine. All but `halt` are this kernel's own, and C kernels lack them.

use crate::error::{number, success};
pub use crate::raw::halt;
use crate::syscall::Call;
pub use crate::syscall::Counter;
use crate::{Result, raw};

/// Returns once every earlier change would survive a power cut.
pub fn sync() -> Result<()> {
    success(Call::Sync, raw::sync())
}

/// Syncs, empties the buffer cache and zeroes its counters.
pub fn reset_cache() -> Result<()> {
    success(Call::CacheReset, raw::cache_reset())
}

/// Returns the low 31 bits of a counter.
pub fn counter(which: Counter) -> Result<u32> {
    number(Call::Counter, raw::counter(which as u32))
}
