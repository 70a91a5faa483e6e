//! `ls`, `cat`, `rm`, `extract` and `append`.

use std::fs;

use host_support::{Outcome, Sandbox};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::random::Random;
use pintos_lib::ustar::MemberKind;

use crate::machine::{archive_member as member, make_file_system};

const END: &[u8] = &[0; 2 * SECTOR_SIZE];
const OLD: &[u8] = b"Twenty-one bytes\0\n\xffok";

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Random::new(length as u64).fill(&mut bytes);
    bytes
}

/// A sandbox whose file system holds `old`.
fn lab_with_a_file() -> Sandbox {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.write("old", OLD);
    make_file_system(&sandbox, &["old"], &[]);
    sandbox
}

/// Carries out `actions` with a scratch device that is exactly `scratch`, and leaves what becomes
/// of it in the file of that name.
#[track_caller]
fn perform(sandbox: &Sandbox, actions: &str, scratch: &[u8]) -> Outcome {
    sandbox.write("scratch", scratch);
    let _ = fs::remove_file(sandbox.path("scratch.dsk"));
    (sandbox.run("pintos-mkdisk scratch.dsk --scratch=scratch")).exits(0);
    let outcome = sandbox.run(&format!(
        "pintos --disk=fs.dsk --disk=scratch.dsk -- -q -scratch=hdc1 {actions}"
    ));
    outcome.prints("Powering off").never_prints("PANIC");
    sandbox.write(
        "scratch",
        &sandbox.read("scratch.dsk")[SECTOR_SIZE..][..scratch.len()],
    );
    outcome
}

#[track_caller]
fn assert_holds(sandbox: &Sandbox, path: &str, contents: &[u8]) {
    sandbox
        .run(&format!("pintos-fs get fs.dsk {path} copy"))
        .exits(0);
    assert!(sandbox.read("copy") == contents, "{path} differs");
}

#[test]
fn files_are_listed_shown_and_removed() {
    let sandbox = lab_with_a_file();
    perform(&sandbox, "ls cat /old rm old ls", END).prints(
        "\
Files in the root directory:
old
End of listing.
Printing '/old' to the console...
00000000  54 77 65 6e 74 79 2d 6f-6e 65 20 62 79 74 65 73 |Twenty-one bytes|
00000010  00 0a ff 6f 6b                                  |...ok|
Deleting 'old'...
Files in the root directory:
End of listing.
",
    );
}

#[test]
fn a_failed_action_says_why_and_is_the_last() {
    let sandbox = lab_with_a_file();
    for (options, action, error) in [
        ("", "ls", "there is no file-system partition"),
        ("--disk=fs.dsk", "cat new", "cannot open 'new': "),
        ("--disk=fs.dsk", "extract", "there is no scratch partition"),
    ] {
        let outcome = sandbox.run(&format!("pintos {options} -- {action} rm old"));
        outcome
            .prints(&format!("\nError: {error}"))
            .prints("Powering off")
            .never_prints("Deleting");
        assert_eq!(outcome.stdout.matches("Error").count(), 1);
    }
}

#[test]
fn extract_makes_directories_and_replaces_files_of_any_length() {
    let sandbox = lab_with_a_file();
    let (long, short) = (noise(70_001), noise(5));
    // The device ends with the last member, with no end marker.
    let archive = [
        member("d", MemberKind::Directory, b""),
        member("d/shrinks", MemberKind::File, &long),
        member("/d", MemberKind::Directory, b""),
        member("d/shrinks", MemberKind::File, &short),
        member("old", MemberKind::File, &long),
    ];
    perform(&sandbox, "extract", &archive.concat()).never_prints("Error");
    assert_holds(&sandbox, "d/shrinks", &short);
    assert_holds(&sandbox, "old", &long);
    assert!(
        sandbox.read("scratch").starts_with(END),
        "it was not erased"
    );
}

#[test]
fn a_member_that_cannot_be_extracted_leaves_the_old_file() {
    let sandbox = lab_with_a_file();
    let mut garbled = member("old", MemberKind::File, b"new");
    garbled[1] ^= 1;
    let cut_short = member("old", MemberKind::File, &noise(5000))[..9 * SECTOR_SIZE].to_vec();
    let too_large = member("old", MemberKind::File, &noise(2 << 20));
    // The first header of a pax archive has the type `x`. Swapping two bytes keeps the checksum.
    let mut pax = member("x", MemberKind::File, b"13 path=old\n");
    pax.swap(0, 156);
    for (archive, error) in [
        (
            pax,
            "this is a pax archive; make it again with `tar --format=ustar`",
        ),
        (garbled, "sector 0: an archive header has a wrong checksum"),
        (cut_short, "sector 0: 'old' runs past the end of the device"),
        (too_large, "; remove files or use a larger file system"),
    ] {
        perform(&sandbox, "extract", &archive)
            .prints("\nError: ")
            .prints(error);
        assert_holds(&sandbox, "old", OLD);
        assert!(sandbox.read("scratch") == archive);
    }
}

#[test]
fn extract_does_not_overwrite_a_running_program() {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/calls", "calls");
    make_file_system(&sandbox, &["calls"], &[]);
    let old = sandbox.read("calls");
    let archive = member("calls", MemberKind::File, &noise(old.len()));
    perform(
        &sandbox,
        "run 'calls deny_write::leave_running' extract",
        &archive,
    )
    .prints("\nError: cannot put 'calls': the file is a running program\n");
    assert_holds(&sandbox, "calls", &old);
}

#[test]
fn append_adds_whole_files_while_they_fit() {
    let sandbox = Sandbox::with_fast_boot();
    let long = noise(9000);
    sandbox.write("long", &long);
    sandbox.write("old", OLD);
    make_file_system(&sandbox, &["long", "old"], &[]);
    let archive = [
        &member("/old", MemberKind::File, OLD),
        &member("long", MemberKind::File, &long),
        &END[..SECTOR_SIZE],
    ]
    .concat();
    let actions = "append /old append long append old";
    perform(&sandbox, actions, &vec![0xee; archive.len()])
        .prints("\nError: cannot get 'old': the scratch device is too small");
    assert!(sandbox.read("scratch") == archive);
}
