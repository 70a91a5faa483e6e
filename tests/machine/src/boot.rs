//! The loader, the size of RAM, the clock, and the options that decide how a run ends.

use host_support::Sandbox;
use pintos_lib::command_line::USAGE;

use crate::machine::{self, make_boot_disk, make_file_system, number_after, patch};

#[test]
fn the_loader_names_its_trouble() {
    let sandbox = Sandbox::new();
    let complains = |disk: &str, trouble: &str| {
        machine::start(&sandbox, &[disk], "").wait_for(&format!("Pintos loader: {trouble}\n"));
    };
    make_boot_disk(&sandbox, "-q");
    let disk = sandbox.read("boot.dsk");

    sandbox.write("short.dsk", &disk[..100 * 512]);
    complains("short.dsk", "disk error");
    patch(&sandbox, "boot.dsk", 512, b"junk");
    complains("boot.dsk", "kernel not ELF");
    patch(&sandbox, "boot.dsk", 446, &[0; 16]);
    complains("boot.dsk", "no kernel");
}

#[test]
fn the_launcher_does_not_wait_for_a_loader_that_gave_up() {
    let sandbox = Sandbox::new();
    sandbox.write("notes", "no kernel at all");
    sandbox
        .run("pintos --kernel=notes -- -q")
        .exits(1)
        .says("the loader gave up: kernel not ELF");
}

#[test]
fn all_ram_is_reported_and_up_to_512_mb_is_used() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q -audit run echo");
    make_file_system(&sandbox, &[], &["echo"]);
    for megabytes in [4, 64, 1024] {
        let outcome = machine::run(
            &sandbox,
            &["boot.dsk", "fs.dsk"],
            &format!("-m {megabytes}"),
        );
        outcome.prints("echo: exit(0)");
        // The BIOS keeps a little at the top.
        let reported_kb = number_after(&outcome, "Pintos booting with ");
        assert!((megabytes * 1024 - 256..=megabytes * 1024).contains(&reported_kb));
        let free_kb = 4 * number_after(&outcome, "Resources before: ");
        let usable_kb = megabytes.min(512) * 1024;
        let least_kb = usable_kb * 7 / 8 - 768 - sandbox.read("kernel.bin").len() as u64 / 1024;
        assert!((least_kb..usable_kb).contains(&free_kb), "{free_kb} kB");
    }
}

/// The search ends at the disk that leaves the heap emptiest, where a panic would be.
#[test]
fn a_disk_whose_map_barely_fits_the_heap_is_used_or_refused() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("programs/echo", "echo");
    let (mut fits, mut too_large) = (768, 1280);
    while too_large - fits > 2 {
        let megabytes = (fits + too_large) / 2;
        let outcome = sandbox.run(&format!(
            "pintos --filesys-size={megabytes} -p echo -- -q -f run echo run priority-fifo"
        ));
        outcome.prints("Powering off").never_prints("PANIC");
        let errors = ["does not fit in memory", "cannot put 'echo': out of memory"];
        if errors.iter().any(|text| outcome.stdout.contains(text)) {
            too_large = megabytes;
        } else {
            outcome.prints("echo: exit(");
            fits = megabytes;
        }
    }
    assert!((945..1270).contains(&fits), "{fits} MB");
}

#[test]
fn a_scenario_that_needs_more_ram_ends_the_run() {
    Sandbox::with_fast_boot()
        .run("pintos -- -q run bench-scheduler run alarm-zero")
        .prints("\nError: bench-scheduler needs more RAM: give pintos -m 64\n")
        .never_prints("Executing 'alarm-zero'");
}

#[test]
fn the_seed_is_the_clocks_time_unless_given() {
    let sandbox = Sandbox::new();
    let seed = |date: &str| {
        let clock = format!("-rtc base={date},clock=vm");
        number_after(
            &machine::run(&sandbox, &["boot.dsk"], &clock),
            "Random seed: ",
        )
    };
    make_boot_disk(&sandbox, "-q");
    for (date, unix_time) in [
        ("1999-12-31T23:58:07", 946_684_687),
        ("2040-03-01T12:34:00", 2_214_218_040),
    ] {
        let seconds_to_boot = seed(date).checked_sub(unix_time);
        assert!(matches!(seconds_to_boot, Some(0..50)), "{date}");
    }
    make_boot_disk(&sandbox, "-q -rs=77");
    assert_eq!(seed("2000-01-01"), 77);
}

#[test]
fn help_is_all_that_happens() {
    Sandbox::with_fast_boot()
        .run("pintos -- -h run alarm-zero")
        .prints(&format!("{USAGE}\n"))
        .prints("Powering off")
        .never_prints("Executing");
}

#[test]
fn a_mistake_anywhere_on_the_command_line_comes_before_the_format() {
    let sandbox = Sandbox::with_fast_boot();
    make_file_system(&sandbox, &[], &["echo"]);
    let before = sandbox.read("fs.dsk");
    for (words, error) in [
        ("ls cat", "'cat' needs an argument"),
        ("-swap=hdd", "-swap=hdd: there is no such device"),
        (
            "-filesys=hdb1 -swap=hdb",
            "-swap=hdb: it overlaps hdb1, the filesys device",
        ),
    ] {
        sandbox
            .run(&format!("pintos --disk=fs.dsk -- -f {words}"))
            .prints(&format!("\nError: {error}"))
            .prints("Powering off");
        assert!(sandbox.read("fs.dsk") == before, "{words}");
    }
}

#[test]
fn a_reboot_writes_the_file_system_and_starts_again() {
    let sandbox = Sandbox::new();
    sandbox.write("once", "");
    make_boot_disk(&sandbox, "-r rm once");
    make_file_system(&sandbox, &["once"], &[]);
    // The second boot finds the file gone, which is an error and so ends the run.
    machine::run(&sandbox, &["boot.dsk", "fs.dsk"], "")
        .prints("Rebooting...\nPintos booting")
        .prints("\nError: cannot remove 'once'")
        .never_prints("repaired");
}

#[test]
fn a_machine_with_no_keyboard_controller_reboots_too() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-r");
    machine::start(&sandbox, &["boot.dsk"], "-machine i8042=off -no-reboot")
        .finish()
        .prints("Rebooting...");
}
