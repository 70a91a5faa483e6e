//! The library's error type. The kernel returns only -1 or false, so an error names the call that
//! failed and not the reason.

use core::fmt;

use crate::syscall::Call;

pub type Result<T> = core::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// This system call returned -1 or false.
    Failed(Call),
    /// A write stopped early: the disk is full, or the file is a running program.
    ShortWrite,
    /// The file ended before the buffer was full.
    EndOfFile,
    NotADirectory,
    /// The text does not fit its [`CText`](crate::CText), or holds a NUL.
    BadText,
    /// A forked child would lack the memory of a [`Mapping`](crate::Mapping) that exists, or the
    /// threads of a [`scope`](crate::thread::scope) that is open.
    Unforkable,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(call) => write!(f, "the {call:?} call failed"),
            Self::ShortWrite => f.write_str("the disk is full, or the file is a running program"),
            Self::EndOfFile => f.write_str("the file ended early"),
            Self::NotADirectory => f.write_str("not a directory"),
            Self::BadText => f.write_str("the text is too long or holds a NUL"),
            Self::Unforkable => {
                f.write_str("cannot fork with a file mapped or a thread scope open")
            }
        }
    }
}

impl core::error::Error for Error {}

/// Converts the result of a call that returns -1 on failure.
pub(crate) fn number(call: Call, returned: i32) -> Result<u32> {
    u32::try_from(returned).map_err(|_| Error::Failed(call))
}

/// Converts the result of a call that returns false on failure.
pub(crate) fn success(call: Call, returned: bool) -> Result<()> {
    returned.then_some(()).ok_or(Error::Failed(call))
}
