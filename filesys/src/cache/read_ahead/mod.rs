//! Read-ahead: while a program uses one part of a file, the disk already fetches the next.
//!
//! Read-ahead overlaps I/O with computation, and turns many short disk commands into a few long
//! ones. It is only a hint: a request may be dropped at any time, and the reader then just misses.
//!
//! ```text
//!   after each read of a file                                the read-ahead thread
//!
//!   window.rs   Is the access sequential, and has the
//!       |       reader reached the end of its window?
//!   budget.rs   How many blocks may the next window have?
//!       |
//!   queue.rs    Find and queue their sectors.     --------->  `Cache::load` reads them.
//! ```
//!
//! # Example
//!
//! A program reads a long file from its start, one block of 512 bytes with each call. The
//! *read-ahead window* is the blocks that were last requested for it.
//!
//! | The call for block | is a | and requests blocks | Window size |
//! |---|---|---|---|
//! | 0 | miss | 1 and 2 | 2 |
//! | 1 | hit | none | |
//! | 2 | hit | 3 to 6 | 4 |
//! | 6 | hit | 7 to 14 | 8 |
//! | 14 | hit | 15 to 30 | 16 |
//! | 30 | hit | 31 to 62 | 32 |
//! | 62 | hit | 63 to 94 | 32, the longest command |
//!
//! So 95 blocks take 7 disk commands. If the program gets to a block before the disk does, it finds
//! the sector in the table and waits for the buffer, like thread B in `miss.rs`. If it gets there
//! even before the read-ahead thread has taken the request, it serves the request itself.
//!
//! A seek closes the window, and the next sequential reads start again with a small one.

mod budget;
mod queue;
mod window;

pub(super) use queue::ReadAhead;
pub use window::ReadAheadWindow;
