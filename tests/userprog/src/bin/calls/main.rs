//! Tests of each system call, and of how each fails.

#![no_std]
#![no_main]

mod arguments;
mod console;
mod deny_write;
mod descriptors;
mod files;
mod loading;
mod numbering;
mod pointers;
mod process;

test_support::cases! {
    arguments::{show, spacing, longest, count_letters, first_frame};
    console::{output, input, halt_in_a_flood, long_lines, long_line, flood};
    deny_write::{while_running, try_copy, remove_copy, not_for_data, run_data, leave_running, idle};
    descriptors::{lowest_free, room_comes_back, invalid, private, close_others};
    files::{create_and_remove, read_and_write, positions};
    loading::{refusals, shared_page};
    numbering::{stanford, berkeley, berkeley_2022, berkeley_2025, sogang};
    pointers::{bad_buffers, bad_strings, bad_stacks, at_the_edges};
    process::{statuses, exit_with, crash, panic, waiting, wait_for, orphan, abandon, linger, halt};
}
