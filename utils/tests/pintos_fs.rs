//! `pintos-fs` as a user runs it.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::{Command, Output};

use pintos_utils::disk::{self, Access};
use pintos_utils::fsck::format::put_word;
use pintos_utils::fsck::{self, Node};
use tempfile::TempDir;

/// A folder that holds `d`, a formatted bare partition.
struct Folder(TempDir);

impl Folder {
    fn new(sectors: u64) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::File::create(folder.path("d"))
            .unwrap()
            .set_len(sectors * 512)
            .unwrap();
        folder.ok("format d");
        folder
    }

    fn path(&self, name: impl AsRef<[u8]>) -> PathBuf {
        self.0.path().join(OsStr::from_bytes(name.as_ref()))
    }

    fn write(&self, name: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn read(&self, name: impl AsRef<[u8]>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn run(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pintos-fs"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The command fails with one line that holds `cause` and a remedy, and leaves the disk alone.
    #[track_caller]
    fn refuses(&self, line: &str, cause: &str) -> String {
        let before = self.read("d");
        let output = self.run(line);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), message.lines().count()),
            (Some(1), 1),
            "{message}"
        );
        assert!(
            message.contains(cause) && message.contains("; "),
            "{line}: {message}"
        );
        assert!(self.read("d") == before, "{line} changed the disk");
        String::from_utf8(output.stdout).unwrap()
    }

    fn node(&self, name: &str) -> Node {
        let report = fsck::check(&disk::open_filesys(&self.path("d"), Access::Read).unwrap());
        report
            .unwrap()
            .nodes
            .into_iter()
            .find(|node| node.name == name.as_bytes())
            .unwrap()
    }

    fn patch(&self, sector: u32, change: impl FnOnce(&mut [u8])) {
        let mut image = self.read("d");
        change(&mut image[sector as usize * 512..][..512]);
        self.write("d", image);
    }
}

#[test]
fn trees_go_in_and_come_out() {
    let folder = Folder::new(20_000);
    let empty = folder.ok("df d");
    let longest: Vec<_> = (0..filesys::LENGTH_MAX).map(|n| (n % 251) as u8).collect();
    folder.write("tree/sub/longest", &longest);
    folder.write("tree/empty", "");
    folder.write("note", "old and long");
    folder.ok("put d tree");
    folder.ok("mkdir d -p a/b a");
    folder.ok("put d note tree/empty a/b");
    folder.write("note", "new");
    folder.ok("put d note a/b");
    folder.ok("put d note /renamed");

    assert_eq!(folder.ok("ls d"), "a/\nrenamed\ntree/\n");
    assert_eq!(folder.ok("ls d -R a"), "b/\nb/empty\nb/note\n");
    assert_eq!(folder.ok("ls d a tree"), "a/b/\ntree/empty\ntree/sub/\n");
    assert!(
        folder
            .ok("ls d -l tree/sub")
            .ends_with(" 8517120 longest\n")
    );
    assert_eq!(folder.ok("get d a/b/note renamed -"), "newnew");
    assert!(
        folder
            .ok("check d")
            .starts_with("d is sound: 5 files, 5 directories")
    );

    folder.ok("get d / out");
    assert!(folder.read("out/tree/sub/longest") == longest);
    folder.ok("get d renamed out/tree/sub/longest");
    assert_eq!(folder.read("out/tree/sub/longest"), b"new");
    folder.ok("rm d renamed a/b/note");
    folder.ok("rm -r d a tree");
    assert_eq!(folder.ok("df d"), empty);
}

#[test]
fn mv_renames_replaces_and_moves_into_directories() {
    let folder = Folder::new(200);
    for name in ["one", "two", "three"] {
        folder.write(name, name);
    }
    folder.ok("put d one two three /");
    folder.ok("mkdir d -p a/b c/a/full");
    folder.ok("mv d one two");
    folder.ok("mv d two three a");
    folder.ok("mv d a/b /e");
    assert_eq!(folder.ok("ls d a"), "three\ntwo\n");
    assert_eq!(folder.ok("get d e/../a/two -"), "one");
    for (line, cause) in [
        ("mv d a", "needs a path and its new name"),
        ("mv d a/two missing e", "cannot move 'missing'"),
        ("mv d a e a/two", "cannot move into 'a/two'"),
        ("mv d a a/below", "cannot move into itself"),
        (
            "mv d a c",
            "'a' to 'c/a' on the disk: the directory is not empty",
        ),
        ("mv d / e", "cannot be renamed"),
    ] {
        folder.refuses(line, cause);
    }
    folder.ok("check d");
}

#[test]
fn put_keeps_the_old_file_until_the_new_one_is_whole_if_both_fit() {
    let folder = Folder::new(200);
    // The old file's sectors are overwritten only if there is no other room.
    for (blocks, old_bytes_stay) in [(60, true), (120, false)] {
        folder.ok("format d");
        folder.write("file", vec![1; blocks * 512]);
        folder.ok("put d file");
        let old = folder.node("file").blocks;
        folder.write("file", vec![2; blocks * 512]);
        folder.ok("put d file");
        let image = folder.read("d");
        let is_intact = |sector: &u32| image[*sector as usize * 512] == 1;
        assert_eq!(old.iter().flatten().all(is_intact), old_bytes_stay);
        assert!(folder.ok("get d file -").as_bytes() == folder.read("file"));
        assert_eq!(folder.ok("ls d"), "file\n");
    }
}

#[test]
fn a_tree_deeper_than_any_host_path() {
    let folder = Folder::new(20_000);
    let deep = "fourteen-bytes/".repeat(2000);
    folder.write("leaf", "at the bottom");
    folder.ok(&format!("mkdir d -p top/{deep}"));
    folder.ok(&format!("put d leaf top/{deep}"));
    folder.ok("get d top");
    folder.ok("put d top copy");
    folder.ok("rm d -r top");
    assert_eq!(
        folder.ok(&format!("get d copy/{deep}leaf -")),
        "at the bottom"
    );
    assert!(folder.ok("check d").contains("1 file, 2002 directories"));
    // The standard library's own removal needs a descriptor for each level.
    assert!(
        Command::new("rm")
            .arg("-r")
            .arg(folder.path("top"))
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_command_that_cannot_finish_changes_nothing() {
    let folder = Folder::new(100);
    folder.write("f", vec![1; 30_000]);
    folder.write("tree/a", "fits");
    folder.ok("put d f tree /");
    folder.write("f", vec![2; 60_000]);
    folder.write("long/a", "");
    folder.write("long/fifteen-letters", "");
    folder.write("huge", vec![0; filesys::LENGTH_MAX as usize + 1]);
    folder.write("loop/a", "");
    symlink(".", folder.path("loop/self")).unwrap();
    for (line, cause) in [
        ("put d long/a f /", "the disk is full"),
        ("put d long", "at most 14 bytes"),
        ("put d huge", "at most 8517120 bytes"),
        ("put d loop", "loop/self is a link"),
        ("put d /dev/zero", "neither a file nor a folder"),
        ("put d tree missing /", "cannot read missing"),
        ("put d tree f", "not a directory"),
        ("put d tree/a long/a nowhere", "no such file"),
        ("rm d f tree", "not empty"),
        ("rm d -r f missing", "no such file"),
        ("rm d -r tree/..", "the root"),
        ("mkdir d new tree", "already exists"),
        ("mkdir d x/y", "no such file"),
        ("get d missing", "no such file"),
        ("get d f tree nowhere", "not a folder"),
        ("ls d f/x", "not a directory"),
        ("ls missing", "cannot open missing"),
        ("format missing", "pintos-mkdisk"),
        ("format d extra", "one disk"),
        ("df d -l", "no option"),
        ("rm d", "needs a path"),
        ("copy d", "unknown command"),
        ("", "name a command"),
    ] {
        folder.refuses(line, cause);
    }
    // The old file's sectors count towards its replacement.
    folder.write("f", vec![3; 40_000]);
    folder.ok("put d f");
}

#[test]
fn reading_commands_write_nothing_even_if_repair_is_due() {
    let folder = Folder::new(100);
    folder.write("f", "text");
    folder.ok("put d f");
    for (word, value) in [(6, 12345), (4, 0)] {
        folder.patch(0, |superblock| put_word(superblock, word, value));
        let before = folder.read("d");
        assert!(folder.ok("check d").contains("the next mount will repair"));
        assert_eq!(folder.ok("ls d") + &folder.ok("get d f -"), "f\ntext");
        assert!(folder.ok("df d").contains(" 94 "));
        assert!(folder.read("d") == before);
    }
}

#[test]
fn odd_names_are_copied_exactly_and_shown_harmlessly() {
    let folder = Folder::new(100);
    let names: [&[u8]; 5] = [
        b"\x1b[2J",
        b"-rf",
        b"a\nb",
        "caf\u{e9} \\".as_bytes(),
        b"\xff\xfe",
    ];
    names
        .iter()
        .for_each(|name| folder.write([b"in/", *name].concat(), name));
    folder.ok("put d in/.");
    assert_eq!(
        folder.ok("ls d"),
        "\\x1b[2J\n-rf\na\\x0ab\ncaf\u{e9} \\x5c\n\\xff\\xfe\n"
    );
    folder.ok("get d / out");
    for name in names {
        assert_eq!(folder.read([b"out/", name].concat()), name);
    }
    folder.ok("rm d -- -rf");
}

#[test]
fn names_on_a_disk_reach_nothing_outside_the_target() {
    let folder = Folder::new(100);
    folder.write("in/link/secret", "from the disk");
    folder.write("in/file", "from the disk");
    folder.write("in/xxxxxx", "from the disk");
    folder.ok("put d in in/file /");
    folder.ok("put d in/file d");
    folder.write("outside/secret", "mine");
    fs::create_dir_all(folder.path("out/in")).unwrap();
    symlink("../../outside", folder.path("out/in/link")).unwrap();
    symlink("../outside/secret", folder.path("out/file")).unwrap();

    folder.refuses("get d in out", "cannot make out/in/link");
    folder.refuses("get d file out", "out/file is in the way");
    folder.refuses("get d d", "in use");
    assert_eq!(folder.read("outside/secret"), b"mine");

    folder.patch(folder.node("in").blocks[0].unwrap(), |block| {
        let name = block.iter().position(|&byte| byte == b'x').unwrap();
        block[name..][..6].copy_from_slice(b"../esc");
    });
    folder.refuses("get d in fresh", "bad directory entry");
    assert!(!folder.path("esc").exists());
}

#[test]
fn a_damaged_disk_is_named_left_alone_and_gives_up_what_it_can() {
    let folder = Folder::new(100);
    for name in ["top/bad", "top/good", "top/loop/x"] {
        folder.write(name, name);
    }
    folder.ok("put d top");
    let (top, bad, cycle) = (folder.node("top"), folder.node("bad"), folder.node("loop"));
    folder.patch(bad.inode, |inode| put_word(inode, 3, 5000));
    folder.patch(cycle.blocks[0].unwrap(), |block| {
        put_word(block, 9, top.inode)
    });

    for clean in [1, 0] {
        folder.patch(0, |superblock| put_word(superblock, 4, clean));
        let faults = folder.refuses("check d", "is damaged (2 faults)");
        assert!(faults.starts_with(&format!("sector {} (/top/bad): points to", bad.inode)));
        folder.refuses("mkdir d new", "damaged");
        assert_eq!(
            folder.run(&format!("get d / out{clean}")).status.code(),
            Some(1)
        );
        assert_eq!(folder.read(format!("out{clean}/top/good")), b"top/good");
        assert!(!folder.path(format!("out{clean}/top/bad")).exists());
    }
}

#[test]
fn a_partition_is_formatted_and_filled_without_touching_its_neighbours() {
    let folder = Folder::new(8);
    folder.write("swap", vec![0xaa; 8192]);
    folder.write("scratch", vec![0xaa; 8192]);
    let mut mkdisk = Command::new(env!("CARGO_BIN_EXE_pintos-mkdisk"));
    mkdisk.args([
        "--filesys-size=0.0625",
        "--scratch=scratch",
        "--swap=swap",
        "p",
    ]);
    assert!(
        mkdisk
            .current_dir(folder.0.path())
            .status()
            .unwrap()
            .success()
    );
    let before = folder.read("p");
    folder.write("f", vec![1; 123 * 512]);
    folder.ok("format p");
    folder.ok("put p f");
    assert!(folder.ok("check p").contains("128 of 128 sectors"));
    let after = folder.read("p");
    let changed: Vec<_> = (0..after.len())
        .filter(|&at| before[at] != after[at])
        .collect();
    assert!(changed[0] >= 512 && changed.iter().all(|&at| before[at] == 0));
}
