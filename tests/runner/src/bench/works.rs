//! What is measured, and at which sizes.

use std::path::PathBuf;

#[derive(Clone)]
pub struct Work {
    /// What `TEST=` matches.
    pub name: &'static str,
    pub title: &'static str,
    pub timing: Timing,
    pub memory_mb: u32,
    pub filesys_mb: u32,
    /// A program to put besides our own.
    pub extra_program: Option<PathBuf>,
}

#[derive(Clone)]
pub enum Timing {
    /// The `bench` program gets these arguments, and times itself.
    InGuest(String),
    /// The host times the launcher from start to end, as it formats and runs a trivial program.
    WholeRun,
}

/// One work at its usual size, and at ten times that.
pub struct Scaling {
    pub sizes: &'static str,
    pub small: Work,
    pub large: Work,
}

fn whole_run(name: &'static str, title: &'static str) -> Work {
    Work {
        name,
        title,
        timing: Timing::WholeRun,
        memory_mb: 4,
        filesys_mb: 2,
        extra_program: None,
    }
}

fn in_guest(name: &'static str, title: &'static str, arguments: &str) -> Work {
    Work {
        timing: Timing::InGuest(arguments.to_owned()),
        ..whole_run(name, title)
    }
}

#[rustfmt::skip]
const IN_GUEST: [[&str; 3]; 10] = [
    ["write",         "Write a new 1 MiB file, per 4 KiB call",  "write 256"],
    ["read-back",     "Read it back, per 4 KiB call",            "read 256"],
    ["paging",        "Sweep 2 MiB of memory four times",        "paging 2"],
    ["swapping",      "Sweep 4 MiB, more than the RAM",          "paging 4"],
    ["exec",          "`exec` and `wait`",                       "exec 200"],
    ["console",       "4 KiB to the console",                    "console 8"],
    ["cached-read",   "Cached 512-byte read",                    "cached-read 40000"],
    ["create-remove", "Create and remove",                       "create-remove 1000"],
    ["call",          "Trivial call (`tell`)",                   "call 200000"],
    ["random-read",   "`seek` and 64-byte read in a 1 MiB file", "random-read 2000"],
];

/// `page_linear` is the original's program of that name, if the user has named a tree with it.
pub fn comparisons(page_linear: Option<PathBuf>) -> Vec<Work> {
    let mut works = Vec::from(IN_GUEST.map(|[name, title, words]| in_guest(name, title, words)));
    works.extend(page_linear.map(|program| Work {
        extra_program: Some(program),
        ..in_guest("page-linear", "`page-linear`", "run page-linear")
    }));
    works.push(whole_run("whole-run", "Whole run of a trivial program"));
    works
}

pub fn scalings() -> Vec<Scaling> {
    let scaling = |sizes, at_scale: &dyn Fn(u32) -> Work| Scaling {
        sizes,
        small: at_scale(1),
        large: at_scale(10),
    };
    let counted = |name, title, work: &'static str, count: u32, memory_mb| {
        move |scale: u32| Work {
            memory_mb,
            filesys_mb: 8,
            ..in_guest(name, title, &format!("{work} {}", count * scale))
        }
    };
    let on_disk = |work: Work| {
        move |scale: u32| Work {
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
        "write 256",
    ));
    let disk_run = on_disk(whole_run("scale-disk-run", "Whole run, with formatting"));
    vec![
        scaling("File of 512 KiB, 5 MiB", &write),
        scaling("File of 512 KiB, 5 MiB", &read),
        scaling("200, 2,000 entries", &create),
        scaling("200, 2,000 entries", &open),
        scaling("20, 200 alive, in 64 MB", &processes),
        scaling("Disk of 25 MB, 250 MB", &disk_write),
        scaling("Disk of 25 MB, 250 MB", &disk_run),
    ]
}
