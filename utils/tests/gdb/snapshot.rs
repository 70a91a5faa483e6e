//! The kernel's report of its threads, asked for at a moment that only a debugger can choose.

use crate::session::Session;

/// Halfway through a context switch, one thread's saved stack pointer is stale. The kernel must
/// report nothing then, and must report when it is asked again at a safe moment.
#[test]
fn no_snapshot_is_taken_during_a_context_switch() {
    let mut session = Session::new();
    let port = session.boot("--fast-boot -- -q run priority-change");
    session.follow(&format!(
        "
        (gdb) debugpintos {port}
        (gdb) tbreak thread_tests::stage::perform
        (gdb) continue
        (gdb) tbreak switch_threads_parked
        (gdb) continue
            breakpoint 2,
        (gdb) monitor nmi
        (gdb) break threads::trace::channel::send
        (gdb) tbreak thread_tests::stage::say_line
        (gdb) continue
            say_line
            ! Breakpoint 3,
        (gdb) monitor nmi
        (gdb) continue
            Breakpoint 3,
        "
    ));
}
