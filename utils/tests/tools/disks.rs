//! Making, finding and sharing disks.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use host_support::{Running, Sandbox, eventually};
use pintos_lib::block::{BlockDevice, IoError, Sector};
use pintos_utils::disk::{self, Access};

/// Each entry of the partition table as (type, first sector, sector count).
fn table(disk: &[u8]) -> Vec<(u8, u32, u32)> {
    let number = |bytes: &[u8]| u32::from_le_bytes(bytes.try_into().unwrap());
    let entries = disk[446..510].chunks(16).filter(|entry| entry[4] != 0);
    entries
        .map(|entry| (entry[4], number(&entry[8..12]), number(&entry[12..])))
        .collect()
}

#[test]
fn each_alignment_has_its_layout() {
    let sandbox = Sandbox::new();
    sandbox.write("data", [7; 513]);
    for (options, sectors, expected) in [
        ("", 2016, [(0x21, 1, 2), (0x23, 3, 1024)]),
        ("--align=none", 1027, [(0x21, 1, 2), (0x23, 3, 1024)]),
        ("--align=full", 3024, [(0x21, 63, 945), (0x23, 1008, 2016)]),
        (
            "--align=full --geometry=zip",
            4096,
            [(0x21, 32, 2016), (0x23, 2048, 2048)],
        ),
    ] {
        sandbox
            .run(&format!(
                "pintos-mkdisk --swap-size=.5 d.dsk --filesys data {options}"
            ))
            .exits(0);
        let disk = sandbox.read("d.dsk");
        assert_eq!(
            (disk.len() / 512, &table(&disk)[..]),
            (sectors, &expected[..]),
            "{options}"
        );
        assert_eq!(disk[expected[0].1 as usize * 512..][511..514], [7, 7, 0]);
        fs::remove_file(sandbox.path("d.dsk")).unwrap();
    }
}

#[test]
fn a_large_disk_is_sparse_and_has_its_cylinder_addresses() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos-mkdisk d.dsk --filesys-size=256 --swap-size=1000")
        .exits(0);
    assert!(fs::metadata(sandbox.path("d.dsk")).unwrap().blocks() < 1000);

    let mut sector = [0; 512];
    std::io::Read::read_exact(&mut File::open(sandbox.path("d.dsk")).unwrap(), &mut sector)
        .unwrap();
    // Sector 524288 is cylinder 520, head 2, sector 3.
    assert_eq!(sector[446..454], [0, 0, 2, 0, 0x21, 2, 0x83, 8]);
    assert_eq!(sector[467..470], [254, 0xff, 0xff]);
}

#[test]
fn a_partition_travels_between_raw_and_partitioned_disks() {
    let sandbox = Sandbox::new();
    sandbox.write("data", [9; 1024]);
    sandbox
        .run("pintos-mkdisk a.dsk --swap-size=1 --scratch=data")
        .exits(0);
    sandbox
        .run("pintos-mkdisk b.part --format=raw --align=none --scratch-from=a.dsk")
        .exits(0);
    assert_eq!(sandbox.read("b.part"), sandbox.read("data"));
}

#[test]
fn a_made_disk_boots_in_plain_qemu_with_the_command_line_that_was_set() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos --make-disk=boot.dsk")
        .exits(0)
        .never_prints("Pintos booting");
    sandbox
        .run("pintos-set-cmdline boot.dsk -- -q -rs=77")
        .exits(0);

    let mut qemu = Command::new("qemu-system-i386");
    qemu.args(
        "-nodefaults -display none -serial file:/dev/stdout -drive file=boot.dsk,format=raw"
            .split(' '),
    );
    qemu.current_dir(sandbox.path("."));
    Running::start(qemu)
        .finish()
        .prints("Kernel command line: -q -rs=77\n")
        .prints("Powering off");
}

#[test]
fn a_nearby_kernel_wins_and_the_bundled_kernel_keeps_its_own_loader() {
    let sandbox = Sandbox::new();
    sandbox.write("loader.bin", [1; 314]);
    sandbox.run("pintos --make-disk=a.dsk").exits(0);
    let bundled_loader = &fs::read(host_support::built("loader.bin")).unwrap()[..314];
    assert_eq!(&sandbox.read("a.dsk")[..314], bundled_loader);

    sandbox.write("build/kernel.bin", "nearby");
    sandbox.run("pintos --make-disk=b.dsk").exits(0);
    let disk = sandbox.read("b.dsk");
    assert_eq!(
        (&disk[..314], &disk[512..518]),
        (&[1; 314][..], &b"nearby"[..])
    );

    fs::remove_file(sandbox.path("loader.bin")).unwrap();
    sandbox
        .run("pintos-mkdisk c.dsk --kernel=build/kernel.bin")
        .exits(0);
    assert_eq!(&sandbox.read("c.dsk")[..314], bundled_loader);
}

#[test]
fn filesys_and_swap_disks_are_found_by_name() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("build")).unwrap();
    sandbox
        .run("pintos-mkdisk build/filesys.dsk --filesys-size=1")
        .exits(0);
    sandbox.run("pintos-mkdisk swap.dsk --swap-size=1").exits(0);
    sandbox
        .run("pintos -q -f")
        .exits(0)
        .prints("hdb1 (filesys)")
        .prints("hdc1 (swap)");
}

#[test]
fn the_older_launchers_disks_are_sizes_or_whole_files() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos --fs-disk=2 --swap-disk=.5 --scratch-disk=1 -- -q -f")
        .exits(0)
        .prints("hda2 (filesys)")
        .prints("hda3 (scratch)")
        .prints("hda4 (swap)");

    sandbox.write("note", "kept");
    for line in [
        "pintos-mkdisk 2.dsk 2",
        "pintos-mkdisk scratch 1",
        "pintos-mkdisk parted --swap-size=1",
        "pintos --fs-disk=2.dsk -p note -- -q -f",
    ] {
        sandbox.run(line).exits(0);
    }
    sandbox
        .run("pintos --swap-disk=parted --fs-disk=2.dsk --scratch-disk=scratch -g note -a b -- -q")
        .exits(0)
        .prints("swap: using hdb1")
        .prints("filesys: using hdc")
        .prints("scratch: using hdd");
    assert_eq!(sandbox.read("b"), b"kept");
}

#[test]
fn no_tool_touches_the_disk_of_a_machine_that_someone_else_started() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos --make-disk=d.dsk --filesys-size=1 --scratch-size=1")
        .exits(0);
    sandbox.write("file", "x");
    let before = sandbox.read("d.dsk");

    let mut qemu = Command::new("qemu-system-i386");
    qemu.args(
        "-nodefaults -display none -serial file:/dev/stdout -drive file=d.dsk,format=raw"
            .split(' '),
    );
    qemu.current_dir(sandbox.path("."));
    let mut qemu = Running::start(qemu);
    qemu.wait_for("Boot complete");
    for line in [
        "pintos --disk=d.dsk -p file -- -q",
        "pintos -g file -a d.dsk -- -q",
        "pintos-set-cmdline d.dsk -- -q",
        "pintos-mkdisk copy.dsk --filesys-from=d.dsk",
    ] {
        sandbox.run(line).refuses("d.dsk is in use");
    }
    assert!(sandbox.read("d.dsk") == before);

    drop(qemu);
    eventually("the disk is free", || {
        disk::open_filesys(&sandbox.path("d.dsk"), Access::Write).is_ok()
    });
}

#[test]
fn readers_share_a_disk_and_a_writer_has_it_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("bare", [0; 1024]);
    let open = |access| disk::open_filesys(&sandbox.path("bare"), access);

    let readers = [open(Access::Read).unwrap(), open(Access::Read).unwrap()];
    assert!(open(Access::Write).is_err());
    drop(readers);
    let _writer = open(Access::Write).unwrap();
    assert!(open(Access::Read).is_err() && open(Access::Write).is_err());
}

#[test]
fn a_partition_device_cannot_reach_its_neighbours() {
    let sandbox = Sandbox::new();
    sandbox
        .run("pintos-mkdisk d.dsk --filesys-size=1 --swap-size=1")
        .exits(0);
    let device = disk::open_filesys(&sandbox.path("d.dsk"), Access::Write).unwrap();
    let (ones, twos) = ([1; 512], [2; 512]);
    assert_eq!(
        device.write(Sector(2047), &[&ones, &twos]),
        Err(IoError::OutOfRange)
    );
    device.write(Sector(2046), &[&ones, &twos]).unwrap();

    let mut sector = [0; 512];
    device.read(Sector(2047), &mut [&mut sector]).unwrap();
    assert_eq!(sector, twos);
    assert_eq!(
        sandbox.read("d.dsk")[2047 * 512..][..1536],
        [ones, twos, [0; 512]].concat()
    );
}
