//! The start-up code of a program, which C calls `crt0`: the entry point, the arguments, the exit
//! status and the panic handler.

use core::ffi::{CStr, c_char};
use core::{fmt, slice};

use crate::println;

/// Makes `$main`, a function from [`Args`] to an [`Outcome`], the start of the program.
#[macro_export]
macro_rules! entry {
    ($main:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn _start(argc: usize, argv: *const *const ::core::ffi::c_char) -> ! {
            // SAFETY: the kernel put these on the stack, above every frame.
            let args = unsafe { $crate::Args::from_raw(argc, argv) };
            $crate::process::exit($crate::Outcome::status($main(args)))
        }
    };
}

/// The words of the command after the program's name.
#[derive(Clone)]
pub struct Args {
    program: &'static CStr,
    rest: slice::Iter<'static, *const c_char>,
}

impl Args {
    /// # Safety
    /// `argv` must point to `argc` C strings, at least one, that never change.
    #[doc(hidden)]
    pub unsafe fn from_raw(argc: usize, argv: *const *const c_char) -> Self {
        // SAFETY: the caller promises `argc` strings, at least one, that last for ever.
        unsafe {
            Self {
                program: CStr::from_ptr(*argv),
                rest: slice::from_raw_parts(argv.add(1), argc - 1).iter(),
            }
        }
    }

    /// Returns the command's first word.
    pub fn program(&self) -> &'static CStr {
        self.program
    }

    /// Takes the next word and parses it. Returns `None` if there is none or it does not parse.
    pub fn parse_next<T: core::str::FromStr>(&mut self) -> Option<T> {
        self.next()?.to_str().ok()?.parse().ok()
    }
}

impl Iterator for Args {
    type Item = &'static CStr;

    fn next(&mut self) -> Option<Self::Item> {
        // SAFETY: `from_raw` was given C strings that never change.
        (self.rest.next()).map(|&word| unsafe { CStr::from_ptr(word) })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rest.size_hint()
    }
}

impl ExactSizeIterator for Args {}

/// What `main` may return.
pub trait Outcome {
    /// Returns the exit status.
    fn status(self) -> i32;
}

impl Outcome for () {
    fn status(self) -> i32 {
        0
    }
}

impl Outcome for i32 {
    fn status(self) -> i32 {
        self
    }
}

/// An error is printed, and gives status 1.
impl<T: Outcome, E: fmt::Display> Outcome for Result<T, E> {
    fn status(self) -> i32 {
        match self {
            Ok(outcome) => outcome.status(),
            Err(error) => {
                println!("error: {error}");
                1
            }
        }
    }
}

/// Prints the message and exits with status 101, as Rust programs do elsewhere.
#[cfg(target_os = "none")]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    println!("{info}");
    crate::process::exit(101)
}
