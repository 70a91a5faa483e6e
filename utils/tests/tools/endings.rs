//! The ways a run can end, and what each leaves behind.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use host_support::{Running, Sandbox, eventually};
use nix::pty;
use nix::sys::signal::Signal;
use nix::sys::termios::{self, LocalFlags};

/// An orphan stays in `/proc` until init collects it, but has no program any more.
fn has_ended(process: &Path) -> bool {
    process.join("exe").read_link().is_err()
}

/// Starts a tool as the foreground job of a new terminal, and returns that terminal's far end too.
pub fn start_on_terminal(sandbox: &Sandbox, line: &str) -> (Running, File) {
    let terminal = pty::openpty(None, None).unwrap();
    // Duplicates are closed on exec, so the children of other tests do not keep the terminal open.
    let keyboard = File::from(terminal.master.try_clone().unwrap());
    let mut command = sandbox.command_under(&["setsid", "--ctty"], line);
    command
        .stdin(terminal.slave.try_clone().unwrap())
        .stdout(terminal.slave.try_clone().unwrap());
    drop(terminal);
    (
        Running::start_reading(command, keyboard.try_clone().unwrap()),
        keyboard,
    )
}

#[test]
fn no_signal_leaves_a_machine_or_a_file() {
    let sandbox = Sandbox::new();
    for signal in [
        Signal::SIGINT,
        Signal::SIGTERM,
        Signal::SIGHUP,
        Signal::SIGKILL,
    ] {
        let mut pintos = sandbox.start("pintos --fast-boot -r --filesys-size=1 --");
        pintos.wait_for("Boot complete");
        let qemu = pintos.qemu();
        pintos.signal(signal);
        assert_eq!(pintos.finish().status.signal(), Some(signal as i32));
        if signal == Signal::SIGKILL {
            eventually("QEMU ends", || has_ended(&qemu));
        }
        assert!(has_ended(&qemu));
        assert_eq!(fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
    }
}

#[test]
fn ctrl_backslash_ends_a_shell_and_restores_the_terminal() {
    let sandbox = Sandbox::with_fast_boot();
    let before = termios::tcgetattr(pty::openpty(None, None).unwrap().master).unwrap();
    let (mut pintos, mut keyboard) = start_on_terminal(&sandbox, "pintos --shell");
    pintos.wait_for("/$ ");
    assert_ne!(termios::tcgetattr(&keyboard).unwrap(), before);
    keyboard.write_all(b"echo typed").unwrap();
    pintos.wait_for("/$ echo typed");
    keyboard.write_all(b"\r").unwrap();
    pintos.wait_for("\r\ntyped\r\n");

    keyboard.write_all(b"\x1c").unwrap();
    assert_eq!(pintos.finish().status.signal(), Some(Signal::SIGINT as i32));
    assert_eq!(termios::tcgetattr(&keyboard).unwrap(), before);
}

#[test]
fn ctrl_c_ends_any_other_run() {
    let sandbox = Sandbox::with_fast_boot();
    let (mut pintos, mut keyboard) = start_on_terminal(&sandbox, "pintos -v --");
    pintos.wait_for("Boot complete");
    keyboard.write_all(b"\x03").unwrap();
    assert_eq!(pintos.finish().status.signal(), Some(Signal::SIGINT as i32));
}

#[test]
fn ctrl_c_also_ends_a_run_that_draws_the_screen() {
    let sandbox = Sandbox::with_fast_boot();
    // QEMU's curses display does the same to the terminal.
    sandbox.fake_qemu(r#"stty raw; for last; do :; done; echo Pintos booting >"${last#file:}"; echo drawn; exec sleep 100"#);
    let (mut pintos, mut keyboard) = start_on_terminal(&sandbox, "pintos -t --");
    pintos.wait_for("drawn");
    let settings = || termios::tcgetattr(&keyboard).unwrap();
    eventually("Ctrl-C signals again", || {
        settings().local_flags.contains(LocalFlags::ISIG)
    });
    keyboard.write_all(b"\x03").unwrap();
    assert_eq!(pintos.finish().status.signal(), Some(Signal::SIGINT as i32));
}

#[test]
fn a_time_out_keeps_all_output_and_fails_only_on_request() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.fake_qemu("seq 30000; printf unfinished; exec sleep 100");
    let runs = [
        sandbox.start("pintos -vkT1 --"),
        sandbox.start("pintos --exit-status -T 1 --"),
    ];
    let numbers: String = (1..=30000).map(|number| format!("{number}\n")).collect();
    for (run, code) in runs.into_iter().zip([0, 124]) {
        run.finish()
            .exits(code)
            .prints(&format!("{numbers}unfinished\nTIMEOUT after "));
    }
}

#[test]
fn kill_on_failure_stops_a_machine_that_lingers() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.fake_qemu("echo '(test) FAILED'; exec sleep 100");
    sandbox
        .run("pintos -k --")
        .exits(0)
        .prints("Simulation terminated due to test failure.");
}

#[test]
fn a_reader_that_leaves_ends_the_run_and_one_that_stalls_does_not_block_a_signal() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.fake_qemu("touch started; exec yes");
    let start = |writer: io::PipeWriter| {
        let mut command = sandbox.command("pintos --");
        command.stdout(writer);
        Running::start_reading(command, io::empty())
    };

    let (_stalled_reader, writer) = io::pipe().unwrap();
    let pintos = start(writer);
    eventually("the machine starts", || sandbox.path("started").exists());
    pintos.signal(Signal::SIGTERM);
    assert_eq!(
        pintos.finish().status.signal(),
        Some(Signal::SIGTERM as i32)
    );

    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    start(writer).finish().exits(128 + Signal::SIGPIPE as i32);
}

#[test]
fn exit_status_passes_on_the_verdict() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("programs/sh", "sh");
    let run = "--filesys-size=1 -p sh -- -q -f run";
    sandbox
        .run_typing(&format!("pintos {run} sh"), "exit 3\n")
        .exits(0);
    sandbox
        .run_typing(&format!("pintos --exit-status {run} sh"), "exit 3\n")
        .exits(3);
    sandbox
        .run(&format!("pintos --exit-status {run} absent"))
        .exits(255);
    sandbox
        .run("pintos --exit-status -- -q -bogus")
        .exits(1)
        .prints("\nError: ");
}

#[test]
fn no_serial_prints_nothing_but_still_watches() {
    let outcome = Sandbox::with_fast_boot().run("pintos -s --exit-status -- -q -bogus");
    assert_eq!(outcome.exits(1).stdout, "");
}
