//! Formats, numbers and small data structures that the kernel, user programs and host tools share.
//!
//! Nothing here touches hardware or allocates, so all of it is tested on the host. Read `syscall`
//! first, and each other file when the kernel leads you to it.
//!
//! | Subject | Files, each after those that it uses |
//! |---|---|
//! | Utilities | `text`, `random`, `bitmap`, `fixed_point` |
//! | The interface to programs | `syscall`, `abi` |
//! | Disks | `block`, `boot_sector`, `partition`, `ustar` |
//! | The interface to the launcher, `pintos` | `command_line`, `trace` |

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod abi;
pub mod bitmap;
pub mod block;
pub mod boot_sector;
pub mod command_line;
pub mod fixed_point;
pub mod partition;
pub mod random;
pub mod syscall;
pub mod text;
pub mod trace;
pub mod ustar;

/// What a kernel built with `make DEBUG=1` prints at boot. The launcher looks for it in the image.
pub const DEBUG_KERNEL_NOTICE: &str = "This is the debug kernel: slow, with readable locals.";
