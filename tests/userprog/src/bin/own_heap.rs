//! A program that brings its own allocator gets that one, and not the library's.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::format;
use core::alloc::{GlobalAlloc, Layout};
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicUsize};

use pintos_user::{Args, entry, println, thread};

entry!(main);

static ARENA: [AtomicU8; 4096] = [const { AtomicU8::new(0) }; _];

/// Hands out the arena from its start, and takes nothing back.
struct Bump(AtomicUsize);

#[global_allocator]
static BUMP: Bump = Bump(AtomicUsize::new(0));

// SAFETY: each block is aligned within a range of the arena that no other has.
unsafe impl GlobalAlloc for Bump {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let room = layout.size() + layout.align();
        let Some(range) = ARENA
            .get(self.0.fetch_add(room, Relaxed)..)
            .and_then(|r| r.get(..room))
        else {
            return core::ptr::null_mut();
        };
        (range.as_ptr() as *mut u8).map_addr(|start| start.next_multiple_of(layout.align()))
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

fn main(args: Args) {
    let count = args.len();
    let text = thread::spawn(move || format!("{count} arguments"))
        .join()
        .unwrap();
    let is_ours = ARENA.as_ptr_range().contains(&text.as_ptr().cast());
    println!("{text}, in the arena: {is_ours}");
}
