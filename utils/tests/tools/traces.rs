//! `--trace`, held against what is known to have happened.

use std::fs;

use host_support::{Outcome, Running, Sandbox};
use serde_json::Value;

/// An event of the JSON form. Times are in microseconds.
#[derive(Debug)]
struct Event {
    lane: String,
    kind: String,
    name: String,
    start: f64,
    end: f64,
    amount: u64,
}

struct Trace {
    events: Vec<Event>,
    lost: u64,
    outcome: Outcome,
}

impl Trace {
    fn of(sandbox: &Sandbox, arguments: &str) -> Self {
        sandbox.copy_built("tests/observed", "observed");
        let outcome = sandbox.run(&format!("pintos --trace=run.json {arguments}"));
        outcome.exits(0).says("events to run.json");
        let json: Value = serde_json::from_slice(&sandbox.read("run.json")).unwrap();
        let all = json["traceEvents"].as_array().unwrap();
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let lanes: Vec<_> = all.iter().filter(|e| e["name"] == "process_name").collect();
        let events = all.iter().filter(|e| e["cat"].is_string()).map(|event| {
            let lane = lanes.iter().find(|lane| lane["pid"] == event["pid"]);
            let start = event["ts"].as_f64().unwrap();
            Event {
                lane: text(&lane.unwrap()["args"]["name"]),
                kind: text(&event["cat"]),
                name: text(&event["name"]),
                start,
                end: start + event["dur"].as_f64().unwrap_or(0.0),
                amount: event["args"]["amount"].as_u64().unwrap_or(1),
            }
        });
        Self {
            events: events.collect(),
            lost: json["otherData"]["lost"].as_u64().unwrap(),
            outcome,
        }
    }

    fn of_kinds<'a>(&'a self, kinds: &'a [&str]) -> impl Iterator<Item = &'a Event> {
        (self.events.iter()).filter(|event| kinds.contains(&&*event.kind))
    }

    /// As in `main: ready`, in the order of their starts.
    fn story(&self, kinds: &[&str]) -> Vec<String> {
        let events = self.of_kinds(kinds);
        events.map(|e| format!("{}: {}", e.lane, e.name)).collect()
    }

    fn total(&self, kinds: &[&str], part_of_name: &str) -> u64 {
        let events = self.of_kinds(kinds);
        let named = events.filter(|event| event.name.contains(part_of_name));
        named.map(|event| event.amount).sum()
    }

    /// The numbers in the line of the kernel's statistics that has `label`.
    fn statistics(&self, label: &str) -> Vec<u64> {
        let (_, rest) = self.outcome.stdout.split_once(label).expect(label);
        let words = rest.lines().next().unwrap().split(' ');
        words.filter_map(|word| word.parse().ok()).collect()
    }
}

#[test]
fn nested_donation_comes_in_the_scenarios_order() {
    let sandbox = Sandbox::new();
    let trace = Trace::of(&sandbox, "-- -q run priority-donate-nest");
    assert_eq!(
        trace.story(&["donated", "lock"]),
        [
            "main: 32 from medium",
            "medium: waits for lock A, held by main",
            "medium: 33 from high",
            "main: 33 from medium",
            "high: waits for lock B, held by medium",
        ]
    );
    let mut slices: Vec<_> = trace.of_kinds(&["running"]).map(|e| &*e.lane).collect();
    slices.dedup();
    let expected = "main medium main high main medium high medium main";
    assert_eq!(slices.join(" "), expected);

    let printed: Vec<_> = trace.of_kinds(&["output"]).map(|e| &*e.name).collect();
    assert!(trace.outcome.stdout.ends_with(&(printed.join("\n") + "\n")));
    assert!(printed[0].starts_with("Pintos booting"));
}

#[test]
fn one_thread_runs_at_a_time_and_a_tick_takes_ten_milliseconds() {
    let trace = Trace::of(&Sandbox::new(), "-- -q run alarm-single");
    let slices: Vec<_> = trace.of_kinds(&["running", "idle"]).collect();
    for pair in slices.windows(2) {
        // In between, the scheduler chooses.
        let gap = pair[1].start - pair[0].end;
        assert!((-0.01..1000.0).contains(&gap), "{pair:?}");
    }
    let ticks = (slices.last().unwrap().end - slices[0].end) / 10_000.0;
    assert!((ticks - trace.statistics("Timer:")[0] as f64).abs() < 4.0);
    assert!(trace.total(&["sleeping"], "") >= 5);
}

#[test]
fn cache_and_disk_events_add_up_to_the_kernels_counters() {
    let sandbox = Sandbox::new();
    sandbox.write("data", vec![7; 200_000]);
    let files = "--filesys-size=2 -p observed -p data";
    let run = "run 'observed work::checksum data'";
    let trace = Trace::of(&sandbox, &format!("{files} -- -q -f {run}"));

    let cache = ["hit", "miss", "read-ahead", "write-back"].map(|kind| trace.total(&[kind], ""));
    assert_eq!(cache[..], trace.statistics("Cache:")[..4]);
    assert!(cache.iter().all(|&count| count > 0), "{cache:?}");
    let reads = trace.total(&["disk read", "disk read-ahead"], "of filesys");
    let writes = trace.total(&["disk write"], "of filesys");
    assert_eq!([reads, writes][..], trace.statistics("(filesys):"));
    let flushes = trace.statistics("(filesys) commands:")[1];
    assert_eq!(trace.total(&["flush"], ""), flushes);
    // 48 whole blocks, the rest, and the end of the file.
    assert_eq!(trace.total(&["call"], "read(2, "), 50);
}

#[test]
fn faults_and_evictions_add_up_to_the_kernels_counters() {
    let machine = "--filesys-size=2 --swap-size=2 -p observed";
    let run = "-ul=200 run 'observed work::sweep 300'";
    let trace = Trace::of(&Sandbox::new(), &format!("{machine} -- -q -f {run}"));
    let faults = trace.statistics("Exception:")[0];
    assert_eq!(trace.total(&["fault"], ""), faults);
    let pages_to_swap = trace.statistics("(swap):")[1] / 8;
    assert!(pages_to_swap > 0);
    assert_eq!(trace.total(&["eviction"], "to swap"), pages_to_swap);
}

#[test]
fn a_long_run_keeps_its_end_without_a_gap_and_counts_the_rest() {
    // These calls go round the ring more than once.
    let (calls, limit) = (150_000, 3000);
    let options = format!("--trace-limit={limit} --filesys-size=2 -p observed");
    let run = format!("run 'observed work::chatter {calls}'");
    let trace = Trace::of(&Sandbox::new(), &format!("{options} -- -q -f {run}"));
    let lost = trace.lost;
    (trace.outcome).says(&format!("the {lost} events before those are lost"));
    assert_eq!(trace.events.len(), limit);
    assert!(lost as usize + limit > calls);

    let mut kept = trace.story(&["call"]);
    assert_eq!(kept.pop().unwrap(), "observed: exit(0) = ?");
    let expected =
        (calls - kept.len()..calls).map(|n| format!("observed: practice({n}) = {}", n + 1));
    assert!(kept.len() > limit / 2 && kept.into_iter().eq(expected));
}

#[test]
fn a_panic_is_in_the_trace() {
    let trace = Trace::of(&Sandbox::new(), "-- -q run panic-explicit");
    let story = trace.story(&["trouble"]);
    assert!(story.len() == 1 && story[0].ends_with("asked for by the scenario"));
}

#[test]
fn a_hang_is_explained_and_traced_to_the_end_even_with_interrupts_off() {
    let trace = Trace::of(&Sandbox::new(), "-T 1 -- -q run hang-deadlock");
    (trace.outcome.prints("\nTIMEOUT after").never_prints("thread 2"))
        .says(
            "pintos: deadlock:\n    \
            thread 2 (left) waits for lock thread_tests::hangs::FORK, held by thread 3 (right)\n    \
            thread 3 (right) waits for lock thread_tests::hangs::KNIFE, held by thread 2 (left)\n",
        )
        .says("thread 1 (main), priority 30, is running with interrupts off\n")
        .says("    thread_tests::hangs::deadlock_and_spin (tests/threads/src/hangs.rs:")
        .says("    thread_tests::hangs::take_both (tests/threads/src/hangs.rs:");

    let spin = trace.of_kinds(&["running"]).last().unwrap();
    let waits = trace
        .of_kinds(&["lock"])
        .filter(|wait| (wait.end - spin.end).abs() < 0.01);
    assert_eq!((&*spin.lane, waits.count()), ("main", 2));
}

#[test]
fn the_name_chooses_the_form_and_a_bad_one_is_refused_before_the_run() {
    let sandbox = Sandbox::new();
    sandbox.run("pintos --trace=both.1 -- -q").exits(0);
    assert!(sandbox.read("both.1.html").starts_with(b"<!doctype html>"));
    assert!(sandbox.read("both.1.json").starts_with(b"{"));
    sandbox.write("folder.html/file", "");
    for (name, complaint) in [
        ("absent/run.html", "cannot create absent/run.html"),
        ("folder.html", "name a file"),
        ("tmp/", "takes the name of a file"),
    ] {
        let outcome = sandbox.run(&format!("pintos --trace={name} -- -q"));
        outcome.refuses(complaint);
    }
}

#[test]
fn a_kernel_with_no_side_channel_is_left_alone() {
    let sandbox = Sandbox::new();
    // It shows what reaches the launcher's monitor, as a C kernel would complain of an interrupt.
    sandbox.fake_qemu(
        r#"monitor=$(echo "$@" | sed 's/.*id=launcher,fd=\([0-9]*\).*/\1/')
        echo "Pintos booting"; echo "listening on $monitor"; exec bash -c "exec cat <&$monitor""#,
    );
    let outcome = sandbox.run("pintos -T 1 --trace=run.html -- -q");
    (outcome.prints("TIMEOUT after").never_prints("nmi")).says("sent no events");
    assert!(!sandbox.path("run.html").exists());
}

#[test]
fn a_run_that_ends_before_its_first_event_is_not_blamed_on_the_kernel() {
    let sandbox = Sandbox::new();
    // The CPU never starts.
    sandbox.fake_qemu(r#"exec qemu-system-i386 -S "$@""#);
    let outcome = sandbox.run("pintos -T 1 --trace=run.html -- -q");
    outcome.says("the run ended before the kernel's first event");
    assert!(!outcome.stderr.contains("C kernels"));
}

#[test]
fn a_trace_that_cannot_be_saved_leaves_the_older_one_or_none() {
    let sandbox = Sandbox::new();
    // Once the launcher has made its disk, the host has no room for a file of more than 8 kB.
    sandbox.fake_qemu(r#"prlimit --pid $PPID --fsize=8192; exec qemu-system-i386 "$@""#);
    let survives_the_limit = ["sh", "-c", r#"trap "" XFSZ; exec "$0" "$@""#];
    sandbox.write("out/old.html", "older");
    std::os::unix::fs::symlink("old.html", sandbox.path("out/link.html")).unwrap();
    for name in ["out/old.html", "out/link.html", "out/new.html"] {
        let line = format!("pintos --trace={name} -- -q");
        let outcome = Running::start(sandbox.command_under(&survives_the_limit, &line)).finish();
        outcome.exits(1).says(&format!("cannot write {name}"));
        assert!(sandbox.read("out/old.html") == b"older", "{name}");
        assert_eq!(fs::read_dir(sandbox.path("out")).unwrap().count(), 2);
    }
}
