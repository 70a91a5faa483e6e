//! Labels for the waits that the scheduler cannot tell apart.

use pintos_lib::trace::WaitKind;

/// What a thread waits for, where the scheduler sees only a condition variable.
#[derive(Clone, Copy)]
pub struct WaitLabel {
    pub(crate) kind: WaitKind,
    pub(crate) which: usize,
    pub(crate) holder: Option<u32>,
}

impl WaitLabel {
    /// `which` is an address or an id, as `kind` requires. `holder` is the tid of the one
    /// thread that can end the wait, if there is such a thread.
    pub fn new(kind: WaitKind, which: usize, holder: Option<u32>) -> Self {
        Self {
            kind,
            which,
            holder,
        }
    }
}
