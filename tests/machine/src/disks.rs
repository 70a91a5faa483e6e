//! Finding drives and partitions, and drives that misbehave.

use std::env;
use std::fs::{self, File};

use host_support::{Running, Sandbox, built, eventually};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{PARTITION_TABLE, SIGNATURE, SIGNATURE_BYTES};
use pintos_lib::partition::Role;
use pintos_lib::ustar::MemberKind;

use crate::machine::{self, archive_member, make_boot_disk, make_file_system, number_after, patch};
use crate::monitor::Monitor;

const EXTENDED: u8 = 0x05;
const FOREIGN: u8 = 0x83;

// The first channel's ports. Both read as the status.
const COMMAND: u16 = 0x1f7;
const CONTROL: u16 = 0x3f6;
const DATA_REQUEST: u8 = 1 << 3;
const BUSY: u8 = 1 << 7;

fn make_blank_disk(sandbox: &Sandbox, disk: &str, sectors: u64) {
    let file = File::create(sandbox.path(disk)).unwrap();
    file.set_len(sectors * SECTOR_SIZE as u64).unwrap();
}

/// Each entry is a type, a first sector and a count of sectors.
fn write_table(sandbox: &Sandbox, disk: &str, sector: u64, entries: &[(u8, u32, u32)]) {
    let mut table = Vec::new();
    for &(type_byte, start, count) in entries {
        table.extend(
            [0, type_byte.into(), start, count]
                .map(u32::to_le_bytes)
                .concat(),
        );
    }
    table.resize(PARTITION_TABLE.len(), 0);
    let offset = |within: usize| sector * SECTOR_SIZE as u64 + within as u64;
    patch(sandbox, disk, offset(PARTITION_TABLE.start), &table);
    patch(sandbox, disk, offset(SIGNATURE.start), &SIGNATURE_BYTES);
}

/// Makes `hda`, which has the loader and the command line of `boot.dsk`, but no partitions.
fn make_disk_without_kernel(sandbox: &Sandbox) {
    make_blank_disk(sandbox, "hda", 2048);
    patch(sandbox, "hda", 0, &sandbox.read("boot.dsk")[..SECTOR_SIZE]);
    write_table(sandbox, "hda", 0, &[]);
}

#[test]
fn four_disks_serve_with_the_kernel_on_the_last() {
    let sandbox = Sandbox::new();
    let named = "-filesys=hdb -swap=hdc";
    make_boot_disk(
        &sandbox,
        &format!("-q -f {named} -ul=24 extract run 'p stack::grows_in_a_call'"),
    );
    make_disk_without_kernel(&sandbox);
    // The scratch partition is the second in a chain of extended ones, at sector 150.
    write_table(&sandbox, "hda", 0, &[(EXTENDED, 100, 1900)]);
    write_table(
        &sandbox,
        "hda",
        100,
        &[(FOREIGN, 1, 9), (EXTENDED, 40, 1800)],
    );
    write_table(
        &sandbox,
        "hda",
        140,
        &[(Role::Scratch.type_byte(), 10, 1700)],
    );
    let program = archive_member(
        "p",
        MemberKind::File,
        &fs::read(built("tests/paging")).unwrap(),
    );
    patch(&sandbox, "hda", 150 * SECTOR_SIZE as u64, &program);
    make_blank_disk(&sandbox, "hdb", 4096);
    make_blank_disk(&sandbox, "hdc", 2048);

    let outcome = machine::run(&sandbox, &["hda", "hdb", "hdc", "boot.dsk"], "");
    outcome
        .prints("hda1: 9 sectors")
        .prints("scratch: using hda2\n")
        .prints("kB), kernel\nfilesys: using hdb\nswap: using hdc\n")
        .prints("p: exit(0)");
    assert_ne!(number_after(&outcome, "hdc (swap): "), 0);
    sandbox.run("pintos-fs ls hdb /p").exits(0);
}

#[test]
fn the_loader_looks_past_an_unreadable_disk() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q");
    make_disk_without_kernel(&sandbox);
    let rule = "[inject-error]\nevent = \"read_aio\"\niotype = \"read\"\n";
    sandbox.write("errors", rule);
    make_blank_disk(&sandbox, "hdb", 2048);
    let mut machine = machine::start(&sandbox, &["hda", "blkdebug:errors:hdb", "boot.dsk"], "");
    machine.wait_for("hdb: cannot read the partition table");
    machine.wait_for("hdc1: ");
}

#[test]
fn a_cd_rom_and_a_missing_master_are_passed_over() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q run echo");
    make_file_system(&sandbox, &[], &["echo"]);
    make_blank_disk(&sandbox, "cd.iso", 2048);
    let cd_rom = "-drive file=cd.iso,format=raw,index=1,media=cdrom";
    machine::run(&sandbox, &["boot.dsk", "", "", "fs.dsk"], cd_rom)
        .prints("filesys: using hdd1\n")
        .prints("echo: exit(0)")
        .never_prints("hdb")
        .never_prints("hdc");
}

#[test]
fn a_machine_with_no_ata_channels_has_no_kernel_to_load() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q");
    machine::start(&sandbox, &["boot.dsk"], "-machine q35").wait_for("Pintos loader: no kernel\n");
}

#[test]
fn a_huge_disk_is_used_up_to_the_last_28_bit_sector() {
    let sandbox = Sandbox::new();
    let (usable, size) = ((1 << 28) - 1, 2048);
    let start = usable - size;
    make_boot_disk(&sandbox, "-q -f");
    make_blank_disk(&sandbox, "huge", 1 << 29);
    let filesys = (Role::Filesys.type_byte(), start, size);
    let beyond = (Role::Swap.type_byte(), usable, size);
    write_table(&sandbox, "huge", 0, &[filesys, beyond]);
    machine::run(&sandbox, &["boot.dsk", "huge"], "")
        .prints(&format!("hdb: {usable} sectors"))
        .prints("hdb: partition 2 runs past the end of the disk");
    sandbox.run("pintos-fs check huge").exits(0);
}

/// A machine whose shell waits for keys. The file `t` is on `hdb`, and has not been read yet.
fn start_shell(sandbox: &Sandbox, disk: &str) -> (Running, Monitor) {
    sandbox.write("t", "the file's text\n");
    make_boot_disk(sandbox, "run sh");
    make_file_system(sandbox, &["t"], &["sh", "cat"]);
    let mut machine = machine::start(sandbox, &["boot.dsk", disk], "");
    machine.wait_for("/$ ");
    let mut monitor = Monitor::connect(sandbox);
    // Loads the rest of the shell, and `cat`.
    monitor.press("c a t ret");
    machine.wait_for(")\n/$ ");
    (machine, monitor)
}

#[test]
fn a_drive_that_is_left_in_mid_command_is_reset() {
    const IDENTIFY: u8 = 0xec;
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_shell(&sandbox, "fs.dsk");
    monitor.write_port(COMMAND, IDENTIFY);
    assert_ne!(monitor.read_port(COMMAND) & DATA_REQUEST, 0);
    monitor.press("c a t spc t ret");
    machine.wait_for("cat t\nthe file's text\ncat: exit(0)");
}

#[test]
fn a_drive_whose_interrupts_are_lost_still_works() {
    const NO_INTERRUPTS: u8 = 1 << 1;
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_shell(&sandbox, "fs.dsk");
    monitor.write_port(CONTROL, NO_INTERRUPTS);
    monitor.press("c a t spc t ret");
    machine.wait_for("cat t\nthe file's text\ncat: exit(0)");
}

/// QEMU's primary controller remembers a request that the secondary has taken back.
#[test]
fn a_spurious_interrupt_does_not_block_the_real_ones() {
    const PRIMARY: u16 = 0x20;
    const SECONDARY: u16 = 0xa0;
    const SECONDARY_MASK: u16 = 0xa1;
    const UNKNOWN_COMMAND: u8 = 0xff;
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_shell(&sandbox, "fs.dsk");
    eventually(
        "the machine stopped outside any handler or disk command",
        || {
            monitor.tell("cont");
            monitor.tell("stop");
            monitor.read_port(PRIMARY) == 0
                && monitor.read_port(CONTROL) & (BUSY | DATA_REQUEST) == 0
        },
    );
    let mask = monitor.read_port(SECONDARY_MASK);
    // The drive interrupts to refuse the command, and is masked before the CPU can look.
    monitor.write_port(COMMAND, UNKNOWN_COMMAND);
    monitor.write_port(SECONDARY_MASK, 0xff);
    monitor.tell("trace-event pic_interrupt on");
    monitor.tell("cont");
    eventually("the spurious interrupt came", || {
        machine.stderr().contains("pic_interrupt irq 15 ")
    });
    monitor.write_port(SECONDARY_MASK, mask);

    monitor.press("c a t spc t ret");
    machine.wait_for("cat t\nthe file's text\ncat: exit(0)");
    // The kernel has both set to show what is in service.
    eventually("nothing was in service", || {
        [PRIMARY, SECONDARY].map(|port| monitor.read_port(port)) == [0, 0]
    });
    assert!(machine.stderr().contains("pic_interrupt irq 14 "));
}

/// In `make torture` the disk is silent until the driver has said so. Otherwise it answers after
/// one second.
#[test]
fn a_silent_disk_is_waited_for() {
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_shell(&sandbox, "blkdebug::fs.dsk");
    monitor.tell("qemu-io ide0-hd1 \"break read_aio silence\"");
    monitor.press("c a t spc t ret");
    machine.wait_for("Suspended request");
    if env::var_os("PINTOS_TORTURE").is_some() {
        machine.wait_for("hdb: the disk is busy; still waiting\n");
    } else {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    monitor.tell("qemu-io ide0-hd1 \"resume silence\"");
    machine.wait_for("the file's text\ncat: exit(0)");
}
