//! Disks that must be left alone: those that are not ours, and those that a machine has open.

use std::fs;

use super::rig::{Rig, text};
use crate::formats::foreign_disks;

const WRITERS: [&str; 3] = ["put fs.dsk data new", "mkdir fs.dsk new", "rm fs.dsk data"];
const READERS: [&str; 4] = [
    "ls fs.dsk",
    "get fs.dsk data copy",
    "df fs.dsk",
    "check fs.dsk",
];

#[track_caller]
fn assert_refused(rig: &Rig, line: &str, words: &[&str]) {
    let output = rig.tool(line).output().unwrap();
    let message = text(&output);
    assert_eq!(output.status.code(), Some(1), "{line}: {message}");
    assert_eq!(message.lines().count(), 1, "{line}: {message}");
    assert!(
        words.iter().all(|word| message.contains(word)),
        "{line}: {message}"
    );
}

#[test]
fn kernel_and_tool_leave_foreign_disks_untouched() {
    for (image, cause, remedy) in foreign_disks() {
        let rig = Rig::empty();
        fs::write(rig.path("data"), image.as_flattened()).unwrap();
        rig.succeed("pintos-mkdisk --filesys=data fs.dsk");
        let before = fs::read(rig.path("fs.dsk")).unwrap();

        let transcript = rig.boot("-- -q", "ls");
        let error = transcript.lines().find(|line| line.starts_with("Error: "));
        assert!(
            error.is_some_and(|line| line.contains(cause) && line.contains(remedy)),
            "{transcript}"
        );
        for command in WRITERS.iter().chain(&READERS) {
            assert_refused(&rig, &format!("pintos-fs {command}"), &[cause, remedy]);
        }
        assert!(fs::read(rig.path("fs.dsk")).unwrap() == before);
    }
}

#[test]
fn no_tool_writes_to_the_disk_of_a_running_machine() {
    let rig = Rig::new(1);
    fs::copy(rig.path("fs.dsk"), rig.path("other.dsk")).unwrap();
    let before = fs::read(rig.path("fs.dsk")).unwrap();
    let mut machine = rig.start("cut::idle");
    machine.wait_for("Executing");

    let more = ["format fs.dsk", "get other.dsk data fs.dsk"];
    for command in WRITERS.iter().chain(&READERS).chain(&more) {
        assert_refused(&rig, &format!("pintos-fs {command}"), &["in use"]);
    }
    assert_refused(&rig, "pintos-set-cmdline fs.dsk -- -q", &["in use"]);
    assert_refused(&rig, "pintos -v -T 60 --disk=fs.dsk -- -q -f", &["in use"]);
    assert_refused(&rig, "pintos-mkdisk --filesys-size=1 fs.dsk", &["exists"]);
    assert!(fs::read(rig.path("fs.dsk")).unwrap() == before);
}
