//! The system-call interface: its numbers and its limits.
//!
//! A program pushes the arguments and then the number, and executes `int $0x30`. The result
//! comes back in `eax`.

pub const INTERRUPT_VECTOR: u8 = 0x30;

pub const STDIN: i32 = 0;
pub const STDOUT: i32 = 1;

/// The longest name in a directory, in bytes.
pub const NAME_MAX: usize = 14;
/// The longest path that a call accepts, in bytes without the final NUL.
pub const PATH_MAX: usize = 4095;
/// The longest command that `exec` accepts, in bytes without the final NUL.
pub const COMMAND_MAX: usize = 4095;
/// How many files and directories one process may have open.
pub const OPEN_MAX: usize = 1024;
/// How many files one process may have mapped.
pub const MAPPING_MAX: usize = 256;
/// How many children, alive or ended, a process may have without waiting for them.
pub const CHILD_MAX: usize = 4096;
/// How far the user stack may grow, in bytes.
pub const STACK_MAX: usize = 8 << 20;

/// Declares an enum whose values are fixed by the interface, and the way back from a number.
macro_rules! numbered {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $number:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        pub enum $name {
            $($(#[$doc])* $variant = $number,)*
        }

        impl $name {
            pub const fn from_number(number: u32) -> Option<Self> {
                match number {
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

numbered! {
    /// A system call. Courses use numbers up to 31, so this kernel's own start at 256.
    Call {
        Halt = 0,
        Exit = 1,
        Exec = 2,
        Wait = 3,
        Create = 4,
        Remove = 5,
        Open = 6,
        Filesize = 7,
        Read = 8,
        Write = 9,
        Seek = 10,
        Tell = 11,
        Close = 12,
        Mmap = 13,
        Munmap = 14,
        Chdir = 15,
        Mkdir = 16,
        Readdir = 17,
        Isdir = 18,
        Inumber = 19,
        /// `bool sync(void)`: makes every earlier change durable.
        Sync = 256,
        /// `int counter(int which)`: the low 31 bits of a [`Counter`], or -1 for an unknown one.
        Counter = 257,
        /// `bool cache_reset(void)`: syncs, empties the cache and zeroes the cache's counters.
        CacheReset = 258,
        /// `int fail_allocation(unsigned n)`: makes the kernel's `n`th allocation from now fail,
        /// or none if `n` is 0. Returns how many allocations the previous request had left to go,
        /// so 0 if it struck. Returns -1 unless the kernel was started with `-faults`.
        FailAllocation = 259,
        /// `int practice(int n)`: returns `n + 1`. Berkeley's numbering also has it at 13.
        Practice = 260,
    }
}

impl Call {
    /// How many words follow the number on the stack.
    pub const fn argument_count(self) -> usize {
        match self {
            Self::Halt | Self::Sync | Self::CacheReset => 0,
            Self::Create | Self::Seek | Self::Mmap | Self::Readdir => 2,
            Self::Read | Self::Write => 3,
            _ => 1,
        }
    }
}

numbered! {
    /// A figure that [`Call::Counter`] reports. The disk is the file-system partition.
    Counter {
        CacheHits = 0,
        CacheMisses = 1,
        CacheReadAheads = 2,
        CacheWriteBacks = 3,
        DiskSectorsRead = 4,
        DiskSectorsWritten = 5,
        DiskCommands = 6,
        DiskFlushes = 7,
        DiskSectors = 8,
        DiskFreeSectors = 9,
        TimerTicks = 10,
        FreeFrames = 11,
        SwapSlotsUsed = 12,
        SwapSectorsRead = 13,
        SwapSectorsWritten = 14,
        PageFaults = 15,
    }
}

/// Which course's call numbers the kernel takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Abi {
    #[default]
    Stanford,
    /// Berkeley's CS162 of 2016 to 2019, which puts `practice` at 13 and moves the rest up.
    Cs162,
}

impl Abi {
    pub const fn decode(self, number: u32) -> Option<Call> {
        match (self, number) {
            (Self::Cs162, 13) => Some(Call::Practice),
            (Self::Cs162, 14..=20) => Call::from_number(number - 1),
            _ => Call::from_number(number),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numberings_part_at_13() {
        for abi in [Abi::Stanford, Abi::Cs162] {
            assert_eq!(abi.decode(12), Some(Call::Close));
            assert_eq!(abi.decode(21), None);
            assert_eq!(abi.decode(256), Some(Call::Sync));
        }
        assert_eq!(Abi::Stanford.decode(13), Some(Call::Mmap));
        assert_eq!(Abi::Stanford.decode(20), None);
        assert_eq!(Abi::Cs162.decode(13), Some(Call::Practice));
        assert_eq!(Abi::Cs162.decode(14), Some(Call::Mmap));
        assert_eq!(Abi::Cs162.decode(20), Some(Call::Inumber));
    }
}
