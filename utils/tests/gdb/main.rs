//! The gdb commands, and the unwind rules, against the kernel that `make` left in `build/`.
//!
//! Between them these tests have the commands read every kernel field that they know of.

mod aliases;
mod programs;
mod session;
mod snapshot;

use std::process::Command;
use std::{env, fs};

use host_support::in_checkout;
use programs::{boot_probe, compile};
use session::{Session, line_with};

/// For a kernel that is yet to run `alarm-single` and `panic-stack-overflow`.
fn backtraces_across_interrupts_and_an_overflow(session: &Session) -> String {
    // It has an interrupt come at the very end of a function.
    let script = in_checkout("utils/tests/gdb/interrupt.gdb");
    fs::copy(script, session.folder().join("interrupt.gdb")).unwrap();
    let idle = line_with("threads/src/thread.rs", "hlt");
    let tick = line_with("threads/src/scheduler/schedule.rs", "self.now.0 += 1");
    format!(
        "
        (gdb) tbreak thread_tests::stage::perform
        (gdb) continue
        (gdb) tbreak thread_tests::stage::say_line
        (gdb) continue
        (gdb) source interrupt.gdb
        (gdb) tbreak threads::trap::dispatch::dispatch
        (gdb) continue
        (gdb) backtrace
            <timer interrupt>
            thread_tests::stage::say_line
            thread_tests::stage::perform
            kernel::actions::ActionRunner::perform
            threads::scheduler::lifecycle::thread_entry
        (gdb) tbreak {idle}
        (gdb) continue
        (gdb) tbreak {tick}
        (gdb) continue
            {tick}
        (gdb) backtrace
            threads::trap::dispatch::dispatch
            <timer interrupt>
            threads::thread::start
            kernel::main
        (gdb) dumpthreads
            * 0 idle Running
            Sleeping 31 31 .. more ticks
        (gdb) tbreak kernel::panic::panic
        (gdb) continue
        (gdb) btthread diver 3
            #1 ..descend
            #2 ..descend
        "
    )
}

#[test]
fn threads_show_their_locks_and_call_stacks_and_run_on_unharmed() {
    let mut session = Session::new();
    let port = session.boot(
        "--fast-boot -- -q run priority-donate-nest run alarm-single run panic-stack-overflow",
    );
    let backtraces = backtraces_across_interrupts_and_an_overflow(&session);
    session.follow(&format!(
        r#"
        (gdb) debugpintos {port}
        (gdb) breakpath thread::spawn
        (gdb) continue
            threads::thread::spawn<
        (gdb) delete
        (gdb) tbreak threads::scheduler::state::Scheduler::transfer_lock
        (gdb) continue
        (gdb) dumpthreads
            0 idle Ready 0 0
            * 1 main Running 33 31
            2 medium Waiting 33 32 lock 0x..<thread_tests::donation::A>, held by 1 (main)
            3 high Waiting 33 33 lock 0x..<thread_tests::donation::B>, held by 2 (medium)
        (gdb) frame 2
        (gdb) btthreadall
            Thread 0 (idle):
            kernel::main (
            Thread 1 (main):
            ::transfer_lock
            thread_tests::donation::nested
            Thread 2 (medium):
            #0 ..switch_threads
            threads::synch::lock::Lock<
            threads::scheduler::lifecycle::thread_entry
            Thread 3 (high):
            thread_tests::donation::visit
        (gdb) frame
            #2
        (gdb) btthread medium
            thread_tests::donation::nested
            ! donation::visit
        (gdb) btthread 3
            donation::visit
        (gdb) btthread nobody
            There is no thread 'nobody'.
        (gdb) print threads::scheduler::state::SCHEDULER
            slots: Vec(len=4) = ..name: "idle"..name: "high"
        (gdb) dumpfds
            Thread 1 (main) runs no program.
        (gdb) dumpcache
            No file system is mounted.
        (gdb) btpagefault
            not in a page fault
        {backtraces}
        (gdb) continue
        "#
    ));
    let console = session.console();
    assert!(
        console.contains("'priority-donate-nest' complete."),
        "{console}"
    );
}

/// Goes on from where `probe` is about to run `cat`.
fn steps_through_a_rust_program_to_the_disk() -> String {
    // Only `make DEBUG=1` promises locals. A sector from 4.02e9 up is a misread stack address.
    let locals = match env::var("DEBUG").unwrap_or_default().as_str() {
        "" | "0" => "",
        _ => {
            "   File::read_with
                count = 6
                UserThread::read (self=0x.., fd=2,
                number = 8
                cat::main
                ! Tag {sector: ..Sector (402"
        }
    };
    // As `cat` starts it has not slept yet, so `probe` is still in `exec`. Later on,
    // where `probe` is depends on the disk's timing.
    let cat = in_checkout("build/programs/cat");
    format!(
        "
        (gdb) loadusersymbols cat
            cat is stripped
        (gdb) loadusersymbols {cat:?}
            cat.o
        (gdb) tbreak enter_user
        (gdb) continue
        (gdb) dumpfds
            belongs to process 2 (cat).
        (gdb) btthread probe
            syscall::handler
            <system call>
            <probe: use loadusersymbols>
        (gdb) loadusersymbols probe
        (gdb) btthread probe
            <system call>
            call (number=
            run_child (command=..\"cat note\")
            _start
        (gdb) loadusersymbols {cat:?}
        (gdb) tbreak cat::main if $in_program()
        (gdb) continue
        (gdb) tbreak userprog::thread::UserThread::read
        (gdb) continue
            UserThread::read
        (gdb) breakpath devices::ide::Disk::read
        (gdb) condition $bpnum $in_program()
        (gdb) continue
        (gdb) delete
        (gdb) backtrace
            filesys::cache::Cache::load
            filesys::file::File::read_with
            userprog::thread::UserThread::read
            <system call>
            pintos_user::fs::File::read
            cat::main
        (gdb) backtrace -full -frame-arguments all
            {locals}
        (gdb) dumpcache
            Slot Sector Inode State Dirty Locked by
            loading thread
            of 64 slots in use
        (gdb) loadusersymbols probe
        (gdb) dumpfds cat
            belongs to process 2 (cat).
            2 File
        (gdb) backtrace
            <cat: use loadusersymbols>
        "
    )
}

#[test]
fn programs_in_c_and_rust_are_stepped_examined_and_caught_crashing() {
    let (mut session, port) = boot_probe();
    let rust_steps = steps_through_a_rust_program_to_the_disk();
    let store = line_with("utils/tests/gdb/probe.c", "*nowhere = 1");
    session.follow(&format!(
        "
        (gdb) debugpintos {port}
        (gdb) loadusersymbols probe
        (gdb) tbreak open_files
        (gdb) continue
            call(CREATE
        (gdb) next
            closed =
        (gdb) step
            call (number=6
        (gdb) source trap.gdb
            back after
            ! wrong
            ! after 0
        (gdb) tbreak filesys::cache::write_back::WriteBack::write
        (gdb) continue
        (gdb) dumpcache
            valid
            of 64 slots in use
            ! , 0 dirty
        (gdb) tbreak run_child
        (gdb) continue
        (gdb) dumpfds
            belongs to process 1 (probe).
            cwd Dir 2
            1 Console
            3 File .. 1005 removed
            4 Dir 2 0
            ! 2 File
        (gdb) dumpmappings
            0x08048000 0x08049000 Read 1 0 0 0 executable, inode
            Write 40 .. executable, inode
            0x10000000 0x10002000 Write 2 0 0 0 mapping 0, inode .., 5000 bytes
            0xbffff000 0xc0000000 Write 1 1 0 0 stack of thread
            ! Write 40 0
            ! Write 40 .. 0 0 executable
        (gdb) dumppage &spread[0]
            is in swap slot
        {rust_steps}
        (gdb) tbreak {store} if $in_program()
        (gdb) continue
        (gdb) tbreak intr0e_stub
        (gdb) continue
        (gdb) btpagefault
            Page fault in user mode, writing 0x1234: page not present.
            #0 ..crash (nowhere=0x1234)..{store}
            #1 .._start
        (gdb) tbreak page_fault
        (gdb) continue
            page_fault (..) at threads/src/
        (gdb) btpagefault
            writing 0x1234
            #0 ..crash
        (gdb) tbreak leave_user
        (gdb) continue
        (gdb) backtrace
            #0 ..<page fault>
            #1 ..crash (nowhere=0x1234)
            #2 .._start
        (gdb) btpagefault
            writing 0x1234
            #0 ..crash
        (gdb) continue
        "
    ));
    let console = session.console();
    assert!(
        console.contains("hello\ncat: exit(0)\nprobe: exit(-1)\n"),
        "{console}"
    );
}

#[test]
fn a_process_shows_its_threads_and_who_shares_its_pages() {
    let mut session = Session::new();
    compile(&session, "family");
    let port = session.boot("--fast-boot --filesys-size=2 -p family -- -q -f run family");
    session.follow(&format!(
        "
        (gdb) debugpintos {port}
        (gdb) loadusersymbols family
        (gdb) tbreak all_is_still
        (gdb) continue
        (gdb) dumpprocesses
            1 family .. 4 (tid 1), 5 (tid 2), 6 (tid 3)
            4 family 1 .. 7 (tid 4)
        (gdb) dumpthreads
            4 family Waiting 31 31 1 a child to end
            5 family Waiting 31 31 1 user lock 0x.., held by 4 (family)
            6 family Waiting 31 31 1 a thread to end
            * 7 family Running 31 31 4
        (gdb) btthread 5
            <system call>
            contend
        (gdb) dumpmappings 5
            Thread 5 belongs to process 1 (family).
            Read 1 1 0 1 executable
            Write 2 1 0 1 heap
            stack of thread 6
            stack of thread 5
            0xbffff000 0xc0000000 Write 1 1 0 0 stack of thread 4
            Pages shared with process 4 (family):
        (gdb) dumppage &all_is_still
            is in frame 0x.., read-only.
            It is shared with process 1 (family).
        (gdb) dumppage &common 4
            is in frame 0x.., copy-on-write.
            It is shared with process 4 (family).
        (gdb) dumppage &copied
            is in frame 0x.., writable.
            ! shared
        (gdb) dumppage &untouched
            is untouched.
            ! shared
        (gdb) dumppage 0x1234
            Page 0x00001000 is not mapped.
        (gdb) dumppage 0xc0100000
            is the kernel's.
        (gdb) btthread family
            Give an id: 4, 5, 6, 7.
        "
    ));
}

#[test]
fn mistakes_get_a_remedy_and_the_names_of_a_c_pintos_lead_to_the_kernel() {
    const HABITS: &str = "page_fault kill idle schedule thread_create thread_yield thread_tick \
        timer_interrupt timer_sleep intr_handler syscall_handler process_execute process_wait \
        start_process setup_stack lock_acquire sema_down run_actions run_task run_test shutdown \
        debug_panic load read write open wait exec exit halt";
    let breaks = HABITS.split_whitespace();
    let breaks: String = breaks.map(|name| format!("(gdb) break {name}\n")).collect();
    let mut session = Session::new();
    let port = session.boot("-- -q");
    fs::write(session.folder().join("text"), "no program").unwrap();
    let kernel = in_checkout("build/kernel.o");
    session.follow(&format!(
        "
        (gdb) dumpthreads
            Use 'debugpintos' first.
        (gdb) debugpintos 65536
            '65536' is no port.
        (gdb) debugpintos 1 2
            Usage: debugpintos [PORT]
        (gdb) loadusersymbols
            Usage: loadusersymbols PROGRAM
        (gdb) loadusersymbols missing
            Cannot find the program 'missing'.
        (gdb) loadusersymbols text
            text is not a Pintos user program
        (gdb) loadusersymbols {kernel:?}
            kernel.o is not a Pintos user program
        (gdb) loadusersymbols sh
            programs/sh.o
        (gdb) python import os; os.environ['GDB_PORT'] = '{port}'
        (gdb) debugpintos
        (gdb) btthreadall
            The kernel has not started.
        (gdb) tbreak kernel::start::rust_start
        (gdb) continue
        (gdb) dumpthreads
            There are no threads yet.
        (gdb) tbreak main
        (gdb) continue
            main (..) at boot/src/main.rs
        {breaks}
        (gdb) info breakpoints
            in threads::trap::dispatch::page_fault
            ! at tests/threads/
        "
    ));
}

#[test]
fn the_commands_need_no_locale_for_a_path_with_an_accent() {
    let session = Session::new();
    let bundle = session.folder().join("bundle");
    fs::create_dir_all(bundle.join("bin")).unwrap();
    for (from, to) in [
        ("build/bin/pintos-gdb", "bin"),
        ("build/programs/cat.o", "."),
        ("utils/gdb", "."),
    ] {
        let mut copy = Command::new("cp");
        copy.arg("-r").arg(in_checkout(from)).arg(bundle.join(to));
        assert!(copy.status().unwrap().success());
    }
    for locale in ["C", "missing.UTF-8"] {
        let mut gdb = Command::new(bundle.join("bin/pintos-gdb"));
        gdb.current_dir(&bundle).env("LC_ALL", locale);
        gdb.args(["-nx", "-batch", "-ex", "loadusersymbols cat.o"]);
        let output = gdb.output().unwrap();
        let answer = String::from_utf8_lossy(&output.stdout);
        assert!(answer.contains("/bundle/cat.o."), "{output:?}");
    }
}
