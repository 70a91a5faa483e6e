//! `--shell`, and input from a pipe.

use crate::lab::Lab;

#[test]
fn files_last_and_programs_are_refreshed() {
    let lab = Lab::new();
    let line = "pintos --exit-status --shell --disk=home.dsk";
    lab.run_typing(line, "echo kept > note\necho spoilt > /bin/cat\nexit\n")
        .exits(0)
        .says("created home.dsk");
    lab.run_typing(line, "cat note")
        .exits(0)
        .prints("\nkept\n")
        .never_prints("Formatting");
}

#[test]
fn a_disk_that_holds_anything_is_never_formatted() {
    let lab = Lab::new();
    let mut foreign = vec![0; 1 << 20];
    foreign[(1 << 20) - 1] = 1;
    lab.write("foreign", foreign);
    lab.run("pintos-mkdisk d.dsk --filesys=foreign").exits(0);
    let before = lab.read("d.dsk");
    lab.run("pintos --shell --disk=d.dsk").prints("\nError: ");
    assert!(lab.read("d.dsk") == before);
}

#[test]
fn all_input_that_was_waiting_before_the_boot_arrives() {
    let lines: Vec<_> = (0..60)
        .map(|number| format!("line-{number}-{}", "x".repeat(80)))
        .collect();
    let input: String = lines.iter().map(|line| format!("echo {line}\n")).collect();
    let outcome = Lab::new().run_typing("pintos --shell", &input);
    let echoed: Vec<_> = outcome
        .stdout
        .lines()
        .filter(|line| line.starts_with("line-"))
        .collect();
    assert_eq!(echoed, lines);
}
