//! From the guest's time-stamp counter to time.
//!
//! The counter runs at the host's rate, or in virtual time at one step a nanosecond. The kernel
//! reads the ACPI timer beside it at each tick, and that one's rate is fixed.

const ACPI_HZ: f64 = 3_579_545.0;
const ACPI_MASK: u32 = (1 << 24) - 1;
/// Over a longer stretch the ACPI timer may have gone all the way round.
const COMPARABLE_CYCLES_MAX: u64 = 1 << 30;

#[derive(Default)]
pub struct Clock {
    /// The counter at the last event, and the cycles from the first event to that one.
    last: Option<u64>,
    elapsed: u64,
    last_reading: Option<(u64, u32)>,
    compared_cycles: u64,
    compared_counts: u64,
}

impl Clock {
    /// Returns the cycles since the first event. They go on rising if a reboot resets the counter.
    pub fn advance(&mut self, counter: u64) -> u64 {
        let last = self.last.replace(counter);
        self.elapsed += counter.saturating_sub(last.unwrap_or(counter));
        self.elapsed
    }

    /// Returns the cycles from the first event to when the counter last read `counter`.
    pub fn moment_of(&self, counter: u64) -> u64 {
        let since = self.last.unwrap_or(counter).saturating_sub(counter);
        self.elapsed.saturating_sub(since)
    }

    pub fn compare(&mut self, acpi_count: u32) {
        if let Some((then, earlier)) = self.last_reading.replace((self.elapsed, acpi_count))
            && self.elapsed - then < COMPARABLE_CYCLES_MAX
        {
            self.compared_cycles += self.elapsed - then;
            self.compared_counts += u64::from(acpi_count.wrapping_sub(earlier) & ACPI_MASK);
        }
    }

    pub fn nanoseconds(&self, cycles: u64) -> u64 {
        if self.compared_cycles == 0 || self.compared_counts == 0 {
            return cycles;
        }
        let seconds = self.compared_counts as f64 / ACPI_HZ;
        (cycles as f64 * (seconds * 1e9 / self.compared_cycles as f64)) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_rate_across_a_wrap_and_a_stall() {
        let mut clock = Clock::default();
        // 3 GHz, read at 4.6 s, at 4.7 s when the timer has wrapped, and after a stall.
        for seconds in [4.6, 4.7, 20.0, 20.1] {
            clock.advance((seconds * 3e9) as u64);
            clock.compare((seconds * ACPI_HZ) as u32 & ACPI_MASK);
        }
        assert!(clock.nanoseconds(3_000_000).abs_diff(1_000_000) < 20);
    }
}
