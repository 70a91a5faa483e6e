//! Call stacks and gdb.

use std::fs;

use host_support::{Sandbox, built, eventually};

const PANICKING_RUN: &str = "-- -q run panic-explicit";

#[test]
fn a_panic_is_translated_on_the_spot_and_by_backtrace() {
    let sandbox = Sandbox::with_fast_boot();
    let outcome = sandbox.run(&format!("pintos --exit-status {PANICKING_RUN}"));
    let after = |text| {
        outcome
            .stdout
            .split(text)
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
    };
    let (place, _message) = after("Kernel PANIC at ").split_once(": ").unwrap();
    outcome.exits(125).says(&format!("({place})"));

    let stack = after("Call stack:");
    assert_eq!(
        sandbox.run(&format!("backtrace Call stack:{stack}")).stdout,
        outcome.stderr
    );
    assert_eq!(
        sandbox
            .run(&format!("backtrace 'Call stack:{stack}'"))
            .stdout,
        outcome.stderr
    );
}

#[test]
fn another_kernel_is_not_translated_with_the_bundled_symbols() {
    let sandbox = Sandbox::with_fast_boot();
    let mut other = fs::read(built("kernel.bin")).unwrap();
    // This byte of an ELF header is padding.
    other[15] ^= 1;
    sandbox.write("kernel.bin", other);
    sandbox
        .run(&format!("pintos {PANICKING_RUN}"))
        .exits(0)
        .says("cannot find this kernel's kernel.o");
}

#[test]
fn backtrace_takes_each_address_from_the_binary_that_has_it() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("kernel.o", "kernel.o");
    sandbox.copy_built("programs/echo.o", "my echo");
    let entry = u32::from_le_bytes(sandbox.read("my echo")[24..28].try_into().unwrap());
    sandbox
        .run(&format!("backtrace kernel.o 'my echo' {entry:#x} 0x4"))
        .prints(&format!("In my echo:\n{entry:#010x}: "))
        .prints("_start (")
        .prints("0x00000004: (unknown)\n");
}

#[test]
fn gdb_connects_on_loopback_only_and_finds_the_symbols() {
    let sandbox = Sandbox::with_fast_boot();
    let pintos = sandbox.start("pintos --gdb --gdb-port=0 -- -q");
    eventually("the port is announced", || pintos.stderr().ends_with('\n'));
    let port: u16 = pintos
        .stderr()
        .split_whitespace()
        .last()
        .unwrap()
        .parse()
        .unwrap();

    let sockets = fs::read_to_string("/proc/net/tcp").unwrap();
    assert!(sockets.contains(&format!("0100007F:{port:04X} 00000000:0000 0A")));

    let commands =
        format!("-ex 'target remote 127.0.0.1:{port}' -ex 'info sources synch' -ex detach");
    sandbox
        .run(&format!("pintos-gdb -nx -batch {commands}"))
        .exits(0)
        .prints("threads/src/synch");
    pintos.finish().exits(0).prints("Powering off");
}

#[test]
fn the_monitor_starts_paused() {
    let outcome =
        Sandbox::with_fast_boot().run_typing("pintos --monitor -- -q", "info status\ncont\n");
    outcome
        .exits(0)
        .prints("VM status: paused")
        .prints("Powering off");
}
