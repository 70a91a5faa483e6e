//! Programs that misbehave, and must harm only themselves.

#![no_std]
#![no_main]

mod allocation;
mod cpu;
mod executables;
mod flags;
mod float;
mod limits;

test_support::cases! {
    allocation::{sweep, attempt};
    cpu::{privileged, exceptions, floating_point, software_interrupts, interrupt};
    executables::{malformed, truncated, mutated, rewritten};
    flags::{odd_flags, null_selectors, registers};
    float::{kept_apart, arithmetic};
    limits::{endless_open, endless_exec, unwaited_children};
}
