//! Each mistake gets one line that names it, and leaves nothing behind.

use std::fs;
use std::net::TcpListener;

use host_support::{Running, Sandbox};

#[test]
fn bad_command_lines_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a-name-of-15-by", "x");
    sandbox.write("text", "no disk");
    sandbox.run("pintos-mkdisk d.dsk --filesys-size=1").exits(0);
    sandbox.write("cut.dsk", &sandbox.read("d.dsk")[..4096]);
    let long = "x".repeat(128);

    for (line, cause) in [
        (
            "pintos -p missing -- -q",
            "missing: no such file or directory; check the path",
        ),
        ("pintos -p 'two\nlines' -- -q", "two\\nlines"),
        ("pintos -p tmp -- -q", "not a regular file"),
        (
            "pintos -p a-name-of-15-by -- -q",
            "too long for Pintos (15 bytes, at most 14); give a shorter one with -a",
        ),
        ("pintos -g x -a nowhere/x -- -q", "cannot create nowhere/x"),
        ("pintos -p text -a b -a c --", "-a must follow"),
        (
            &format!("pintos --make-disk=new -- {long}"),
            "129 bytes, over the limit of 128",
        ),
        ("pintos --player -- -q", "VMware Player is not supported"),
        ("pintos --sim=bochs --qemu --", "conflict"),
        ("pintos --gdb --debug=monitor --", "conflict"),
        ("pintos -r -j1 --", "conflicts"),
        ("pintos -m0 --", "--memory takes"),
        ("pintos -T soon --", "--timeout takes"),
        ("pintos --qemu run x", "go after --"),
        ("pintos -t --", "needs a terminal"),
        ("pintos --disk=text --", "not a partitioned disk"),
        ("pintos --disk=cut.dsk --", "runs past the end"),
        ("pintos --disk=d.dsk --filesys-size=1 --", "given twice"),
        ("pintos --os-disk=os.dsk --", "--os-disk is not supported"),
        ("pintos --fs-disk=1.2.3 --", "--fs-disk takes a size in MB"),
        ("pintos --fs-disk=text --", "too small to be a disk"),
        ("pintos --swap-disk=d.dsk --", "has no swap partition"),
        ("pintos --fs-disk=d.dsk --fs-disk=1 --", "given twice"),
        ("pintos-mkdisk new other", "name one disk"),
        ("pintos --loader=text --", "a loader is 314 or 512"),
        ("pintos --make-disk=d.dsk", "exists"),
        ("pintos-mkdisk d.dsk", "exists"),
        ("pintos-mkdisk --filesys-size=1", "name one disk"),
        ("pintos-mkdisk new --filesys-size=2MB", "takes a size in MB"),
        ("pintos-mkdisk new --filesys-size=-1", "takes a size in MB"),
        ("pintos-mkdisk new --filesys-size=1e30", "over 2 TB"),
        ("pintos-mkdisk new --geometry=0,0", "--geometry takes"),
        (
            "pintos-mkdisk new --swap-from=d.dsk",
            "has no swap partition",
        ),
        ("pintos-mkdisk new --format=raw", "exactly one partition"),
        ("pintos-mkdisk new --loader --no-loader", "conflicts"),
        (
            "pintos-mkdisk new --swap-size=1 -- -q",
            "need a disk with a loader",
        ),
        ("pintos-set-cmdline d.dsk -- -q", "has no Pintos loader"),
        ("pintos-set-cmdline d.dsk -q", "then --"),
        ("backtrace text 0x1", "not a sound ELF file"),
        ("backtrace 0xg", "not a hexadecimal address"),
        ("backtrace", "at least one address"),
    ] {
        sandbox.run(line).refuses(cause);
        assert!(!sandbox.path("new").exists(), "{line}");
    }
    assert_eq!(fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}

#[test]
fn a_missing_or_failing_qemu_is_named() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("pintos -q");
    command
        .env("PATH", sandbox.path("tmp"))
        .env_remove("PINTOS_QEMU");
    Running::start(command)
        .finish()
        .refuses("cannot find qemu-system-i386; install QEMU");

    sandbox.fake_qemu("echo out of order >&2; exit 1");
    sandbox
        .run("pintos -q")
        .refuses("QEMU failed: out of order");
}

#[test]
fn a_busy_gdb_port_is_named() {
    let sandbox = Sandbox::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let cause = format!("port {port}: address already in use; choose another with --gdb-port");
    sandbox
        .run(&format!("pintos --gdb --gdb-port={port} -- -q"))
        .refuses(&cause);

    let mut command = sandbox.command("pintos --gdb -- -q");
    command.env("GDB_PORT", port.to_string());
    Running::start(command).finish().refuses(&cause);
}
