//! Machines that serve one run after another, which must make no difference but the time.

use std::fs;
use std::process::Command;

use host_support::{Outcome, Running, Sandbox, built, eventually};
use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;
use pintos_lib::boot_sector::{KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS};
use spares::Store;

/// A store of its own, and a QEMU that notes each start.
struct SpareMachines {
    sandbox: Sandbox,
    store: Store,
}

impl SpareMachines {
    /// `first` is shell code that runs before each QEMU. The debug kernel boots the slow way, and
    /// so gets `None`.
    fn new(first: &str) -> Option<Self> {
        let sandbox = Sandbox::with_fast_boot();
        let then = r#"echo $$ >>starts; PATH=${PATH#*:} exec qemu-system-i386 "$@""#;
        sandbox.write_script("path/qemu-system-i386", &format!("{first}\n{then}"));
        let store = Store::open().unwrap();
        let kernel_bytes = fs::metadata(built("kernel.bin")).unwrap().len();
        (kernel_bytes <= KERNEL_BYTES_MAX as u64).then_some(Self { sandbox, store })
    }

    fn command(&self, line: &str) -> Command {
        let path = std::env::var("PATH").unwrap();
        let mut command = self.sandbox.command(line);
        command.env("PATH", format!("path:{path}"));
        command.env(spares::VARIABLE, self.store.address());
        command.env_remove("PINTOS_QEMU");
        command
    }

    fn run(&self, line: &str) -> Outcome {
        Running::start(self.command(line)).finish()
    }

    fn starts(&self) -> Vec<i32> {
        let starts = String::from_utf8(self.sandbox.read("starts")).unwrap();
        starts.lines().map(|id| id.parse().unwrap()).collect()
    }

    fn wait_until_last_has_ended(&self) {
        let path = format!("/proc/{}/status", self.starts().last().unwrap());
        // Until its last thread has gone, its descriptors are open.
        let is_zombie =
            |status: String| status.contains("zombie") && status.contains("Threads:\t1\n");
        eventually("QEMU ends", || {
            fs::read_to_string(&path).map_or(true, is_zombie)
        });
    }
}

#[test]
fn a_seed_gives_the_same_run_on_a_new_machine_and_on_a_used_one() {
    let Some(machines) = SpareMachines::new("") else {
        return;
    };
    let line = "pintos --exit-status -j 7 -- -q -audit run lock-stress";
    let on_its_own = Sandbox::new().run(&line.replace("-j", "--fast-boot -j"));
    let panic = machines.run("pintos --exit-status -j 7 -- -q -mlfqs run panic-explicit");
    panic.exits(125).says("thread_tests::panics::");
    for _ in 0..2 {
        let outcome = machines.run(line);
        assert_eq!(outcome.exits(0).stdout, on_its_own.stdout);
        assert_eq!(outcome.stderr, "");
    }
    assert_eq!(machines.starts().len(), 1);
}

#[test]
fn each_run_has_its_own_disks_and_programs() {
    let Some(machines) = SpareMachines::new("") else {
        return;
    };
    let sandbox = &machines.sandbox;
    for (disk, program) in [("a.dsk", "echo"), ("b.dsk", "mkdir")] {
        sandbox.run(&format!("pintos-mkdisk {disk} --filesys-size=1"));
        sandbox.copy_built(&format!("programs/{program}"), "p");
        (machines.run(&format!("pintos --disk={disk} -- -q ls"))).prints("not formatted");
        let line = format!("pintos --disk={disk} -p p -g p -a back -- -q -f run 'p word'");
        let outcome = machines.run(&line);
        assert_eq!(outcome.stdout.contains("\nword\n"), program == "echo");
        assert!(sandbox.read("back") == sandbox.read("p"));
        let listing = sandbox.run(&format!("pintos-fs ls {disk}")).stdout;
        assert_eq!(listing.contains("word"), program == "mkdir", "{listing}");
    }
    assert_eq!(machines.starts().len(), 1);
}

#[test]
fn another_kernel_or_another_machine_is_not_taken_for_the_same() {
    let Some(machines) = SpareMachines::new("") else {
        return;
    };
    machines.run("pintos -- -q").prints("with 3968 kB");
    machines.run("pintos -m 5 -- -q").prints("with 4992 kB");
    // The boot disk has room for this, so the first machine will do.
    (machines.run("pintos --swap-size=9 -- -q")).prints("(9216 kB), swap");
    for (size_mb, sectors) in [(1, 3024), (2, 5040)] {
        let disk = format!("{size_mb}.dsk");
        (machines.sandbox).run(&format!("pintos-mkdisk {disk} --swap-size={size_mb}"));
        (machines.run(&format!("pintos --disk={disk} -- -q"))).prints(&format!("hdb: {sectors} "));
    }
    let mut other = fs::read(built("kernel.bin")).unwrap();
    other[15] ^= 1;
    machines.sandbox.write("kernel.bin", other);
    machines.run("pintos -- -q").prints("Powering off");
    assert_eq!(machines.starts().len(), 5);
}

#[test]
fn a_machine_whose_code_was_overwritten_is_not_used_again() {
    let Some(machines) = SpareMachines::new(&format!(
        "for file in /proc/$$/fd/*; do case $(readlink $file) in *memfd:ram*)
            printf x | dd of=$file bs=1 seek={} conv=notrunc status=none;;
        esac; done",
        KERNEL_RUN_ADDRESS + 15
    )) else {
        return;
    };
    machines.run("pintos -- -q").prints("Powering off");
    machines.wait_until_last_has_ended();
}

#[test]
fn a_machine_that_hangs_dies_or_loses_its_launcher_costs_no_other_run() {
    let Some(machines) = SpareMachines::new("") else {
        return;
    };
    let run_well = || _ = machines.run("pintos -r -- -q").prints("Powering off");
    run_well();
    (machines.run("pintos -r -T 1 --").prints("\nTIMEOUT after")).says("no thread is ready to run");
    machines.wait_until_last_has_ended();

    let mut pintos = Running::start(machines.command("pintos -r --"));
    pintos.wait_for("Boot complete");
    pintos.signal(Signal::SIGKILL);
    machines.wait_until_last_has_ended();

    run_well();
    signal::kill(Pid::from_raw(machines.starts()[2]), Signal::SIGKILL).unwrap();
    machines.wait_until_last_has_ended();
    run_well();
    assert_eq!(machines.starts().len(), 4);
}

#[test]
fn a_qemu_that_does_not_start_is_quoted() {
    if let Some(machines) = SpareMachines::new("exit 1") {
        (machines.run("pintos -- -q")).refuses("QEMU ended unexpectedly\n");
    }
    if let Some(machines) = SpareMachines::new("echo no such device >&2; exit 1") {
        (machines.run("pintos -- -q")).refuses("QEMU failed: no such device");
    }
}
