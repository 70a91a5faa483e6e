//! What the kernel records for a panic's report, for gdb, and for the debug channel.

use crate::trace::backtrace;
use crate::{scheduler, trace};

/// Returns up to `DEPTH` return addresses of the kernel's calls in progress, innermost first.
pub fn call_stack<const DEPTH: usize>() -> impl Iterator<Item = u32> {
    backtrace::of_kernel::<DEPTH>()
        .into_iter()
        .map(u32::from_le_bytes)
}

/// Records the address of what the current thread runs in user mode, where gdb can find it.
pub fn tag_thread<T>(running: Option<&T>) {
    let address = running.map_or(0, |value| core::ptr::from_ref(value).expose_provenance());
    scheduler::lock().current_mut().debug_tag = address;
}

/// Records the current thread's *tid*: the id by which programs know it.
pub fn set_tid(id: u32) {
    scheduler::lock().current_mut().tid = Some(id);
    trace!(UserThreadId(id));
}
