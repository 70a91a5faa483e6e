//! C strings that are built at run time, and need no heap.

use core::ffi::CStr;
use core::fmt::{self, Write};
use core::ops::Deref;

use arrayvec::ArrayVec;
pub use pintos_lib::text::Lossy;

use crate::{Error, Result};

/// Formats a path or a command of up to 127 bytes, as `format!` does. Panics on a longer one.
#[macro_export]
macro_rules! cformat {
    ($($argument:tt)*) => {
        $crate::CText::<128>::format(format_args!($($argument)*)).expect("cformat")
    };
}

/// A C string of fewer than `N` bytes, stored inline.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct CText<const N: usize> {
    /// The last byte is a NUL, and no other is.
    bytes: ArrayVec<u8, N>,
}

impl<const N: usize> CText<N> {
    pub fn new() -> Self {
        let mut bytes = ArrayVec::new();
        bytes.push(0);
        Self { bytes }
    }

    pub fn concat(parts: &[&[u8]]) -> Result<Self> {
        let mut text = Self::new();
        parts.iter().try_for_each(|part| text.push(part))?;
        Ok(text)
    }

    pub fn format(arguments: fmt::Arguments<'_>) -> Result<Self> {
        let mut text = Self::new();
        text.write_fmt(arguments).map_err(|_| Error::BadText)?;
        Ok(text)
    }

    /// Appends all of `bytes` or none.
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > self.bytes.remaining_capacity() || bytes.contains(&0) {
            return Err(Error::BadText);
        }
        self.bytes.pop();
        self.bytes.extend(bytes.iter().copied());
        self.bytes.push(0);
        Ok(())
    }
}

impl<const N: usize> Default for CText<N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const N: usize> Deref for CText<N> {
    type Target = CStr;

    fn deref(&self) -> &CStr {
        // SAFETY: `new` and `push` leave one NUL, at the end.
        unsafe { CStr::from_bytes_with_nul_unchecked(&self.bytes) }
    }
}

impl<const N: usize> Write for CText<N> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

impl<const N: usize> fmt::Display for CText<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Lossy(self.to_bytes()).fmt(f)
    }
}

impl<const N: usize> fmt::Debug for CText<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}
