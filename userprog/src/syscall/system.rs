//! This kernel's own calls for looking inside it.

use devices::block;
use pintos_lib::partition::Role;
use pintos_lib::syscall::Counter;
use threads::{fault_injection, palloc, thread};

use super::{CallResult, Refused};
use crate::System;

pub(super) fn counter(system: &System, number: u32) -> CallResult {
    let cache = || system.filesys.cache_stats();
    let traffic = |role, read: fn(&block::Traffic) -> u32| {
        block::get(role).map_or(0, |device| read(&device.traffic))
    };
    let value = match Counter::from_number(number).ok_or(Refused)? {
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
        .ok_or(Refused)
}
