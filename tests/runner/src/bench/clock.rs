//! The rate of the time-stamp counter, which QEMU hands from the host to the guest unchanged.

/// Watches the counter for a moment.
#[cfg(target_arch = "x86_64")]
pub fn cycles_per_second() -> f64 {
    use std::time::{Duration, Instant};

    // SAFETY: every x86-64 CPU has this instruction, and it touches no memory.
    let cycles = || unsafe { std::arch::x86_64::_rdtsc() };
    let (start, start_cycles) = (Instant::now(), cycles());
    std::thread::sleep(Duration::from_millis(200));
    (cycles() - start_cycles) as f64 / start.elapsed().as_secs_f64()
}

/// Where QEMU has no counter to read, it counts nanoseconds. Ratios hold at any rate.
#[cfg(not(target_arch = "x86_64"))]
pub fn cycles_per_second() -> f64 {
    1e9
}
