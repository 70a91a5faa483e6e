//! Two tricks that make `exec` faster under QEMU. They change no result and would gain nothing on
//! real hardware, so a first reader can skip this file.
//!
//! QEMU translates the guest's code into the host's, and caches the translation by physical
//! address. A store to a frame discards what was translated there. For a short program, translating
//! takes longer than all the rest of its run. So that a second run can use the first run's
//! translation, a page of an executable goes to the same frame each time, and loading it does not
//! store the bytes that are in that frame already. The page is still read from its file.
//!
//! Without either trick, `exec` and `wait` take 3 to 4 times as long (`make bench TEST=exec`).

use core::ops::Range;

use threads::palloc;
use threads::vaddr::UserPage;

/// The frames that pages may prefer, counted from the first above the kernel. `palloc` hands out
/// low frames first, so these tend to be free. The range ends about where 4 MB of RAM do.
const PREFERRED_FRAMES: Range<usize> = 128..512;

/// Returns the number of the frame that `page` of the executable `inumber` should get if possible.
pub(crate) fn preferred_frame(inumber: u32, page: UserPage) -> usize {
    // An inode number is a sector number, and the file's data usually follows that sector. A page
    // has 8 sectors, so dividing by 4 gives a file twice its length in frames before the next file.
    let position = inumber as usize / 4 + page.number();
    palloc::first_frame_above_kernel() + PREFERRED_FRAMES.start + position % PREFERRED_FRAMES.len()
}

/// Has the same effect as `target.copy_from_slice(source)`.
pub(crate) fn copy_if_different(target: &mut [u8], source: &[u8]) {
    if target != source {
        target.copy_from_slice(source);
    }
}
