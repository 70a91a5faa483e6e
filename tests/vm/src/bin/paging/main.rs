//! Tests of the stack, swap and mappings. The manifests use `-ul=` to make memory scarce.

#![no_std]
#![no_main]

mod crowd;
mod exhaustion;
mod mapped_io;
mod mapping;
mod stack;
mod stalled;
mod swap;

test_support::cases! {
    crowd::{all_finish, sweep};
    exhaustion::{only_the_greedy_die, hog, too_large_to_start, committed_pages_are_usable, take_and_use};
    mapped_io::{larger_than_memory, onto_itself, crosswise, copy_through_mapping, on_a_full_disk};
    mapping::{
        contents, write_back, change_and_exit, clean_pages, outlives_its_file, refusals,
        bad_accesses, limit, change_and_halt, halt_while_in_use, change_and_copy, after_halt,
    };
    stack::{grows, grows_in_a_call, reaches_its_limit, bad_accesses};
    stalled::{hog, fault_meanwhile};
    swap::{round_trip, keeps_clean_slots, keeps_hot_pages, parallel, churn, exit_during_eviction, dirty_and_exit};
}
