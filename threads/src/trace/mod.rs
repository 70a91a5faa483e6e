//! Tracing: telling `pintos` what happens, by the debug channel of [`pintos_lib::trace`].
//!
//! A hook is one line, such as `trace!(ContextSwitch(next))`. Hooks change nothing that the kernel
//! does, so a reader can skip them, and this folder too. Nothing here sleeps or allocates, so a
//! hook may stand anywhere, in an interrupt handler too.

pub(crate) mod backtrace;
mod channel;
pub mod peek;
mod ring;
mod wait_label;

pub use pintos_lib::trace::{DiskCommand, Event, Eviction, Wait, WaitKind};

pub use self::backtrace::CallStack;
pub(crate) use self::channel::{can_send, init};
pub use self::channel::{clock, send};
pub use self::ring::is_on;
pub use self::wait_label::WaitLabel;

/// Records an [`Event`]. Its fields are worked out only if the run is traced.
#[macro_export]
macro_rules! trace {
    ($($event:tt)*) => {
        if $crate::trace::is_on() {
            ::core::hint::cold_path();
            $crate::trace::send(&$crate::trace::Event::$($event)*);
        }
    };
}
