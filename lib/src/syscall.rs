//! The system-call interface: its numbers and its limits.
//!
//! A program pushes the arguments and then the number, and executes `int $0x30`. The result comes
//! back in `eax`. The kernel's side is in `userprog/src/syscall.rs`.
//!
//! The limits on what a process may have keep one program from using up the kernel's heap. Each is
//! a round number, well above what the courses' tests need.

pub use crate::abi::Abi;

pub const INTERRUPT_VECTOR: u8 = 0x30;

/// The most arguments that any call takes.
pub const ARGUMENTS_MAX: usize = 4;

pub const STDIN: i32 = 0;
pub const STDOUT: i32 = 1;

/// The longest name in a directory, in bytes, as in the original Pintos.
pub const NAME_MAX: usize = 14;
/// The longest path that a call accepts, in bytes. With its NUL it fills one page.
pub const PATH_MAX: usize = 4095;
/// The longest command that `exec` accepts, in bytes. With its NUL it fills one page.
pub const COMMAND_MAX: usize = 4095;
/// How many files and directories one process may have open.
pub const OPEN_MAX: usize = 1024;
/// How many files one process may have mapped.
pub const MAPPING_MAX: usize = 256;
/// How many children a process may have that it has not waited for, running or zombie.
pub const CHILD_MAX: usize = 4096;
/// How far the stack of a process's first thread may grow, in bytes: the usual limit on Unix.
pub const STACK_MAX: usize = 8 << 20;
/// How far the stack of each thread but the first may grow, in bytes, with its guard page.
pub const THREAD_STACK_MAX: usize = 256 << 10;
/// How many threads a process may have besides its first, running or not yet joined.
pub const THREAD_MAX: usize = 256;
/// How many locks and semaphores a process may have, together.
pub const SYNCH_MAX: usize = 1024;
/// A `write` of up to this many bytes is atomic: no reader sees only a part of it.
pub const ATOMIC_WRITE_MAX: usize = 16 << 10;

/// Declares an enum whose numbers are fixed by the interface, with a `from_number` function.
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

/// The type of one argument of a system call. Every argument is one 32-bit word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument {
    Int,
    Unsigned,
    /// The address of a string that ends with a NUL.
    Text,
    /// The address of bytes that the kernel reads. The next argument counts them.
    Bytes,
    /// Any other address.
    Address,
}

/// The type of the result that a system call leaves in `eax`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// An integer, which is -1 on failure.
    Int,
    /// 1 on success, and 0 on failure.
    Bool,
    /// An address, which is -1 on failure.
    Address,
    /// The bits of a `float`.
    Float,
    Nothing,
}

/// Declares the calls, each as `Variant = number, name(arguments) -> result;`.
macro_rules! calls {
    ($($(#[$doc:meta])*
        $variant:ident = $number:literal, $name:ident($($argument:ident),*) -> $returns:ident;)*
    ) => {
        numbered! {
            /// A system call. Courses use numbers up to 31, so this kernel's own start at 256.
            Call { $($(#[$doc])* $variant = $number,)* }
        }

        impl Call {
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($name),)* }
            }

            /// Returns the types of the arguments, which follow the number on the stack.
            pub const fn arguments(self) -> &'static [Argument] {
                match self { $(Self::$variant => &[$(Argument::$argument),*],)* }
            }

            pub const fn returns(self) -> Returns {
                match self { $(Self::$variant => Returns::$returns,)* }
            }
        }
    };
}

calls! {
    Halt = 0, halt() -> Nothing;
    Exit = 1, exit(Int) -> Nothing;
    Exec = 2, exec(Text) -> Int;
    Wait = 3, wait(Int) -> Int;
    Create = 4, create(Text, Unsigned) -> Bool;
    Remove = 5, remove(Text) -> Bool;
    Open = 6, open(Text) -> Int;
    Filesize = 7, filesize(Int) -> Int;
    Read = 8, read(Int, Address, Unsigned) -> Int;
    Write = 9, write(Int, Bytes, Unsigned) -> Int;
    Seek = 10, seek(Int, Unsigned) -> Nothing;
    Tell = 11, tell(Int) -> Int;
    Close = 12, close(Int) -> Nothing;
    Mmap = 13, mmap(Int, Address) -> Int;
    Munmap = 14, munmap(Int) -> Nothing;
    Chdir = 15, chdir(Text) -> Bool;
    Mkdir = 16, mkdir(Text) -> Bool;
    Readdir = 17, readdir(Int, Address) -> Bool;
    Isdir = 18, isdir(Int) -> Bool;
    Inumber = 19, inumber(Int) -> Int;
    /// Makes every earlier change durable.
    Sync = 256, sync() -> Bool;
    /// Returns the low 31 bits of a [`Counter`].
    Counter = 257, counter(Int) -> Int;
    /// Syncs, empties the cache and zeroes the cache's counters.
    CacheReset = 258, cache_reset() -> Bool;
    /// Makes the kernel's `n`th allocation from now fail, or none if `n` is 0. Returns how many
    /// allocations the previous request had left to go: 0 if its failure happened. Needs `-faults`.
    FailAllocation = 259, fail_allocation(Unsigned) -> Int;
    /// Returns its argument plus one.
    Practice = 260, practice(Int) -> Int;
    Rename = 261, rename(Text, Text) -> Bool;
    Truncate = 262, truncate(Int, Unsigned) -> Bool;
    /// Starts a thread at `stub(function, argument)`, and returns its id.
    ThreadCreate = 263, thread_create(Address, Address, Address) -> Int;
    ThreadExit = 264, thread_exit() -> Nothing;
    /// Waits for a thread of the same process to end, and returns its id.
    ThreadJoin = 265, thread_join(Int) -> Int;
    /// Creates a lock. The address of one byte of the program identifies a lock or a semaphore.
    LockInit = 266, lock_init(Address) -> Bool;
    LockAcquire = 267, lock_acquire(Address) -> Bool;
    LockRelease = 268, lock_release(Address) -> Bool;
    SemaInit = 269, sema_init(Address, Int) -> Bool;
    SemaDown = 270, sema_down(Address) -> Bool;
    SemaUp = 271, sema_up(Address) -> Bool;
    GetTid = 272, get_tid() -> Int;
    /// Returns the child's id in the parent, and 0 in the child.
    Fork = 273, fork() -> Int;
    /// Moves the end of the heap (the program break), and returns where it was.
    Sbrk = 274, sbrk(Int) -> Address;
    /// Returns the sum of `1 / i!` for `i` from 0 to its argument.
    ComputeE = 275, compute_e(Int) -> Float;
    /// Works like `exec`. Until that child exits, Ctrl-C kills it and its descendants.
    ExecForeground = 276, exec_foreground(Text) -> Int;
    /// Returns the `n`th Fibonacci number, where the 0th is 0 and the first is 1.
    Fibonacci = 277, fibonacci(Int) -> Int;
    MaxOfFourInt = 278, max_of_four_int(Int, Int, Int, Int) -> Int;
}

impl Call {
    pub const fn argument_count(self) -> usize {
        self.arguments().len()
    }
}

numbered! {
    /// A statistic that [`Call::Counter`] reports. "Disk" means the file-system partition.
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
        /// Frames and page tables that paging has looked at, to find a victim or a frame's sharers.
        PagingSearchSteps = 16,
    }
}
