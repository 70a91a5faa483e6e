//! What `exec` loads, and what it refuses. The `hostile` program tries malformed files.

use pintos_user::{fs, process, raw};
use test_support::elf::{self, Program};
use test_support::memory::PAGE;

pub fn refusals() {
    fs::mkdir(c"folder").unwrap();
    elf::save(c"text", b"echo hello\n");
    elf::save(c"empty", b"");
    for command in [
        c"",
        c"   ",
        c"missing a b",
        c"folder",
        c"text",
        c"empty",
        c"calls/",
    ] {
        assert_eq!(raw::exec(command), -1, "{command:?}");
    }
}

/// Today's `ld` may start the data in the page where the code ends.
pub fn shared_page() {
    let mut program = Program::answer();
    program.place_data(program.data.address - PAGE as u32);
    program.save(c"packed");
    assert_eq!(process::run(c"packed"), Ok(42));

    // The zeros after the data must not come from the file.
    let mut file = test_support::open(c"packed");
    file.seek(program.bytes().len() as u32);
    file.write_all(&[0xff; 64]).unwrap();
    assert_eq!(process::run(c"packed"), Ok(42));
}
