//! The system calls for statistics and fault injection, and those that courses set for practice.

use devices::block;
use pintos_lib::partition::Role;
use pintos_lib::syscall::Counter;
use threads::{fault_injection, palloc, thread};

use crate::System;
use crate::error::{ErrorCode, SyscallResult};

/// Returns the low 31 bits of a [`Counter`], so that no value looks like the error -1.
pub(super) fn counter(system: &System, number: u32) -> SyscallResult {
    let cache = || system.filesys.cache_stats();
    let traffic = |role, read: fn(&block::Traffic) -> u32| {
        block::get(role).map_or(0, |device| read(&device.traffic))
    };
    let value = match Counter::from_number(number).ok_or(ErrorCode::NoSuchCounter)? {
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
        Counter::PagingSearchSteps => vm::search_steps(),
    };
    Ok(value & i32::MAX as u32)
}

/// Makes the kernel's `nth` allocation from now fail, if the kernel was started with `-faults`.
pub(super) fn fail_allocation(system: &System, nth: u32) -> SyscallResult {
    system
        .fault_injection
        .then(|| fault_injection::fail_allocation(nth))
        .ok_or(ErrorCode::NoFaultInjection.into())
}

/// Returns the sum of `1 / i!` for `i` from 0 to `last_term`. The kernel's floating point is done
/// in software, so the program's floating-point registers stay as they are.
pub(super) fn compute_e(last_term: i32) -> f32 {
    // Later terms are too small to change a 64-bit sum: 1 / 20! is less than 2^-61.
    const LAST_TERM_MAX: i32 = 20;
    let terms = (0..=last_term.min(LAST_TERM_MAX)).scan(1.0, |term, index| {
        *term /= f64::from(index.max(1));
        Some(*term)
    });
    terms.fold(0.0, |sum, term| sum + term) as f32
}

/// Returns the `n`th Fibonacci number. Fails if `n` is negative or the number is too large for an
/// `int`, so the loop ends within 47 steps whatever `n` is.
pub(super) fn fibonacci(n: i32) -> SyscallResult {
    if n < 0 {
        return Err(ErrorCode::NoSuchFibonacci.into());
    }
    let (mut previous, mut number) = (1_i32, 0_i32);
    for _ in 0..n {
        let next = number.checked_add(previous);
        (previous, number) = (number, next.ok_or(ErrorCode::NoSuchFibonacci)?);
    }
    Ok(number as u32)
}

/// Returns the greatest of the numbers, as the word for `eax`.
pub(super) fn max_of_four_int([a, b, c, d]: [i32; 4]) -> u32 {
    a.max(b).max(c).max(d) as u32
}
