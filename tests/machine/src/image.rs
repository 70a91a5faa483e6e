//! Kernels that are larger than a loader reads.
//!
//! Linking one would take longer than all these tests, so they add to the last segment of
//! `kernel.bin`, as the linker would for a large initialized variable.

use std::fs;

use host_support::{Sandbox, built};
use pintos_lib::boot_sector::{KERNEL_ADDRESS, KERNEL_BYTES_MAX};
use pintos_lib::random::Random;

use crate::machine::{self, make_file_system, patch};
use crate::monitor::Monitor;

const MB: usize = 1 << 20;
/// Where the kernel's file lies in RAM.
const RUN_ADDRESS: usize = MB;

// Fields of the last program header.
const OFFSET: usize = 0x58;
const FILE_SIZE: usize = 0x64;
pub const MEMORY_SIZE: usize = 0x68;

/// Writes the kernel `name`, which ends in `length` bytes of noise, and returns them and their
/// offset in the file.
pub fn make_large_kernel(sandbox: &Sandbox, name: &str, length: usize) -> (Vec<u8>, usize) {
    let mut file = fs::read(built("kernel.bin")).unwrap();
    let [offset, file_size, memory_size] = [OFFSET, FILE_SIZE, MEMORY_SIZE]
        .map(|at| u32::from_le_bytes(*file[at..].first_chunk().unwrap()) as usize);
    file.truncate(offset + file_size);
    file.resize(offset + memory_size, 0);

    let mut noise = vec![0; length];
    Random::new(length as u64).fill(&mut noise);
    file.extend(&noise);
    for at in [FILE_SIZE, MEMORY_SIZE] {
        file[at..][..4].copy_from_slice(&((memory_size + length) as u32).to_le_bytes());
    }
    sandbox.write(name, file);
    sandbox.copy_built("loader.bin", "loader.bin");
    (noise, offset + memory_size)
}

#[test]
fn a_megabyte_more_arrives_whole_and_stays_whole() {
    let sandbox = Sandbox::new();
    let (noise, offset) = make_large_kernel(&sandbox, "large.bin", MB);
    make_large_kernel(&sandbox, "other.bin", MB + 4096);
    make_file_system(&sandbox, &[], &["echo"]);
    // The kernel's disk is neither the one that boots nor the only one with a kernel.
    for disk in [
        "boot.dsk --scratch-size=1 --loader -- run 'echo whole'",
        "large.dsk --kernel=large.bin",
        "other.dsk --kernel=other.bin",
    ] {
        sandbox.run(&format!("pintos-mkdisk {disk}")).exits(0);
    }
    let disks = ["boot.dsk", "fs.dsk", "large.dsk", "other.dsk"];
    let mut running = machine::start(&sandbox, &disks, "-m 8");
    running.wait_for("whole\necho: exit(0)");
    Monitor::connect(&sandbox).save_memory(RUN_ADDRESS + offset, noise.len(), "memory");
    assert!(sandbox.read("memory") == noise);
}

#[test]
fn the_loader_stops_short_of_the_bios_data() {
    const PAGE: usize = 4096;
    let sandbox = Sandbox::new();
    make_large_kernel(&sandbox, "large.bin", MB / 2);
    sandbox
        .run("pintos-mkdisk boot.dsk --kernel=large.bin")
        .exits(0);
    let mut running = machine::start(&sandbox, &["boot.dsk"], "-m 8");
    running.wait_for("Boot complete");
    Monitor::connect(&sandbox).save_memory(KERNEL_ADDRESS + KERNEL_BYTES_MAX, PAGE, "memory");
    let (memory, kernel) = (sandbox.read("memory"), sandbox.read("large.bin"));
    let mut sectors = memory
        .chunks(512)
        .zip(kernel[KERNEL_BYTES_MAX..].chunks(512));
    assert!(sectors.all(|(in_memory, in_file)| in_memory != in_file));
}

#[test]
fn too_little_ram_is_met_with_the_amount_that_will_do() {
    let sandbox = Sandbox::new();
    make_large_kernel(&sandbox, "large.bin", MB / 2);
    let failure = sandbox.run("pintos --kernel=large.bin -m 2 -- -q");
    failure.exits(1).says("too little RAM for this kernel");
    let (_, advice) = failure.stderr.split_once("give pintos -m ").unwrap();
    let megabytes = advice.split(' ').next().unwrap();
    sandbox
        .run(&format!(
            "pintos --kernel=large.bin -m {megabytes} -- -q run alarm-zero"
        ))
        .exits(0)
        .prints("Execution of 'alarm-zero' complete.");
}

#[test]
fn a_large_kernel_that_is_cut_short_does_not_run() {
    const FIRST_PARTITION_SIZE: u64 = 446 + 12;
    let sandbox = Sandbox::new();
    make_large_kernel(&sandbox, "large.bin", MB);
    sandbox
        .run("pintos-mkdisk boot.dsk --kernel=large.bin -- -q")
        .exits(0);
    sandbox.write("short.dsk", &sandbox.read("boot.dsk")[..MB]);
    machine::start(&sandbox, &["short.dsk"], "").wait_for("Pintos loader: disk error\n");
    patch(&sandbox, "boot.dsk", FIRST_PARTITION_SIZE, &[0, 8, 0, 0]);
    machine::start(&sandbox, &["boot.dsk"], "")
        .wait_for("Pintos loader: no partition holds the whole kernel\n");
}
