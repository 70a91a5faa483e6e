//! The whole runner over the real kernel, with tests that are written to pass and to fail.

mod support;

use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use support::{Ran, checkout, copy_from_checkout, run, write, write_script};

const CASES: &str = r#"
[[test]]
name = "right"
put = ["echo=say"]
run = "say {seed}"
expect = "{seed}\nsay: exit(0)"

[[test]]
name = "wrong"
put = ["echo"]
run = "echo yes"
expect = "no\n..."
"#;

/// A makefile of the same shape as a C tree's. Both of its first rules would change the tree.
const TREE_MAKEFILE: &str = "\
Makefile: ../../Makefile.build
\tcp $< $@
tests/blank:
\tdd if=/dev/zero of=$@ count=1
kernel.bin: kernel.o
kernel.o: ../../lost-source.c
results: tests/yes.result tests/no.result
tests/%.result: kernel.bin tests/blank
\tpintos -v -T 60 --filesys-size=2 -p tests/echo -p tests/blank -- -q -f run 'echo $*' > tests/$*.output
\tperl ../../tests/wants-yes.ck tests/$* $@
";

const CHECKER: &str = r#"open my $output, '<', "$ARGV[0].output" or die;
open my $result, '>', $ARGV[1] or die;
print $result (grep { $_ eq "yes\n" } <$output>) ? "PASS\n" : "FAIL\nNo yes.\n";
"#;

/// The real Cargo would warn of a jobserver that it hears of and cannot reach.
const WITH_RUST: &str = r#"case $MAKEFLAGS in *jobserver*) exit 1 ;; esac
[ "$1" = cargo ] || [ "$2" = host-tests ] || exec "$@""#;

const FAST: (&str, &str) = ("PINTOSOPTS", "--fast-boot");

/// A checkout with the real build, and no tests but ours.
struct Checkout(tempfile::TempDir);

impl Checkout {
    fn new() -> Self {
        let this = Self(tempfile::tempdir().unwrap());
        write(&this.path("tests/demo/cases/all.toml"), CASES);
        write(&this.path("build/host-tests.json"), "");
        fs::create_dir(this.path("build/bin")).unwrap();
        let built = "kernel.bin kernel.o loader.bin programs \
            bin/pintos bin/pintos-mkdisk bin/pintos-fs bin/pintos-gdb";
        for name in built.split(' ') {
            let real = checkout().join("build").join(name);
            symlink(real, this.path("build").join(name)).unwrap();
        }
        this
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn runner(&self, task: &str, variables: &[(&str, &str)], input: &str) -> Ran {
        let mut runner = Command::new(env!("CARGO_BIN_EXE_runner"));
        runner.arg(task).envs(variables.iter().copied());
        run(runner.current_dir(&self.0), input)
    }

    fn check(&self, variables: &[(&str, &str)]) -> Ran {
        self.runner("check", variables, "")
    }

    /// Lays out a C tree, with `project` built but for its kernel.
    fn build_tree(&self, project: &str) {
        write(&self.path("tree/Makefile.build"), TREE_MAKEFILE);
        write(&self.path("tree/tests/wants-yes.ck"), CHECKER);
        write(&self.path(&format!("tree/{project}/Make.vars")), "");
        let programs = self.path(&format!("tree/{project}/build/tests"));
        fs::create_dir_all(&programs).unwrap();
        fs::copy(self.path("build/programs/echo"), programs.join("echo")).unwrap();
    }

    /// Runs `make` in the folder of the project `demo`, with a Cargo that builds nothing.
    fn make_in_project(&self, arguments: &[&str]) -> Ran {
        if !self.path("Makefile").exists() {
            copy_from_checkout(&["Makefile", "scripts"], self.0.path());
            symlink(env!("CARGO_BIN_EXE_runner"), self.path("build/runner")).unwrap();
            write_script(&self.path("scripts/setup"), "");
            write_script(&self.path("scripts/with-rust"), WITH_RUST);
            let makefile = "PROJECT = demo\ninclude ../scripts/project.mk\n";
            write(&self.path("demo/Makefile"), makefile);
        }
        let mut make = Command::new("make");
        run(make.args(arguments).current_dir(self.path("demo")), "")
    }

    fn listing_of_tree(&self) -> String {
        let mut list = Command::new("ls");
        run(list.arg("-lR").arg(self.path("tree")), "")
            .succeeded()
            .stdout
    }
}

#[test]
fn a_failure_shows_what_was_expected_what_came_and_how_to_repeat_it() {
    let checkout = Checkout::new();
    let ran = (checkout.check(&[("SEED", "42")]).failed())
        .said("pass demo/right (seed 42)\n")
        .said("FAIL demo/wrong (seed 42)\n")
        .said("Expected:\n    | no\n    | ...\n    Came:\n    | yes\n")
        .said("Repeat: make check TEST=demo/wrong SEED=42\n");
    assert!(ran.stdout.ends_with("\n1 passed, 1 failed\n"));
    assert!(
        checkout
            .path("build/failures/demo/wrong-42/test.dsk")
            .exists()
    );
    let junit = fs::read_to_string(checkout.path("build/junit.xml")).unwrap();
    assert!(junit.contains(r#"<testsuite name="demo" tests="2" failures="1">"#));
}

#[test]
fn a_result_file_is_made_where_it_was_asked_for() {
    let checkout = Checkout::new();
    let read = |path| fs::read_to_string(checkout.path(path)).unwrap();
    (checkout.make_in_project(&["-j8", "tests/demo/right.result"])).succeeded();
    assert_eq!(read("demo/tests/demo/right.result"), "PASS\n");
    assert!(read("demo/tests/demo/right.output").contains("\nsay: exit(0)\n"));
    (checkout.make_in_project(&["build/tests/demo/wrong.result"])).failed();
    assert!(read("demo/build/tests/demo/wrong.result").starts_with("FAIL\nLine 1"));
    let unknown = checkout.make_in_project(&["tests/demo/righ.result"]);
    unknown.failed().said("there is no test");
}

#[test]
fn verbose_shows_the_machine_that_pintosopts_asked_for() {
    let arguments = [
        "check",
        "TEST=tests/demo/right",
        "VERBOSE=1",
        "PINTOSOPTS=-m 8",
    ];
    let ran = Checkout::new().make_in_project(&arguments).succeeded();
    ran.said("| Pintos booting with 8")
        .said("pass demo/right\n1 passed");
}

#[test]
fn what_the_launcher_says_is_shown_with_a_failure_and_fails_no_test() {
    let ran = Checkout::new().check(&[("PINTOSOPTS", "--trace-calls")]);
    let ran = (ran.failed().said("pass demo/right\n")).said("The launcher says:\n    | [");
    assert!(ran.stdout.contains(" echo] exit(0)") && !ran.stdout.contains(" say] "));
}

#[test]
fn trace_records_one_test() {
    let checkout = Checkout::new();
    let trace = ("TRACE", "run.json");
    checkout.check(&[trace]).failed().said("name the test");
    let ran = checkout.check(&[trace, ("TEST", "right")]);
    ran.succeeded().said("run.json");
    let json = fs::read_to_string(checkout.path("run.json")).unwrap();
    assert!(json.contains("say: exit(0)"));
}

#[test]
fn each_repeat_has_a_new_seed() {
    let variables = [("TEST", "right"), ("REPEAT", "2"), ("SEED", "7")];
    let ran = Checkout::new().check(&variables).succeeded();
    ran.said("(seed 7)")
        .said("(seed 8)")
        .said("2 passed, 0 failed");
}

#[test]
fn tests_share_a_machine_that_ends_with_the_runner() {
    let checkout = Checkout::new();
    let (starts, qemu) = (checkout.path("starts"), "qemu-system-i386");
    let script = format!("echo $$ >>{starts:?}; PATH=${{PATH#*:}} exec {qemu} \"$@\"");
    write_script(&checkout.path("path").join(qemu), &script);
    let path = checkout.path("path").display().to_string();
    let path = format!("{path}:{}", std::env::var("PATH").unwrap());
    let ran = checkout.check(&[("JOBS", "1"), ("PATH", &path), ("PINTOS_QEMU", "")]);
    ran.said("1 passed, 1 failed");

    // The debug kernel is too large for a fast boot.
    let is_large = fs::metadata(checkout.path("build/kernel.bin"))
        .unwrap()
        .len()
        > 508 << 10;
    let starts = fs::read_to_string(starts).unwrap();
    assert_eq!(starts.lines().count(), if is_large { 2 } else { 1 });
    let is_running = |id| fs::read_link(format!("/proc/{id}/exe")).is_ok();
    let deadline = Instant::now() + Duration::from_secs(50);
    while starts.lines().any(is_running) {
        assert!(Instant::now() < deadline, "QEMU outlives the runner");
        thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn the_disk_checker_can_fail_a_test_whose_output_is_right() {
    let checkout = Checkout::new();
    let checker = checkout.path("build/bin/pintos-fs");
    fs::remove_file(&checker).unwrap();
    write_script(&checker, "echo sector 5 is in two files; exit 1");
    let ran = checkout.check(&[("TEST", "right")]).failed();
    ran.said("The disk is damaged").said("sector 5");
}

#[test]
fn a_mistaken_variable_is_an_error_and_not_an_empty_success() {
    let checkout = Checkout::new();
    for (variable, value, complaint) in [
        ("TEST", "rihgt", "no test's name contains 'rihgt'"),
        ("PROJECT", "dmeo", "'dmeo' has no tests"),
        ("REPEAT", "0", "REPEAT must be a whole number from 1 up"),
        ("SUITE", "nowhere", "SUITE=nowhere: No such file"),
        ("SUITE", "tests", "is not a Pintos tree"),
    ] {
        checkout
            .check(&[(variable, value)])
            .failed()
            .said(complaint);
    }
}

#[test]
fn a_c_tree_is_judged_by_its_own_checkers_and_left_as_it_was() {
    let checkout = Checkout::new();
    let suite = ("SUITE", "tree");
    write(&checkout.path("tree/Makefile.build"), TREE_MAKEFILE);
    write(&checkout.path("tree/tests/wants-yes.ck"), CHECKER);
    checkout.check(&[suite]).failed().said("is not built");
    write(&checkout.path("tree/vm/build/tests/no.result"), "PASS\n");
    checkout
        .check(&[suite])
        .failed()
        .said("tests/echo is missing");
    checkout.build_tree("vm");

    let before = checkout.listing_of_tree();
    (checkout.check(&[suite]).failed())
        .said("Left out, since not built: threads, userprog, filesys")
        .said("pass vm/yes\n")
        .said("FAIL vm/no\n    The checker says:\n    | No yes.\n")
        .said("vm: 1 of 2\n1 passed, 1 failed\n");
    let by_path = [
        suite,
        FAST,
        ("TEST", "tests/userprog/yes"),
        ("VERBOSE", "1"),
    ];
    checkout.check(&by_path).succeeded().said("| yes\n");
    let flagged = [
        suite,
        FAST,
        ("TEST", "yes"),
        ("KERNELFLAGS", "-no-such-option"),
    ];
    checkout.check(&flagged).failed().said("-no-such-option");
    assert_eq!(checkout.listing_of_tree(), before);
}

#[test]
fn a_piped_checker_runs_and_an_unreadable_recipe_fails_alone() {
    let checkout = Checkout::new();
    checkout.build_tree("vm");
    let makefile = TREE_MAKEFILE.replace("tests/$* $@", "tests/$* $@ | cat")
        + "tests/no.result:\n\t./judge > $@\n";
    write(&checkout.path("tree/Makefile.build"), &makefile);
    (checkout.check(&[("SUITE", "tree"), FAST]).failed())
        .said("pass vm/yes\n")
        .said("cannot read this command: ./judge > tests/no.result")
        .said("1 passed, 1 failed\n");
}

#[test]
fn a_half_built_project_stops_only_those_who_ask_for_it() {
    let checkout = Checkout::new();
    checkout.build_tree("memory");
    fs::create_dir_all(checkout.path("tree/vm/build")).unwrap();
    let check = |project| {
        checkout.check(&[
            ("SUITE", "tree"),
            FAST,
            ("TEST", "yes"),
            ("PROJECT", project),
        ])
    };
    check("memory").succeeded().said("memory: 1 of 1\n");
    check("").failed().said("vm is not fully built");
    check("threads").failed().said("is not built");
}

#[test]
fn the_course_comes_from_the_tree_unless_it_is_named() {
    let checkout = Checkout::new();
    checkout.build_tree("userprog");
    // The test `no` fails, and its report shows how the kernel booted.
    let check = |flags| {
        let variables = [
            ("SUITE", "tree"),
            ("TEST", "userprog/no"),
            ("KERNELFLAGS", flags),
            FAST,
        ];
        checkout.check(&variables).failed()
    };
    let header = checkout.path("tree/lib/syscall-nr.h");
    write(&header, "enum { SYS_HALT, SYS_EXIT };");
    write(&checkout.path("tree/tests/tests.pm"), "/PintOS booting/");
    check("")
        .said("Course: imperial")
        .said("PintOS booting with");

    write(&header, "enum { SYS_HALT, SYS_EXEC, SYS_EXIT };");
    let refused = check("").said("call 1 is SYS_EXEC there");
    assert_eq!(refused.stdout, "");
    check("-abi=cs162").said("Pintos booting with");
}

#[test]
fn debug_stops_the_test_under_gdb_with_the_programs_symbols() {
    let commands = "break _start\ncontinue\ninfo symbol $pc\nquit\n";
    let ran = Checkout::new().runner("debug", &[("TEST", "wrong")], commands);
    ran.succeeded()
        .said("Executing 'echo yes'")
        .said("programs/echo.o");
}
