//! The calls for looking inside the kernel, and for practice.

use devices::block;
use pintos_lib::partition::Role;
use pintos_lib::syscall::Counter;
use threads::{fault_injection, palloc, thread};

use super::CallResult;
use crate::System;
use crate::refusal::Refusal;

pub(super) fn counter(system: &System, number: u32) -> CallResult {
    let cache = || system.filesys.cache_stats();
    let traffic = |role, read: fn(&block::Traffic) -> u32| {
        block::get(role).map_or(0, |device| read(&device.traffic))
    };
    let value = match Counter::from_number(number).ok_or(Refusal::NoSuchCounter)? {
        Counter::CacheHits => cache().hits,
        Counter::CacheMisses => cache().misses,
        Counter::CacheReadAheads => cache().read_aheads,
        Counter::CacheWriteBacks => cache().write_backs,
        Counter::DiskSectorsRead => traffic(Role::Filesys, |disk| disk.sectors_read.get()),
        Counter::DiskSectorsWritten => traffic(Role::Filesys, |disk| disk.sectors_written.get()),
        Counter::DiskCommands => traffic(Role::Filesys, |disk| disk.transfers.get()),
        Counter::DiskFlushes => traffic(Role::Filesys, |disk| disk.flushes.get()),
        Counter::DiskSectors => system.filesys.space().total_sectors,
        Counter::DiskFreeSectors => system.filesys.space().free_sectors,
        Counter::TimerTicks => thread::now().0 as u32,
        Counter::FreeFrames => palloc::free_frames() as u32,
        Counter::SwapSlotsUsed => vm::used_swap_slots() as u32,
        Counter::SwapSectorsRead => traffic(Role::Swap, |disk| disk.sectors_read.get()),
        Counter::SwapSectorsWritten => traffic(Role::Swap, |disk| disk.sectors_written.get()),
        Counter::PageFaults => vm::page_faults(),
    };
    Ok(value & i32::MAX as u32)
}

pub(super) fn fail_allocation(system: &System, nth: u32) -> CallResult {
    system
        .fault_injection
        .then(|| fault_injection::fail_allocation(nth))
        .ok_or(Refusal::NoFaultInjection.into())
}

/// The kernel computes in software, so the program's floating-point registers stay as they are.
pub(super) fn compute_e(last_term: i32) -> f32 {
    // Later terms are too small to count.
    const LAST_TERM_MAX: i32 = 20;
    let terms = (0..=last_term.min(LAST_TERM_MAX)).scan(1.0, |term, index| {
        *term /= f64::from(index.max(1));
        Some(*term)
    });
    terms.fold(0.0, |sum, term| sum + term) as f32
}
