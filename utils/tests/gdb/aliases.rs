//! The names of the C Pintos that course guides tell students to break on.
//!
//! `make check TEST=gdb DEBUG=1` runs this on the debug kernel.

use std::fs;

use host_support::built;

use crate::session::Session;

/// Each name, in the order in which a boot reaches them, with the function and the file to stop in.
#[rustfmt::skip]
const STOPS: [(&str, &str, &str); 7] = [
    ("pintos_init",     "kernel::main",                       "boot/src/main.rs"),
    ("thread_create",   "threads::thread::spawn_with_frames", "threads/src/thread.rs"),
    ("schedule",        "::schedule",                         "threads/src/scheduler/"),
    ("run_task",        "ActionRunner::run_task",             "boot/src/actions.rs"),
    ("process_execute", "userprog::process::execute",         "userprog/src/process.rs"),
    ("start_process",   "userprog::process::start_process",   "userprog/src/process.rs"),
    ("syscall_handler", "userprog::syscall::handler",         "userprog/src/syscall.rs"),
];

#[test]
fn a_breakpoint_on_a_name_of_the_c_pintos_stops_in_its_counterpart() {
    for command in ["break", "b", "tbreak"] {
        let mut session = Session::new();
        fs::copy(built("programs/echo"), session.folder().join("echo")).unwrap();
        let port = session.boot("--fast-boot --filesys-size=2 -p echo -- -q -f run echo");
        let mut script = format!("(gdb) debugpintos {port}\n");
        for (number, (name, function, file)) in (1..).zip(STOPS) {
            script += &format!(
                "
                (gdb) {command} {name}
                (gdb) continue
                    reakpoint {number}..{function}.. at {file}
                (gdb) delete
                "
            );
        }
        session.follow(&(script + "(gdb) continue\n"));
        assert!(session.console().contains("echo: exit(0)"));
    }
}
