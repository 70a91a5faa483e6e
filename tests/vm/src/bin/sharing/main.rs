//! Tests of memory that threads and forked processes share, and of the heap's pages.

#![no_std]
#![no_main]

extern crate alloc;

mod accounting;
mod costs;
mod faults;
mod forking;
mod heap;
mod pressure;

test_support::cases! {
    accounting::{limit_counts_pages_under_io, page_tables_come_back};
    costs::{many_relatives, full_ram};
    faults::{on_one_page};
    forking::{copies_on_write, in_swap, commits_its_pages};
    heap::{moves, bad_accesses, all_granted_is_usable, stays_in_ram};
    pressure::{
        changes_outlast_their_writer, remapped_pages_stay_shared, stacks_are_committed_too,
        fork_during_a_fault, fork_during_an_eviction, fork_during_a_read,
        pinning_threads_all_finish,
    };
}
