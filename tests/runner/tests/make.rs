//! `make run`, `clean`, `install` and `dist`, in a copy of the built checkout that can be deleted.

mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use support::{Ran, copy_from_checkout, run, write, write_script};

/// All that these targets read once the build is done.
const BUILT_CHECKOUT: &str = "Makefile vm/Makefile Cargo.toml LICENSE scripts utils/gdb build/bin \
    build/programs build/kernel.bin build/kernel.o build/loader.bin";

struct Sandbox(tempfile::TempDir);

impl Sandbox {
    fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        let paths: Vec<_> = BUILT_CHECKOUT.split(' ').collect();
        copy_from_checkout(&paths, &sandbox.path("checkout"));
        sandbox
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    /// The copy has no sources, and a test must install nothing.
    fn make(&self, arguments: &[&str], input: &str) -> Ran {
        let mut make = Command::new("make");
        make.args(["-o", "product", "-o", "setup-build", "-o", "setup-run"]);
        // `make dist` would spend seconds on compression.
        make.env("GZIP", "-1");
        run(
            make.args(arguments).current_dir(self.path("checkout")),
            input,
        )
    }

    /// Deletes the checkout, and then uses the product in `prefix` from an unrelated folder.
    fn check_stands_alone(&self, prefix: &Path) {
        fs::remove_dir_all(self.path("checkout")).unwrap();
        let elsewhere = tempfile::tempdir().unwrap();
        let tool = |name: &str, arguments: &[&str], input| {
            let mut tool = Command::new(prefix.join("bin").join(name));
            run(tool.args(arguments).current_dir(&elsewhere), input)
        };
        let pintos = |words: &[&str], input| tool("pintos", &[&["-vT60"], words].concat(), input);
        let share = prefix.join("share/pintos");

        let scenario = ["--", "-q", "run", "alarm-single"];
        (pintos(&scenario, "").succeeded()).said("Execution of 'alarm-single' complete.");
        let echo = share.join("programs/echo").display().to_string();
        let program = [
            "--fast-boot",
            "--filesys-size=2",
            "-p",
            &echo,
            "--",
            "-q",
            "-f",
            "run",
            "echo a  b",
        ];
        pintos(&program, "").said("\na b\necho: exit(0)\n");
        pintos(&["--fast-boot", "--shell"], "echo c  d\nexit\n").said("\nc d\n");
        let questions = ["-batch", "-ex", "info files", "-ex", "help btthreadall"];
        let gdb = tool("pintos-gdb", &questions, "").succeeded();
        gdb.said("share/pintos/kernel.o");

        // The real checkout still exists. This shows that the tools do not reach back into it.
        fs::remove_dir_all(share).unwrap();
        pintos(&scenario, "").failed().said("kernel");
        tool("pintos-gdb", &questions, "").failed();
    }
}

#[test]
fn run_takes_piped_commands_and_its_disk_outlasts_clean() {
    let sandbox = Sandbox::new();
    let first = sandbox.make(&["run"], "echo hello\nmkdir kept\nexit\n");
    first.succeeded().said("\nhello\n").said("Powering off...");

    fs::write(sandbox.path("checkout/build/filesys.dsk"), "").unwrap();
    let result = sandbox.path("checkout/vm/tests/vm/old.result");
    write(&result, "PASS\n");
    let cleaned = sandbox.make(&["-C", "vm", "clean"], "").succeeded();
    cleaned.said("Kept pintos.dsk.\nKept build/filesys.dsk.\n");
    assert!(!result.exists() && sandbox.path("checkout/vm/Makefile").exists());
    assert!(!sandbox.path("checkout/build/bin").exists());
    let paths: Vec<_> = BUILT_CHECKOUT.split(' ').collect();
    copy_from_checkout(&paths, &sandbox.path("checkout"));
    sandbox.make(&["run"], "ls").succeeded().said("kept");
}

#[test]
fn a_failed_installation_or_archive_leaves_the_older_one() {
    let sandbox = Sandbox::new();
    let prefix = format!("PREFIX={}", sandbox.path("prefix").display());
    // This shell can write no large file, as on a full disk.
    let shell = sandbox.path("shell");
    write_script(&shell, r#"ulimit -f 8; trap "" XFSZ; exec bash "$@""#);
    let shell = format!("SHELL={}", shell.display());
    for (target, older) in [
        ("install", "prefix/bin/backtrace"),
        ("dist", "checkout/build/dist/older.tar.gz"),
    ] {
        let older = sandbox.path(older);
        write(&older, "older");
        let ran = sandbox.make(&[target, &prefix, &shell], "");
        ran.failed().said("install: ");
        assert!(
            fs::read(&older).is_ok_and(|bytes| bytes == b"older"),
            "{target}"
        );
        assert_eq!(fs::read_dir(older.with_file_name("")).unwrap().count(), 1);
    }
}

#[test]
fn an_installation_is_what_the_archive_holds_and_works_with_the_checkout_gone() {
    let sandbox = Sandbox::new();
    let prefix = sandbox.path("my tools, café's");
    let variable = format!("PREFIX={}", prefix.display());
    sandbox.make(&["install", &variable], "").succeeded();

    let archive = sandbox.make(&["dist"], "").succeeded().stdout;
    let unpacked = sandbox.path("unpacked");
    fs::create_dir(&unpacked).unwrap();
    let mut tar = Command::new("tar");
    tar.args(["--strip-components=1", "-xf"])
        .current_dir(&unpacked);
    run(tar.arg(sandbox.path("checkout").join(archive.trim())), "").succeeded();
    run(
        Command::new("diff").arg("-r").args([&prefix, &unpacked]),
        "",
    )
    .succeeded();

    // The tools must work wherever the archive is unpacked.
    fs::remove_dir_all(&prefix).unwrap();
    fs::rename(&unpacked, &prefix).unwrap();
    sandbox.check_stands_alone(&prefix);
}
