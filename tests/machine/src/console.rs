//! The keyboard, the screen, and a serial port that is missing or blocked.

use std::io::{self, Write};
use std::thread;

use host_support::{Running, Sandbox, eventually};
use nix::fcntl::{FcntlArg, fcntl};

use crate::machine::{self, SERIAL, make_boot_disk, make_file_system, number_after, patch};
use crate::monitor::Monitor;

const DISKS: &[&str] = &["boot.dsk", "fs.dsk"];
const COLUMNS: usize = 80;
const ROWS: usize = 25;

/// The rows that the card shows, down to the cursor, and the cursor's column. It may be any
/// mixture while the kernel is writing.
fn screen(sandbox: &Sandbox, monitor: &mut Monitor) -> (Vec<String>, usize) {
    let [window, cursor] = [0x0c, 0x0e].map(|high| {
        let bytes = [high, high + 1].map(|register| {
            monitor.write_port(0x3d4, register);
            monitor.read_port(0x3d5)
        });
        usize::from(u16::from_be_bytes(bytes))
    });
    let (address, length) = (0xb8000 + 2 * window, 2 * ROWS * COLUMNS);
    monitor.save_memory(address, length, "screen");

    let characters: Vec<_> = sandbox.read("screen").into_iter().step_by(2).collect();
    let rows = characters.chunks(COLUMNS).map(String::from_utf8_lossy);
    let place = cursor.saturating_sub(window);
    let rows = rows.take(place / COLUMNS + 1);
    let rows = rows.map(|row| row.trim_end().into()).collect();
    (rows, place % COLUMNS)
}

/// Waits until the cursor stands after the shell's prompt, below `rows`.
#[track_caller]
fn wait_for_screen(sandbox: &Sandbox, monitor: &mut Monitor, rows: &[&str]) {
    let expected = rows.iter().chain(&["/$"]);
    let expected: Vec<_> = expected.map(ToString::to_string).collect();
    eventually(&format!("the screen showed {rows:?}"), || {
        let (shown, column) = screen(sandbox, monitor);
        shown.ends_with(&expected) && column == "/$ ".len()
    });
}

#[test]
fn keyboard_and_screen_work_with_no_serial_port() {
    let sandbox = Sandbox::new();
    // Just enough to bring the window from the end of the card's memory back to its start.
    let lines: Vec<_> = (0..185).map(|number| format!("line {number}")).collect();
    let wide = "w".repeat(COLUMNS);
    let oddities = format!("a\tb\nlate\rd\nxy\x08z\x07\n{wide}ider\n");
    sandbox.write("t", format!("{}\n{oddities}", lines.join("\n")));
    make_boot_disk(&sandbox, "-q run sh");
    make_file_system(&sandbox, &["t"], &["sh", "cat", "echo"]);
    let machine = Running::start(machine::qemu(&sandbox, DISKS, "-vga std"));
    let mut monitor = Monitor::connect(&sandbox);
    wait_for_screen(
        &sandbox,
        &mut monitor,
        &["Boot complete.", "Executing 'sh':"],
    );

    monitor.press("j u n k ctrl-u c h o spc shift-a 1 x backspace shift-1 q left delete");
    monitor.press("home e end caps_lock b caps_lock kp_enter");
    let echoed = ["/$ echo A1!B", "A1!B", "echo: exit(0)"];
    wait_for_screen(&sandbox, &mut monitor, &echoed);

    monitor.press("c a t spc t ret");
    let last = ["a       b", "date", "xz", &wide, "ider", "cat: exit(0)"];
    let rows: Vec<_> = lines.iter().map(String::as_str).chain(last).collect();
    wait_for_screen(&sandbox, &mut monitor, &rows[rows.len() - (ROWS - 1)..]);

    monitor.press_last("ctrl-d");
    machine.finish().exits(0);
}

#[test]
fn the_clock_goes_on_while_the_screen_is_cleared_again_and_again() {
    const CLEARINGS: usize = 640;
    /// At 2^10 ns each.
    const INSTRUCTIONS_PER_TICK: usize = 9_766;
    let sandbox = Sandbox::new();
    sandbox.write("t", [b'\x0c'; CLEARINGS]);
    make_boot_disk(&sandbox, "-q run 'cat t'");
    make_file_system(&sandbox, &["t"], &["cat"]);
    let outcome = machine::run(&sandbox, DISKS, "-vga std -icount shift=10");
    let least = CLEARINGS * ROWS * COLUMNS / INSTRUCTIONS_PER_TICK;
    let ticks = number_after(&outcome, "idle ticks, ");
    assert!(ticks >= least as u64, "{ticks} kernel ticks");
}

#[test]
fn a_machine_stays_on_until_ctrl_alt_delete() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "run alarm-zero");
    let mut machine = machine::start(&sandbox, &["boot.dsk"], "-no-reboot");
    machine.wait_for("Execution of 'alarm-zero' complete.\n");
    let mut monitor = Monitor::connect(&sandbox);
    monitor.press_last("ctrl-alt-delete");
    machine.finish().prints("complete.\nRebooting...\n");
}

/// A machine whose shell waits for keys, and that ends rather than reboots.
fn start_at_prompt(sandbox: &Sandbox) -> (Running, Monitor) {
    make_boot_disk(sandbox, "-q run sh");
    make_file_system(sandbox, &[], &["sh", "echo"]);
    let mut machine = machine::start(sandbox, DISKS, "-no-reboot");
    machine.wait_for("/$ ");
    (machine, Monitor::connect(sandbox))
}

#[test]
fn the_keypads_delete_key_is_a_delete_key() {
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_at_prompt(&sandbox);
    monitor.press("e c h o spc 1 kp_decimal 2 x left num_lock kp_decimal num_lock ret");
    machine.wait_for("\n1.2\necho: exit(0)");
    monitor.press_last("ctrl-alt-kp_decimal");
    machine.wait_for("Rebooting...");
}

/// Each of these keys sends the codes of other keys along with its own.
#[test]
fn pause_and_print_screen_count_once_and_disturb_nothing() {
    let sandbox = Sandbox::new();
    let (mut machine, mut monitor) = start_at_prompt(&sandbox);
    monitor.press("pause print a kp_1 ret");
    machine.wait_for("/$ a1\n");
    monitor.press_last("ctrl-d");
    assert_eq!(number_after(&machine.finish(), "Keyboard: "), 7);
}

/// Runs a machine whose output has `room` for so many bytes, until its serial port has had to wait.
fn start_blocked(sandbox: &Sandbox, room: usize) -> Running {
    let (output, mut pipe) = io::pipe().unwrap();
    let capacity = fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(1)).unwrap();
    pipe.write_all(&vec![b' '; capacity as usize - room])
        .unwrap();

    let mut qemu = machine::qemu(sandbox, DISKS, SERIAL);
    qemu.stdout(pipe);
    let (held_back, mut gate) = io::pipe().unwrap();
    let machine = Running::start_reading(qemu, held_back);
    Monitor::connect(sandbox).wait_until_serial_port_is_blocked();
    thread::spawn(move || io::copy(&mut &output, &mut gate));
    machine
}

#[test]
fn the_loader_waits_for_a_blocked_serial_port() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q");
    make_file_system(&sandbox, &[], &["echo"]);
    patch(&sandbox, "boot.dsk", 512, b"junk");
    start_blocked(&sandbox, 0).wait_for("Pintos loader: kernel not ELF\n");
}

#[test]
fn no_output_is_lost_while_the_serial_port_is_blocked() {
    let sandbox = Sandbox::new();
    let text: String = (0..2000).map(|line| format!("{line}\n")).collect();
    sandbox.write("text", &text);
    make_boot_disk(&sandbox, "-q run 'cat text'");
    make_file_system(&sandbox, &["text"], &["cat"]);
    let machine = start_blocked(&sandbox, 4096);
    machine.finish().prints(&format!(":\n{text}cat: exit(0)"));
}

#[test]
fn busy_processes_do_not_come_between_the_kernels_last_lines() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/calls", "calls");
    let outcome =
        sandbox.run("pintos --filesys-size=1 -p calls -- -f run 'calls console::halt_in_a_flood'");
    outcome.prints("~\nTimer: ").prints("Powering off");
    let (_, ending) = outcome.stdout.split_once("Timer: ").unwrap();
    assert!(!ending.contains('~'), "{ending}");
}

#[test]
fn the_writes_of_several_processes_do_not_mix() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/calls", "calls");
    let outcome =
        sandbox.run("pintos --filesys-size=1 -p calls -- -q -f run 'calls console::long_lines'");
    let lines = outcome.stdout.lines().filter(|line| line.len() > 200);
    let is_whole =
        |line: &str| line.len() == 19_999 && line.bytes().all(|it| it == line.as_bytes()[0]);
    assert_eq!(lines.map(is_whole).collect::<Vec<_>>(), [true; 3]);
}

#[test]
fn ctrl_c_gets_past_type_ahead_and_leaves_it_alone() {
    const KEYS_KEPT: usize = 256;
    const PASTED_LINES: usize = 1000;
    const PROGRAM: &[u8] = b"threading ending::forever\n";
    let sandbox = Sandbox::new();
    sandbox.copy_built("tests/threading", "threading");
    make_boot_disk(&sandbox, "-q run sh");
    make_file_system(&sandbox, &["threading"], &["sh", "rm"]);
    let (input, mut serial) = io::pipe().unwrap();
    let mut qemu = machine::qemu(&sandbox, DISKS, SERIAL);
    qemu.stdin(input);
    let mut machine = Running::start(qemu);
    machine.wait_for("/$ ");
    let mut monitor = Monitor::connect(&sandbox);
    let ended_then_prompts = |count| format!("exit(-1)\n{}/$ ", "/$ \n".repeat(count));

    serial.write_all(PROGRAM).unwrap();
    machine.wait_for("spinning\n");
    // As many at once as the keyboard holds.
    monitor.press(&["ret,ret,ret,ret"; KEYS_KEPT / 4 + 2].join(" "));
    monitor.press("ctrl-c");
    machine.wait_for(&ended_then_prompts(KEYS_KEPT));

    serial.write_all(&[b"rm note\n", PROGRAM].concat()).unwrap();
    machine.wait_for("rm: exit(0)\n/$ threading ending::forever\nspinning\n");
    serial.write_all(&[b'\n'; PASTED_LINES]).unwrap();
    serial.write_all(b"\x03\x04").unwrap();
    let outcome = machine.finish();
    outcome.prints(&ended_then_prompts(PASTED_LINES));
}
