//! `pintos --fast-boot`, which most tests use: it must make no difference but the time.

use std::fs;

use crate::image::{MEMORY_SIZE, make_large_kernel};
use host_support::{Sandbox, built};

use crate::machine::number_after;

/// A loader that says `hlt`, and so boots nothing.
const DEAD_LOADER: [u8; 314] = [0xf4; 314];

/// Too large for `--fast-boot`.
fn has_debug_kernel() -> bool {
    fs::metadata(built("kernel.bin")).unwrap().len() > 508 << 10
}

#[test]
fn it_needs_no_loader_and_leaves_the_kernel_the_same_ram() {
    let sandbox = Sandbox::new();
    sandbox.write("dead.bin", DEAD_LOADER);
    let loader = if has_debug_kernel() {
        ""
    } else {
        "--loader=dead.bin"
    };
    let outcomes = [&format!("--fast-boot {loader}"), "", "--trace-calls"].map(|options| {
        sandbox.run(&format!(
            "pintos {options} -m 5 -T 40 -- -q run alarm-single"
        ))
    });
    let ram_kb = outcomes.each_ref().map(|outcome| {
        outcome
            .exits(0)
            .prints("Execution of 'alarm-single' complete.");
        number_after(outcome, "booting with")
    });
    // Only the last has ACPI. What a BIOS keeps may differ a little from one version to the next.
    assert!(
        ram_kb.iter().all(|kb| kb.abs_diff(ram_kb[2]) < 64),
        "{ram_kb:?}"
    );
}

#[test]
fn a_run_that_needs_the_bios_gets_it() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos --fast-boot --trace=run.json -- -q run alarm-zero")
        .exits(0);
    assert!(String::from_utf8_lossy(&sandbox.read("run.json")).contains("alarm-zero"));
    make_large_kernel(&sandbox, "large.bin", 150 << 10);
    sandbox
        .run("pintos --fast-boot --kernel=large.bin -- -q run alarm-zero")
        .prints("Execution of 'alarm-zero' complete.");
}

#[test]
fn it_reboots_and_names_a_lack_of_ram() {
    let sandbox = Sandbox::new();
    (sandbox.start("pintos --fast-boot -- -r")).wait_for_times("Boot complete.", 2);

    let mut kernel = fs::read(built("kernel.bin")).unwrap();
    kernel[MEMORY_SIZE..][..4].copy_from_slice(&(5_u32 << 20).to_le_bytes());
    sandbox.write("hungry.bin", kernel);
    sandbox
        .run("pintos --fast-boot --kernel=hungry.bin -- -q")
        .exits(1)
        .says("too little RAM for this kernel");
}
