//! What `pintos` says about a program: why it was ended, what it waits for, and what it calls.

use std::fs;

use host_support::{Outcome, Sandbox, built};

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/observed", "observed");
    sandbox.copy_built("tests/observed.o", "observed.o");
    sandbox
}

fn run(sandbox: &Sandbox, options: &str, cases: &[&str]) -> Outcome {
    let runs = cases.iter().map(|case| format!(" run 'observed {case}'"));
    let runs: String = runs.collect();
    sandbox.run(&format!(
        "pintos {options} --filesys-size=2 -p observed -- -q -f{runs}"
    ))
}

/// Where a frame of `observed` is that stands at the line with `text`.
fn place_of(text: &str) -> String {
    let file = "tests/userprog/src/bin/observed.rs";
    let source = fs::read_to_string(built("..").join(file)).unwrap();
    let line = 1 + source.lines().position(|line| line.contains(text)).unwrap();
    format!("({file}:{line})\n")
}

#[test]
fn a_crash_gets_its_cause_and_its_calls_on_standard_error() {
    let cases = [
        "crash::wild_write 4660",
        "crash::null_call",
        "crash::privileged",
    ];
    let (inner, outer) = (place_of("memory::poke"), place_of("black_box(scribble"));
    run(&sandbox(), "", &cases)
        .prints("4660':\nobserved: exit(-1)\nExecution of")
        .says("observed was killed: page fault: cannot write 0x00001234: nothing is mapped there\n")
        .says(&format!("::scribble {inner}    observed::crash::wild_write {outer}"))
        .says("cannot read 0x00000000: nothing is mapped there\n    0x00000000\n    observed::crash::null_call (")
        .says("(exception 13)\n    observed::crash::privileged (");
}

#[test]
fn a_bad_argument_names_its_call_and_a_recursion_takes_one_line() {
    let cases = ["crash::bad_argument", "crash::endless_recursion"];
    let outcome = run(&sandbox(), "", &cases);
    outcome
        .says("killed: bad pointer given to open: cannot read 0x20000000: nothing is mapped")
        .says("    observed::crash::bad_argument (")
        .says(": RAM and swap have run out\n")
        .says("times over)\n");
    assert!(outcome.stderr.lines().count() < 30, "{}", outcome.stderr);
}

#[test]
fn the_symbols_of_another_build_are_not_believed() {
    let sandbox = sandbox();
    sandbox.copy_built("tests/calls.o", "observed.o");
    let outcome = run(&sandbox, "", &["crash::privileged"]);
    outcome.says("(exception 13)\n    0x0804");
    assert!(!outcome.stderr.contains(".rs:"), "{}", outcome.stderr);
}

#[test]
fn a_crowd_of_kills_is_cut_short_and_counted() {
    let outcome = run(&sandbox(), "", &["crash::many"]);
    outcome.says("14 more causes not shown");
    assert_eq!(outcome.stderr.matches("was killed").count(), 10);
    assert_eq!(outcome.stderr.matches("cannot write 0x00000009").count(), 1);
}

#[test]
fn the_shell_shows_each_cause_in_one_line_before_the_next_prompt() {
    let sandbox = sandbox();
    sandbox.write("input", "/observed crash::privileged\n".repeat(2));
    let both = r#""$0" "$@" <input 2>&1"#;
    let mut pintos = sandbox.command_under(&["sh", "-c", both], "pintos --shell -p observed");
    let output = String::from_utf8(pintos.output().unwrap().stdout).unwrap();
    let answers: Vec<_> = output.split("$ ").collect();
    for answer in &answers[1..=2] {
        // The command, its exit line and its cause.
        assert_eq!(answer.matches('\n').count(), 3, "{output}");
        assert!(
            answer.contains("pintos: /observed was killed: privileged"),
            "{output}"
        );
    }
}

#[test]
fn a_file_that_cannot_be_loaded_gets_the_checkers_line_and_its_reason_apart() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("notes", "no program");
    sandbox
        .run("pintos --filesys-size=2 -p notes -- -q -f run notes run absent")
        .prints("\nload: notes: error loading executable\nnotes: exit(-1)\n")
        .prints("\nload: absent: open failed\n")
        .says("pintos: notes cannot run: not an i386 ELF executable\n");
}

#[test]
fn a_cycle_of_user_locks_is_named_when_time_runs_out() {
    let link = |waiter, lock, holder| {
        format!(
            "    thread {waiter} (observed) waits for user lock observed::hang::{lock}, \
            held by thread {holder} (observed)\n"
        )
    };
    run(&sandbox(), "-T 2", &["hang::deadlock"])
        .prints("\nTIMEOUT after")
        .says(&format!(
            "deadlock:\n{}{}",
            link(4, "FORK", 5),
            link(5, "KNIFE", 4)
        ))
        .says("(main), priority 31, waits for the child with id 1, which is thread 4 (observed)\n")
        .says("    in the program:\n")
        .says(&place_of("raw::sema_down(&HAS_FORK)"));
}

#[test]
fn calls_are_logged_with_their_arguments_results_and_reasons() {
    let outcome = run(&sandbox(), "--trace-calls", &["work::calls"]);
    let long_name = "x".repeat(96);
    let expected = [
        r#"open("absent") = -1 (no such file or directory)"#,
        "close(-1) (bad file descriptor)",
        r#"create("a \"b\"\x1b\xff", 7) = true"#,
        r#"write(1, "01234567890123456789012345678901"..., 41) = 41"#,
        &format!(
            r#"mkdir("{long_name}"...) = false ({})"#,
            filesys::Error::NameTooLong
        ),
        r#"open("observed") = 2"#,
        &format!(r#"write(2, "x", 1) = 0 ({})"#, filesys::Error::Running),
        "max_of_four_int(1, -2, 3, 4) = 4",
        "fibonacci(47) = -1 (only Fibonacci numbers 0 to 46 fit an int)",
        "call_9999() = -1 (no such call)",
        "exit(3) = ?",
    ];
    // A slow host may have a call mentioned while it is in progress, too.
    let finished = outcome
        .stderr
        .lines()
        .filter(|line| !line.ends_with(" ..."));
    let expected = expected.map(|call| format!("[1 observed] {call}"));
    assert_eq!(finished.collect::<Vec<_>>(), expected);
    outcome.prints("calls':\n0123456789012345678901234567890123456789\nobserved: exit(3)\n");
}
