//! Tests of the file system as programs see it. The `filesys` crate has more, on the host.

#![no_std]
#![no_main]

mod cache;
mod concurrency;
mod directories;
mod growth;
mod paths;
mod persistence;
mod renaming;
mod space;
mod truncation;

test_support::cases! {
    cache::{counters, write_behind, removed_data_is_dropped};
    concurrency::{
        separate_files, own_file, growing_file, follow, one_file, own_stripes, one_name, claim_names,
        one_directory, shuffle_entries, beside_busy_writers, write_busily,
    };
    directories::{listing, large, removal_while_listing, descriptors, busy, try_removing, inheritance, work_here};
    growth::{step_by_step, gaps, old_data_is_hidden, absurd_sizes, removed_while_open, largest_file};
    paths::{spellings, dead_ends, names, deep};
    persistence::{build, build_and_halt, verify};
    renaming::{moves, move_own_program, races, swap_places, commands_replace_whole, verify_moves};
    truncation::{lengths, refusals};
    space::{full_disk, scattered, whole_partition, verify_whole_partition};
}
