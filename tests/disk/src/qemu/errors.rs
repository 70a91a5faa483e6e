//! Errors from QEMU's `blkdebug` driver, as the ATA driver and the programs above it see them.

use std::fs;

use filesys::{FileSystem, Options};

use super::rig::Rig;

const ONCE: &str = "once = \"on\"";
const ALWAYS: &str = "once = \"off\"";

/// Makes `disk` fail at `kind` of request: `read`, `write` or `flush`.
fn inject(rig: &Rig, disk: &str, kind: &str, settings: &[&str]) {
    let event = if kind == "flush" {
        "flush_to_disk".into()
    } else {
        format!("{kind}_aio")
    };
    let rule = format!("[inject-error]\nevent = \"{event}\"\niotype = \"{kind}\"\nerrno = \"5\"");
    fs::write(
        rig.path("errors"),
        format!("{rule}\n{}\n", settings.join("\n")),
    )
    .unwrap();
    rig.wrap_qemu(&format!(
        r#""${{@/#file={disk},/file=blkdebug:errors:{disk},}}""#
    ));
}

/// Runs `case` with errors at the second block of `/data`. Returns what was printed, and the file.
fn run_on_bad_sector(case: &str, kind: &str, how_often: &str) -> (String, Vec<u8>) {
    let rig = Rig::new(1);
    let data = rig
        .sound()
        .nodes
        .into_iter()
        .find(|node| node.name == b"data")
        .unwrap();
    let sector = format!(
        "sector = \"{}\"",
        rig.snapshot().0 + data.blocks[1].unwrap()
    );
    inject(
        &rig,
        "fs.dsk",
        kind,
        &[how_often, if kind == "flush" { "" } else { &sector }],
    );
    let transcript = rig.run("--", case);
    assert!(transcript.contains("power: exit(0)"), "{transcript}");
    rig.sound();
    (transcript, rig.succeed("pintos-fs get fs.dsk data -"))
}

#[track_caller]
fn assert_outcomes(transcript: &str, call: &str, expected: [&str; 2]) {
    let outcomes = transcript
        .lines()
        .filter_map(|line| line.strip_prefix(call));
    assert!(outcomes.eq(expected), "{transcript}");
}

#[test]
fn a_read_error_fails_the_call() {
    for (how_often, second) in [(ONCE, "works"), (ALWAYS, "fails")] {
        let (transcript, _) = run_on_bad_sector("failing::read", "read", how_often);
        assert_outcomes(&transcript, "read ", ["fails", second]);
        assert!(transcript.contains("cannot read sector"), "{transcript}");
    }
}

#[test]
fn a_write_that_failed_is_tried_again() {
    let (transcript, data) = run_on_bad_sector("failing::overwrite", "write", ONCE);
    assert_outcomes(&transcript, "sync ", ["fails", "works"]);
    assert_outcomes(&transcript, "create ", ["fails", "works"]);
    assert!(transcript.contains("writable again"), "{transcript}");
    assert_eq!(data, [b'n'; 3000]);
}

#[test]
fn a_sector_that_cannot_be_written_is_never_called_saved() {
    for (kind, how_often) in [("write", ALWAYS), ("flush", ONCE)] {
        let (transcript, data) = run_on_bad_sector("failing::overwrite", kind, how_often);
        assert_outcomes(&transcript, "sync ", ["fails", "fails"]);
        assert_outcomes(&transcript, "create ", ["fails", "fails"]);
        let advice = (transcript.lines()).filter(|line| line.contains("pintos-fs get"));
        let names_cause = advice.map(|line| line.contains(&format!("a {kind} failed")));
        assert!(names_cause.eq([true]), "{transcript}");
        let (_, shutdown) = transcript.split_once("Resources after").unwrap();
        assert!(shutdown.contains("Error: "), "{transcript}");
        assert_eq!(data.len(), 2000, "the length went ahead of the data");
    }
}

#[test]
fn a_disk_that_refuses_its_repair_is_mounted_for_reading() {
    let rig = Rig::new(1);
    let (start, disk) = rig.snapshot();
    disk.state().unwritable = rig.sound().nodes[0].blocks[0];
    let mounted = FileSystem::mount(Box::new(disk.clone()), Options::default()).unwrap();
    mounted.root().rename(b"data", b"moved").unwrap_err();
    let (mut whole, part) = (fs::read(rig.path("fs.dsk")).unwrap(), disk.into_image());
    whole.as_chunks_mut().0[start as usize..][..part.len()].copy_from_slice(&part);
    fs::write(rig.path("fs.dsk"), whole).unwrap();

    inject(&rig, "fs.dsk", "write", &[ALWAYS]);
    let transcript = rig.boot("-- -q", "ls");
    for words in ["a write failed in the repair", "moved"] {
        assert!(transcript.contains(words), "{transcript}");
    }
}

#[test]
fn a_shutdown_that_cannot_save_a_mapping_says_so() {
    let rig = Rig::new(1);
    inject(&rig, "fs.dsk", "write", &[ALWAYS]);
    let transcript = rig.boot("-- run", "power failing::halt_with_mapping");
    let report = "Error: the latest changes to mapped files are lost";
    assert!(transcript.contains(report), "{transcript}");
    rig.sound();
}

/// Runs a case that needs swap in this many frames, and returns what was printed.
fn run_with_failing_swap(case: &str, frames: u32, kind: &str, settings: &[&str]) -> String {
    let rig = Rig::new(1);
    rig.succeed("pintos-mkdisk --swap-size=1 pages.dsk");
    inject(&rig, "pages.dsk", kind, settings);
    let transcript = rig.run(&format!("--disk=pages.dsk -- -ul={frames}"), case);
    assert!(
        transcript.contains(&format!("cannot {kind} sector")),
        "{transcript}"
    );
    rig.sound();
    transcript
}

#[track_caller]
fn assert_killed(transcript: &str, cause: &str, reason: &str) {
    assert!(transcript.contains("power: exit(-1)"), "{transcript}");
    let cause = format!("was killed: {cause}: cannot ");
    let is_report = |line: &str| line.contains(&cause) && line.ends_with(reason);
    assert!(transcript.lines().any(is_report), "{transcript}");
}

#[test]
fn a_page_that_cannot_be_swapped_out_stays_in_memory() {
    let settings = [ONCE, "sector = \"200\""];
    let transcript = run_with_failing_swap("failing::swap", 24, "write", &settings);
    assert!(transcript.contains("power: exit(0)"), "{transcript}");
}

#[test]
fn after_a_failed_write_a_fault_still_waits_for_busy_frames() {
    let settings = [ALWAYS, "sector = \"200\""];
    let transcript = run_with_failing_swap("failing::swap_beside_pins", 24, "write", &settings);
    assert!(transcript.contains("power: exit(0)"), "{transcript}");
}

#[test]
fn broken_swap_ends_only_the_program_and_is_named() {
    const UNWRITABLE: &str = "RAM is full and swap cannot be written";
    let transcript = run_with_failing_swap("failing::swap", 24, "write", &[ALWAYS]);
    assert_killed(&transcript, "page fault", UNWRITABLE);
    let transcript = run_with_failing_swap("failing::swap_in_a_call", 24, "write", &[ALWAYS]);
    assert_killed(&transcript, "page fault in read", UNWRITABLE);
    let settings = [ALWAYS, "sector = \"200\""];
    let transcript = run_with_failing_swap("failing::swap", 24, "read", &settings);
    assert_killed(&transcript, "page fault", "the disk cannot read that page");
}

#[test]
fn a_mapped_file_that_cannot_be_written_is_named() {
    let rig = Rig::new(1);
    inject(&rig, "fs.dsk", "write", &[ALWAYS]);
    let transcript = rig.boot("-- -q -ul=24 run", "power failing::mapped_file");
    assert_killed(&transcript, "page fault", "a mapped file cannot be written");
}
