//! Killing the machine, and the flushes that a killed QEMU would not miss.

use std::collections::BTreeMap;
use std::time::Duration;
use std::{fs, thread};

use pintos_lib::random::Random;
use pintos_utils::fsck::{self, ShutdownState};

use super::rig::{Rig, wait_until};
use crate::harness::{effort, seed};

#[test]
fn a_busy_machine_is_killed_and_keeps_what_it_synced() {
    let mut random = Random::new(seed());
    for _ in 0..effort(1, 50) {
        let rig = Rig::new(24);
        // The host outlives the cut, so there is no need to wait for its disk.
        rig.wrap_qemu(r#""${@/media=disk/media=disk,cache.no-flush=on}""#);
        for life in 0..3 {
            let mut machine = rig.start(&format!("cut::workers {life}0 {life}1 {life}2"));
            let mut safe_rounds = BTreeMap::new();
            for _ in 0..4 + random.below(12) {
                let line = machine.wait_for("synced ");
                let (worker, rounds) = line.split_once(' ').unwrap();
                safe_rounds.insert(worker.to_owned(), format!("{worker} {rounds}"));
            }
            thread::sleep(Duration::from_micros(random.below(20_000).into()));
            drop(machine);

            assert_eq!(rig.sound().state, ShutdownState::Unclean);
            let pairs: Vec<_> = safe_rounds.into_values().collect();
            let transcript = rig.run("--", &format!("cut::verify {}", pairs.join(" ")));
            assert!(transcript.contains("power: exit(0)"), "{transcript}");
            assert_eq!(rig.sound().state, ShutdownState::Clean);
        }
    }
}

#[test]
fn write_behind_saves_a_file_that_nobody_syncs() {
    let rig = Rig::new(1);
    let mut machine = rig.start("cut::write_and_idle");
    machine.wait_for("written");
    wait_until("the file was on the disk", || {
        let nodes = fsck::check(&rig.snapshot().1).unwrap().nodes;
        nodes
            .iter()
            .any(|node| node.name == b"idle" && node.length == 2000)
    });
    drop(machine);
    let verdict = String::from_utf8(rig.succeed("pintos-fs check fs.dsk")).unwrap();
    assert!(
        verdict.contains("is sound") && verdict.contains("will repair"),
        "{verdict}"
    );
    assert_eq!(rig.succeed("pintos-fs get fs.dsk idle -"), [b'i'; 2000]);
}

#[test]
fn the_driver_issues_flush_cache() {
    let rig = Rig::new(1);
    rig.wrap_qemu(r#""$@" -trace 'ide_*exec_cmd' -D trace"#);
    let transcript = rig.run("--", "flush::appends");

    let trace = fs::read_to_string(rig.path("trace")).unwrap();
    let letter = |line: &str| match line.rsplit_once("cmd 0x")?.1 {
        "30" | "c5" => Some('W'),
        "e7" => Some('F'),
        _ => None,
    };
    let commands: String = trace.lines().filter_map(letter).collect();
    // Each of the 10 syncs needs one flush between data and inode, and one after both.
    assert!(
        commands.matches("WF").count() >= 20 && commands.ends_with('F'),
        "{commands}"
    );
    let counted = format!(", {} flushes", commands.matches('F').count());
    assert!(transcript.contains(&counted), "{commands}\n{transcript}");
}
