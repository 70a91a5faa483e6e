//! Tests that need a large executable: 256 kB of constants, and more zeros than there is RAM.

#![no_std]
#![no_main]

mod executable;
mod zeros;

test_support::cases! {
    executable::{loads_on_demand, clean_pages_are_dropped};
    zeros::{cost_nothing, are_private, scribble, hold_more_than_ram};
}
