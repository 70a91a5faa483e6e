//! The application binary interface (ABI) of each course that teaches with Pintos.
//!
//! Courses number their system calls differently: 13 is `mmap` at Stanford and `practice` at
//! Berkeley. The option `-abi=` picks a row of the table here, so the kernel has no `if` for any
//! course. To add a course, give it a variant of [`Abi`] and a row in `Abi::course`.

use crate::syscall::Call::{self, *};

/// Which course's programs and checkers the kernel serves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Abi {
    #[default]
    Stanford,
    /// Berkeley's CS162 of 2016 to 2019, and its memory homework.
    Cs162,
    Cs162Of2022,
    Cs162Of2025,
    Imperial,
    /// Sogang University's CSE4070.
    Sogang,
}

/// Every course agrees on the numbers below this.
const FIRST_COURSE_NUMBER: u32 = 13;
/// The calls that this kernel adds start here, under every course, well clear of the highest number
/// that any course uses (31).
const FIRST_EXTENSION_NUMBER: u32 = 256;

struct Course {
    /// The value of the option `-abi=`.
    name: &'static str,
    /// The first word of the line `Pintos booting with ...`.
    system_name: &'static str,
    /// The calls whose numbers run from [`FIRST_COURSE_NUMBER`] upward.
    calls: &'static [Call],
    /// A limit on the heap, for a course whose tests take all the heap that they can get and expect
    /// it to stay in RAM.
    heap_percent_of_ram: Option<usize>,
}

const STANFORD: Course = Course {
    name: "stanford",
    system_name: "Pintos",
    calls: &[Mmap, Munmap, Chdir, Mkdir, Readdir, Isdir, Inumber],
    heap_percent_of_ram: None,
};

impl Abi {
    pub const ALL: [Self; 6] = [
        Self::Stanford,
        Self::Cs162,
        Self::Cs162Of2022,
        Self::Cs162Of2025,
        Self::Imperial,
        Self::Sogang,
    ];

    #[rustfmt::skip]
    const fn course(self) -> &'static Course {
        match self {
            Self::Stanford => &STANFORD,
            Self::Cs162 => &Course {
                name: "cs162",
                calls: &[Practice, Mmap, Munmap, Chdir, Mkdir, Readdir, Isdir, Inumber, Sbrk],
                // This is about the share of RAM that the course's own kernel gives to user pages.
                heap_percent_of_ram: Some(35),
                ..STANFORD
            },
            Self::Cs162Of2022 => &Course {
                name: "cs162-2022",
                calls: &[
                    Practice, ComputeE, ThreadCreate, ThreadExit, ThreadJoin,
                    LockInit, LockAcquire, LockRelease, SemaInit, SemaDown, SemaUp, GetTid,
                    Mmap, Munmap, Chdir, Mkdir, Readdir, Isdir, Inumber,
                ],
                ..STANFORD
            },
            Self::Cs162Of2025 => &Course {
                name: "cs162-2025",
                calls: &[
                    Practice, ThreadCreate, ThreadExit, ThreadJoin,
                    LockInit, LockAcquire, LockRelease, SemaInit, SemaDown, SemaUp, GetTid, Fork,
                    Mmap, Munmap, Chdir, Mkdir, Readdir, Isdir, Inumber,
                ],
                ..STANFORD
            },
            Self::Imperial => &Course { name: "imperial", system_name: "PintOS", ..STANFORD },
            Self::Sogang => &Course {
                name: "sogang",
                calls: &[
                    Fibonacci, MaxOfFourInt, Mmap, Munmap, Chdir, Mkdir, Readdir, Isdir, Inumber,
                ],
                ..STANFORD
            },
        }
    }

    pub fn from_name(name: &[u8]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|abi| abi.name().as_bytes() == name)
    }

    pub const fn name(self) -> &'static str {
        self.course().name
    }

    /// Returns the first word that the kernel prints, as the course's checkers spell it.
    pub const fn system_name(self) -> &'static str {
        self.course().system_name
    }

    /// Returns the most bytes that `sbrk` gives one process, on a machine with this much RAM.
    pub fn heap_max(self, ram_bytes: usize) -> usize {
        (self.course().heap_percent_of_ram).map_or(usize::MAX, |percent| ram_bytes / 100 * percent)
    }

    /// Returns the system call that `number` stands for in this course, if any.
    // Every system call is decoded, and inlining saves it a call.
    #[inline(always)]
    pub const fn decode(self, number: u32) -> Option<Call> {
        if number < FIRST_COURSE_NUMBER || number >= FIRST_EXTENSION_NUMBER {
            return Call::from_number(number);
        }
        let (calls, index) = (self.course().calls, (number - FIRST_COURSE_NUMBER) as usize);
        if index < calls.len() {
            Some(calls[index])
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numberings_differ_only_from_13_to_255() {
        for abi in Abi::ALL {
            assert_eq!(abi.decode(12), Some(Close));
            assert_eq!(abi.decode(32), None);
            assert_eq!(abi.decode(256), Some(Sync));
            assert_eq!(Abi::from_name(abi.name().as_bytes()), Some(abi));
        }
        let numbers = [13, 14, 20, 21, 24, 25, 31];
        let decoded = |abi: Abi| numbers.map(|number| abi.decode(number).map_or("", Call::name));
        assert_eq!(
            decoded(Abi::Stanford),
            ["mmap", "munmap", "", "", "", "", ""]
        );
        assert_eq!(decoded(Abi::Imperial), decoded(Abi::Stanford));
        assert_eq!(
            decoded(Abi::Sogang),
            [
                "fibonacci",
                "max_of_four_int",
                "isdir",
                "inumber",
                "",
                "",
                ""
            ]
        );
        assert_eq!(
            decoded(Abi::Cs162),
            ["practice", "mmap", "inumber", "sbrk", "", "", ""]
        );
        assert_eq!(
            decoded(Abi::Cs162Of2022),
            [
                "practice",
                "compute_e",
                "lock_release",
                "sema_init",
                "get_tid",
                "mmap",
                "inumber"
            ]
        );
        assert_eq!(
            decoded(Abi::Cs162Of2025),
            [
                "practice",
                "thread_create",
                "sema_init",
                "sema_down",
                "fork",
                "mmap",
                "inumber"
            ]
        );
    }
}
