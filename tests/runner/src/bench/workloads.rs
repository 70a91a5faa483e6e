//! What is measured, and at which sizes.

use std::path::PathBuf;

use super::features::Feature::{self, Fork, GrowingFiles, Swap, Threads};
use crate::workspace::built;

/// One workload without and with CPU-bound processes. The ratio of the two is reported too.
pub const READERS: [&str; 2] = ["readers-alone", "readers-spin"];
/// The usual size of the swap device.
pub const SWAP_MB: u32 = 4;

#[derive(Clone)]
pub struct Workload {
    /// What `TEST=` matches.
    pub name: &'static str,
    pub title: &'static str,
    pub timing: Timing,
    pub memory_mb: u32,
    pub filesys_mb: u32,
    pub swap_mb: Option<u32>,
    /// The command that the kernel runs.
    pub command: String,
    pub programs: Vec<PathBuf>,
    /// What not every kernel has.
    pub needs: Option<Feature>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    /// The program times itself.
    InGuest,
    /// The same, and a further run counts its disk traffic.
    InGuestWithTraffic,
    /// The host times the launcher from start to end, as it formats and runs a trivial program.
    WholeRun,
}

/// One workload at its usual size, and at ten times that.
pub struct Scaling {
    pub sizes: &'static str,
    pub small: Workload,
    pub large: Workload,
}

/// The programs that `command` needs on the disk.
fn programs(command: &str) -> Vec<PathBuf> {
    let words: Vec<_> = command.split(' ').collect();
    let started: &[&str] = match words[..] {
        ["bench", ..] => &["bench-nothing", "bench-paging"],
        ["bench-several", "exec", ..] => {
            &["bench-sort", "bench-factor", "bench-date", "bench-dump"]
        }
        ["bench-copies", ..] => &["bench-large"],
        _ => &[],
    };
    let names = words[..1].iter().chain(started);
    names.map(|name| built("tests").join(name)).collect()
}

pub fn in_guest(name: &'static str, title: &'static str, command: &str) -> Workload {
    Workload {
        name,
        title,
        timing: Timing::InGuest,
        memory_mb: 4,
        filesys_mb: 2,
        swap_mb: Some(SWAP_MB),
        command: command.to_owned(),
        programs: programs(command),
        needs: None,
    }
}

fn whole_run(name: &'static str, title: &'static str) -> Workload {
    Workload {
        timing: Timing::WholeRun,
        ..in_guest(name, title, "bench-nothing")
    }
}

/// A name, a title, a command, and what it needs.
type Row = (&'static str, &'static str, &'static str, Option<Feature>);

#[rustfmt::skip]
const ON_DISK: [Row; 10] = [
    ("write",         "Write a new 1 MiB file, per 4 KiB call",         "bench write 256",             Some(GrowingFiles)),
    ("read-back",     "Read it back, per 4 KiB call",                   "bench read 256",              Some(GrowingFiles)),
    ("copy",          "Copy a 512 KiB file, per 4 KiB",                 "bench-several copy 128",      Some(GrowingFiles)),
    ("six-files",     "Six files read in turn, per 512 bytes",          "bench-several six-files 256", Some(GrowingFiles)),
    ("random-read",   "`seek` and 64-byte read in a 1 MiB file",        "bench random-read 2000",      Some(GrowingFiles)),
    ("create-remove", "Create and remove",                              "bench create-remove 1000",    None),
    ("spool",         "Remove and create in a directory of 50",         "bench-several spool 1000",    Some(GrowingFiles)),
    ("paging",        "Sweep 2 MiB of memory four times",               "bench paging 2",              Some(Swap)),
    ("swapping",      "Sweep 4 MiB, more than the RAM",                 "bench paging 4",              Some(Swap)),
    ("exec-four",     "`exec` and `wait`, four programs in turn",       "bench-several exec 100",      None),
];

#[rustfmt::skip]
const OTHERS: [Row; 8] = [
    ("exec-tiny",     "`exec` and `wait`, one tiny program",            "bench exec 200",              None),
    (READERS[0],      "Four readers, 500 scattered reads each",         "bench-several readers 0",     Some(GrowingFiles)),
    (READERS[1],      "The same beside two CPU-bound processes",        "bench-several readers 2",     Some(GrowingFiles)),
    ("console",       "4 KiB to the console",                           "bench console 8",             None),
    ("cached-read",   "Cached 512-byte read",                           "bench cached-read 40000",     Some(GrowingFiles)),
    ("call",          "Trivial call (`tell`)",                          "bench call 200000",           Some(GrowingFiles)),
    ("thread",        "Create and join a thread",                       "bench-threads thread 1000",   Some(Threads)),
    ("lock",          "Acquire and release an uncontended lock",        "bench-threads lock 50000",    Some(Threads)),
];

fn from_row((name, title, command, needs): Row) -> Workload {
    Workload {
        needs,
        ..in_guest(name, title, command)
    }
}

/// A kernel that copies the process whole needs more than the usual RAM.
pub fn fork(count: u32) -> Workload {
    let command = format!("bench-threads fork {count}");
    Workload {
        memory_mb: 8,
        needs: Some(Fork),
        ..in_guest("fork", "`fork` and `wait` of a 1 MiB process", &command)
    }
}

/// The RAM would hold twenty copies that share nothing, so none is paged out.
pub fn copies(count: u32) -> Workload {
    Workload {
        memory_mb: 16,
        ..in_guest("copies", "", &format!("bench-copies {count}"))
    }
}

/// `page_linear` is the original's program of that name, if the user has named a tree with it.
pub fn comparisons(page_linear: Option<PathBuf>) -> Vec<Workload> {
    let mut workloads = Vec::from(ON_DISK.map(from_row));
    workloads.extend(page_linear.map(|program| {
        let command = "bench run page-linear";
        let mut work = from_row(("page-linear", "`page-linear`", command, Some(Swap)));
        work.programs.push(program);
        work
    }));
    for work in &mut workloads {
        work.timing = Timing::InGuestWithTraffic;
    }
    workloads.extend(OTHERS.map(from_row));
    workloads.push(fork(100));
    workloads.push(whole_run("whole-run", "Whole run of a trivial program"));
    workloads
}

pub fn scalings() -> Vec<Scaling> {
    let scaling = |sizes, at_scale: &dyn Fn(u32) -> Workload| Scaling {
        sizes,
        small: at_scale(1),
        large: at_scale(10),
    };
    let counted = |name, title, work: &'static str, count: u32, memory_mb| {
        move |scale: u32| Workload {
            memory_mb,
            filesys_mb: 8,
            ..in_guest(name, title, &format!("bench {work} {}", count * scale))
        }
    };
    let on_disk = |work: Workload| {
        move |scale: u32| Workload {
            filesys_mb: 25 * scale,
            ..work.clone()
        }
    };
    let write = counted("scale-write", "Write, per 4 KiB", "write", 128, 4);
    let read = counted("scale-read", "Read, per 4 KiB", "read", 128, 4);
    let create = counted("scale-create", "Create, per file", "create", 200, 4);
    let open = counted("scale-open", "Open and close, per file", "open", 200, 4);
    let processes = counted(
        "scale-processes",
        "Start and end, per process",
        "processes",
        20,
        64,
    );
    let disk_write = on_disk(in_guest(
        "scale-disk-write",
        "Write, per 4 KiB",
        "bench write 256",
    ));
    let disk_run = on_disk(whole_run("scale-disk-run", "Whole run, with formatting"));
    let children = |scale: u32| Workload {
        memory_mb: 128,
        swap_mb: Some(64),
        ..in_guest(
            "scale-children",
            "Page fault that needs swap",
            &format!("bench-faults children {}", 100 * scale),
        )
    };
    let full_ram = |scale: u32| Workload {
        memory_mb: 50 * scale,
        swap_mb: None,
        ..in_guest(
            "scale-full-ram",
            "Page fault with RAM full and no swap",
            "bench-faults full 4096",
        )
    };
    vec![
        scaling("File of 512 KiB, 5 MiB", &write),
        scaling("File of 512 KiB, 5 MiB", &read),
        scaling("200, 2,000 entries", &create),
        scaling("200, 2,000 entries", &open),
        scaling("20, 200 alive, in 64 MB", &processes),
        scaling("100, 1,000 forked children", &children),
        scaling("RAM of 50 MB, 500 MB", &full_ram),
        scaling("Disk of 25 MB, 250 MB", &disk_write),
        scaling("Disk of 25 MB, 250 MB", &disk_run),
    ]
}
