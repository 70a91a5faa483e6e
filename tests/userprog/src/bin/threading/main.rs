//! Tests of threads, of `fork`, and of the library that is built on them.

#![no_std]
#![no_main]

extern crate alloc;

mod ending;
mod forking;
mod fpu;
mod heap;
mod joining;
mod library;
mod progress;
mod races;
mod stacks;
mod stalled;
mod synch;

test_support::cases! {
    ending::{from_every_wait, victim, linger, last_thread, forever, family, reader};
    forking::{copies, descriptors, from_a_thread, bomb};
    fpu::{per_thread_and_inherited};
    heap::{collections, exhaustion, shared_and_forked};
    joining::{joins, limit, belongings, exit_with_id};
    library::{mutexes, handles, fork};
    progress::{read_beside_forks, mutex_turns, mutex_turns_of_all_threads};
    progress::{mutex_turns_without_semaphores, condvar_turns, lock_turns};
    races::{close_in_a_read, unmap_in_a_read, exit_while_starting, starter, quit, whole_writes};
    races::{exit_in_a_write, touch_in_an_unmap, overlapped_writes};
    stacks::{grow_and_are_reused, guards, can_be_lent};
    stalled::{disk, pins, swap, console, flood};
    synch::{locks, semaphores, latecomers_are_refused};
}
