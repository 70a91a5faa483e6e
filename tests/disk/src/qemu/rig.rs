//! A disk in a temporary folder, and machines that boot with it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Output, Stdio};
use std::time::{Duration, Instant};

use pintos_lib::partition;
use pintos_utils::disk::{self, Access};
use pintos_utils::fsck::Report;
use tempfile::TempDir;

use crate::harness::disk::Disk;
use crate::harness::{judge, require};

const PATIENCE: Duration = Duration::from_secs(120);

pub fn built(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../build")
        .join(path);
    assert!(path.exists(), "{} is missing; run make", path.display());
    path
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Rig(TempDir);

impl Rig {
    pub fn empty() -> Self {
        let rig = Self(tempfile::tempdir().unwrap());
        rig.wrap_qemu(r#""$@""#);
        rig
    }

    /// `fs.dsk` holds the program `power`, and `data` with 2,000 times the letter o.
    pub fn new(megabytes: u32) -> Self {
        let rig = Self::empty();
        fs::copy(built("tests/power"), rig.path("power")).unwrap();
        fs::write(rig.path("data"), [b'o'; 2000]).unwrap();
        rig.succeed(&format!("pintos-mkdisk --filesys-size={megabytes} fs.dsk"));
        rig.succeed("pintos-fs format fs.dsk");
        rig.succeed("pintos-fs put fs.dsk power data /");
        rig
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs the words of `line`, the first of which names one of our tools.
    pub fn tool(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(built("bin").join(words.next().unwrap()));
        command
            .args(words)
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command.env("PINTOS_QEMU", self.path("qemu"));
        command
    }

    #[track_caller]
    pub fn succeed(&self, line: &str) -> Vec<u8> {
        let output = self.tool(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", text(&output));
        output.stdout
    }

    /// Has QEMU started with `arguments`, in bash, in place of the launcher's own `"$@"`.
    pub fn wrap_qemu(&self, arguments: &str) {
        // Written by another process: a child of ours could inherit the open file and keep it busy.
        let script = format!("#!/usr/bin/env bash\nexec qemu-system-i386 {arguments}\n");
        fs::write(self.path("script"), script).unwrap();
        let copy = Command::new("cp")
            .args([self.path("script"), self.path("qemu")])
            .status();
        assert!(copy.unwrap().success());
        fs::set_permissions(self.path("qemu"), fs::Permissions::from_mode(0o755)).unwrap();
    }

    fn pintos(&self, options: &str) -> Command {
        self.tool(&format!(
            "pintos -v --fast-boot -T {} --disk=fs.dsk {options}",
            PATIENCE.as_secs()
        ))
    }

    /// Boots with `options`, which include the kernel's, and returns what the machine printed.
    pub fn boot(&self, options: &str, last_word: &str) -> String {
        let transcript = text(&self.pintos(options).arg(last_word).output().unwrap());
        assert!(
            transcript.contains("Powering off") && !transcript.contains("PANIC"),
            "{transcript}"
        );
        transcript
    }

    /// Runs a case of `power`, which must give back all that it held.
    pub fn run(&self, options: &str, case: &str) -> String {
        let transcript = self.boot(
            &format!("{options} -q -audit run"),
            &format!("power {case}"),
        );
        let resources = |when| transcript.lines().find_map(|line| line.strip_prefix(when));
        let (before, after) = (resources("Resources before"), resources("Resources after"));
        assert!(before.is_some() && before == after, "{transcript}");
        transcript
    }

    pub fn start(&self, case: &str) -> Machine<'_> {
        let mut command = self.pintos("-- run");
        command
            .arg(format!("power {case}"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut launcher = command.spawn().unwrap();
        let console = BufReader::new(launcher.stdout.take().unwrap());
        Machine {
            rig: self,
            launcher,
            console,
            transcript: String::new(),
        }
    }

    /// Where the file system starts on `fs.dsk`, and a copy of it. Takes no lock.
    pub fn snapshot(&self) -> (u32, Disk) {
        let whole = Disk::new(
            fs::read(self.path("fs.dsk"))
                .unwrap()
                .as_chunks()
                .0
                .to_vec(),
        );
        let mut first = None;
        partition::scan(&whole, &mut |entry| first = first.or(entry.ok())).unwrap();
        let start = first.unwrap().start.0;
        (
            start,
            Disk::new(whole.into_image().split_off(start as usize)),
        )
    }

    pub fn sound(&self) -> Report {
        require(judge::sound(&self.snapshot().1))
    }
}

pub fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into()
}

/// Dropping it cuts the power.
pub struct Machine<'a> {
    rig: &'a Rig,
    launcher: Child,
    console: BufReader<ChildStdout>,
    transcript: String,
}

impl Machine<'_> {
    /// The rest of the next line that starts with `start`.
    pub fn wait_for(&mut self, start: &str) -> String {
        loop {
            let mut line = String::new();
            self.console.read_line(&mut line).unwrap();
            self.transcript += &line;
            assert!(
                line.ends_with('\n') && !line.contains("panicked") && !line.contains("exit(-1)"),
                "{}",
                self.transcript
            );
            if let Some(rest) = line.strip_prefix(start) {
                return rest.trim().into();
            }
        }
    }
}

impl Drop for Machine<'_> {
    fn drop(&mut self) {
        // SIGKILL for the launcher is SIGKILL for QEMU, whose lock then goes.
        let _ = (self.launcher.kill(), self.launcher.wait());
        let disk = self.rig.path("fs.dsk");
        wait_until("QEMU was gone", || {
            disk::Image::open(&disk, Access::Write).is_ok()
        });
    }
}
