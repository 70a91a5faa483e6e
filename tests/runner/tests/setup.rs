//! `scripts/setup` on pretend machines, whose PATH holds stand-ins and no real installer.

mod support;

use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use support::{Ran, checkout, run, write, write_script};

const CORE_SOURCES: &str = "lib/rustlib/src/rust/library/core/Cargo.toml";
const NEW: &str = "1.96.0";
const OLD: &str = "1.63.0";

/// `own/` is the user's toolchain, `system/` is Debian's, and `later/` holds what gets installed.
struct Machine(tempfile::TempDir);

impl Machine {
    /// An ordinary user's Debian, with a C compiler and QEMU but no Rust.
    fn debian() -> Self {
        let machine = Self(tempfile::tempdir().unwrap());
        machine.command("id", "echo 1000");
        machine.command("sudo", r#"echo sudo >>log; "$@""#);
        machine.command("apt-cache", "");
        // Like the real one, it would swallow any input that it was given.
        machine.command(
            "apt-get",
            r#"echo "apt-get $*" >>log; cat >/dev/null
            [ "$1" = update ] || cp -R later/. ."#,
        );
        for name in ["cc", "objcopy", "qemu-system-i386"] {
            machine.command(name, "");
        }
        for name in "bash cat cp cut env grep sed sh timeout".split(' ') {
            let folders = env::var_os("PATH").unwrap();
            let mut candidates = env::split_paths(&folders).map(|folder| folder.join(name));
            if let Some(real) = candidates.find(|path| path.exists()) {
                symlink(real, machine.path("system/bin").join(name)).unwrap();
            }
        }
        fs::create_dir(machine.path("later")).unwrap();
        machine
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn command(&self, name: &str, body: &str) {
        write_script(&self.path("system/bin").join(name), body);
    }

    fn remove(&self, name: &str) {
        fs::remove_file(self.path("system/bin").join(name)).unwrap();
    }

    fn rust(&self, folder: &str, version: &str) {
        let sysroot = folder.trim_start_matches("later/");
        let rustc = format!("[ $1 = --print ] && echo {sysroot} || echo rustc {version}");
        write_script(&self.path(folder).join("bin/rustc"), &rustc);
        write_script(
            &self.path(folder).join("bin/cargo"),
            &format!("echo {sysroot}"),
        );
    }

    fn sources(&self, folder: &str) {
        write(&self.path(folder).join(CORE_SOURCES), "");
    }

    fn offer_debian_rust(&self) {
        let version = format!("[ $2 = rustc-web ] && v={NEW} || v={OLD}");
        self.command("apt-cache", &format!("{version}; echo Candidate: $v+dfsg1"));
        self.rust("later/system", NEW);
        self.sources("later/system");
    }

    /// Does what `make run` does: the set-up, then Cargo, then something that reads the input.
    fn make_run(&self) -> Ran {
        self.shell(r#""$0/setup" run && "$0/with-rust" cargo && cat"#)
    }

    /// Runs `line` with the folder of the scripts as `$0`.
    fn shell(&self, line: &str) -> Ran {
        let path = env::join_paths([self.path("own/bin"), self.path("system/bin")]);
        let mut shell = Command::new(self.path("system/bin/sh"));
        shell.args(["-c", line]);
        shell.arg(checkout().join("scripts")).current_dir(&self.0);
        shell.env_clear().env("PATH", path.unwrap());
        shell.env("HOME", self.0.path());
        run(
            shell.env("PINTOS_SYSTEM_BIN", self.path("system/bin")),
            "input",
        )
    }

    fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap_or_default()
    }

    fn with_own_rust(self) -> Self {
        self.rust("own", NEW);
        self.sources("own");
        self
    }
}

#[test]
fn a_ready_machine_is_left_alone() {
    let machine = Machine::debian().with_own_rust();
    let ran = machine.make_run().succeeded();
    assert_eq!([ran.stdout, ran.stderr], ["own\ninput", ""]);
    assert_eq!(machine.log(), "");
}

#[test]
fn a_missing_package_is_installed_with_sudo_only_when_needed() {
    for (user_id, uses_sudo) in [("1000", true), ("0", false)] {
        let machine = Machine::debian().with_own_rust();
        machine.command("id", &format!("echo {user_id}"));
        machine.remove("qemu-system-i386");
        let ran = machine.make_run().said("installing qemu-system-x86\n");
        assert_eq!(ran.stdout, "own\ninput");
        assert!(machine.log().ends_with(" qemu-system-x86\n"));
        assert_eq!(machine.log().contains("sudo"), uses_sudo);
    }
}

#[test]
fn without_apt_or_sudo_the_user_is_told_what_to_install() {
    for (missing, advice) in [("apt-get", "please install"), ("sudo", "Run this as root")] {
        let machine = Machine::debian().with_own_rust();
        machine.remove("qemu-system-i386");
        machine.remove(missing);
        machine
            .make_run()
            .failed()
            .said(advice)
            .said("qemu-system-x86");
        assert_eq!(machine.log(), "");
    }
}

#[test]
fn rustup_adds_the_sources_without_sudo() {
    let machine = Machine::debian();
    machine.rust("own", NEW);
    machine.sources("later/own");
    machine.command(
        "rustup",
        r#"[ "$*" = "component add rust-src" ] && cp -R later/. ."#,
    );
    assert_eq!(machine.make_run().stdout, "own\ninput");
    assert_eq!(machine.log(), "");
}

#[test]
fn debians_rust_serves_when_the_users_own_is_missing_old_or_stuck() {
    for own_version in [None, Some(OLD), Some(NEW)] {
        let machine = Machine::debian();
        machine.offer_debian_rust();
        if let Some(version) = own_version {
            machine.rust("own", version);
            machine.command("rustup", "exit 1");
        }
        let ran = machine.make_run().said("installing rustc-web cargo-web");
        assert_eq!(ran.stdout, "system\ninput");
    }
}

#[test]
fn without_a_recent_package_rustup_installs_a_toolchain_beside_the_default() {
    let machine = Machine::debian();
    machine.command("apt-cache", "echo Candidate: 1.26.0");
    let rustup = r#"case "$1 $2" in
        "toolchain install") echo "$3-x86_64" >toolchains ;;
        "toolchain list") cat toolchains ;;
        *) exit 1 ;;
    esac"#;
    write_script(&machine.path("later/system/bin/rustup"), rustup);
    let rustc =
        format!("[ $1 = --print ] && echo system || echo rustc ${{RUSTUP_TOOLCHAIN:-{OLD}}}");
    write_script(&machine.path("later/system/bin/rustc"), &rustc);
    write_script(
        &machine.path("later/system/bin/cargo"),
        "echo $RUSTUP_TOOLCHAIN",
    );
    machine.sources("later/system");
    let ran = machine.make_run().said("installing rustup");
    assert_eq!(ran.stdout, "1.95\ninput");
}

#[test]
fn when_no_way_to_get_rust_works_the_need_is_named() {
    let machine = Machine::debian();
    machine.command("curl", "exit 6");
    machine
        .make_run()
        .failed()
        .said("please install Rust 1.95 or later");
}

#[test]
fn only_a_failed_build_on_an_untried_rust_says_how_to_select_a_known_one() {
    for (version, subcommand, status, advises) in [
        ("1.200.0", "build", 101, true),
        ("1.98.0-nightly", "build", 101, true),
        ("1.97.1", "build", 101, false),
        ("1.200.0", "build", 0, false),
        ("1.200.0", "build", 130, false),
        ("1.200.0", "run", 101, false),
    ] {
        let machine = Machine::debian().with_own_rust();
        machine.rust("own", version);
        write_script(&machine.path("own/bin/cargo"), &format!("exit {status}"));
        let ran = machine.shell(&format!(r#""$0/with-rust" cargo {subcommand}"#));
        assert_eq!((ran.status, &*ran.stdout), (Some(status), ""));
        assert_eq!(!ran.stderr.is_empty(), advises, "{version}: {ran:?}");
        if advises {
            ran.said(version).said("rustup run 1.97 make");
        }
    }
}
