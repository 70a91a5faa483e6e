//! `--shell`, and input from a pipe.

use std::io::Write;

use crate::endings::start_on_terminal;
use host_support::Sandbox;

#[test]
fn files_last_and_programs_are_refreshed() {
    let sandbox = Sandbox::with_fast_boot();
    let line = "pintos --exit-status --shell --disk=home.dsk";
    sandbox
        .run_typing(line, "echo kept > note\necho spoilt > /bin/cat\nexit\n")
        .exits(0)
        .says("created home.dsk");
    sandbox
        .run_typing(line, "cat note")
        .exits(0)
        .prints("\nkept\n")
        .never_prints("Formatting");
}

#[test]
fn a_disk_that_holds_anything_is_never_formatted() {
    let sandbox = Sandbox::with_fast_boot();
    let mut foreign = vec![0; 1 << 20];
    foreign[(1 << 20) - 1] = 1;
    sandbox.write("foreign", foreign);
    sandbox
        .run("pintos-mkdisk d.dsk --filesys=foreign")
        .exits(0);
    let before = sandbox.read("d.dsk");
    sandbox
        .run("pintos --shell --disk=d.dsk")
        .prints("\nError: ");
    assert!(sandbox.read("d.dsk") == before);
}

#[test]
fn all_input_that_was_waiting_before_the_boot_arrives() {
    let lines: Vec<_> = (0..60)
        .map(|number| format!("line-{number}-{}", "x".repeat(80)))
        .collect();
    let input: String = lines.iter().map(|line| format!("echo {line}\n")).collect();
    let outcome = Sandbox::with_fast_boot().run_typing("pintos --shell", &input);
    let echoed: Vec<_> = outcome
        .stdout
        .lines()
        .filter(|line| line.starts_with("line-"))
        .collect();
    assert_eq!(echoed, lines);
}

#[test]
fn ctrl_c_ends_the_program_and_all_that_it_started_but_loses_nothing() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/threading", "t");
    let line = "pintos --shell --disk=home.dsk -p t -- -audit";
    let (mut pintos, mut keyboard) = start_on_terminal(&sandbox, line);
    let mut press = |keys: &str| keyboard.write_all(keys.as_bytes()).unwrap();
    // Typing that nobody reads must not keep the key from the kernel.
    let unread = "#".repeat(1000);
    pintos.wait_for("/$ ");
    press("t ending::forever\r");
    pintos.wait_for("spinning");
    press(&format!("{unread}\x03"));
    pintos.wait_for("t: exit(-1)\r\n/$ ");

    press("\rt ending::family\r");
    pintos.wait_for("all here");
    press("\x03");
    pintos.wait_for_times("t: exit(-1)", 4);

    press("rm note");
    pintos.wait_for("rm note");
    press("\x03");
    pintos.wait_for("rm note^C\r\n/$ ");
    press("exit\r");

    let outcome = pintos.finish();
    outcome.exits(0).says("Ctrl-\\").never_prints("stole");
    let [before, after] = ["Resources before", "Resources after"].map(|label| {
        let mut lines = outcome.stdout.lines();
        lines.find_map(|line| line.strip_prefix(label)).unwrap()
    });
    assert_eq!(before, after);
    (sandbox.run_typing("pintos --shell --disk=home.dsk", "cat note")).prints("\nkept\n");
}
