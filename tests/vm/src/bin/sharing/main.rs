//! Tests of memory that threads and forked processes share, and of the heap's pages.

#![no_std]
#![no_main]

extern crate alloc;

mod budget;
mod faults;
mod forking;
mod heap;
mod pressure;

test_support::cases! {
    budget::{limit_counts_pages_on_their_way, page_tables_come_back};
    faults::{on_one_page};
    forking::{copies_on_write, in_swap, is_promised_its_pages};
    heap::{moves, bad_accesses, all_granted_is_usable, stays_in_ram};
    pressure::{
        changes_outlast_their_writer, pages_that_cannot_leave_stay_shared, stacks_are_promised_too,
        fork_during_a_fault, fork_during_a_read,
    };
}
