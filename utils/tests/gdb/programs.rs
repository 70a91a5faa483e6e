//! The C programs that the tests debug.

use std::process::Command;
use std::{env, fs};

use host_support::in_checkout;

use crate::session::Session;

/// Compiles `NAME.c` of this folder into the session's.
pub fn compile(session: &Session, name: &str) {
    let flags = "-m32 -g -ffreestanding -nostdlib -static -fno-pie -no-pie -fno-stack-protector \
                 -mgeneral-regs-only -o";
    let compiler = format!("{}gcc", env::var("BINUTILS").unwrap_or_default());
    let mut gcc = Command::new(compiler);
    gcc.args(flags.split(' '))
        .arg(name)
        .arg(in_checkout(&format!("utils/tests/gdb/{name}.c")));
    assert!(
        gcc.current_dir(session.folder())
            .status()
            .unwrap()
            .success()
    );
}

/// Boots `probe.c`, with too little memory for all of its pages.
pub fn boot_probe() -> (Session, u16) {
    let mut session = Session::new();
    compile(&session, "probe");
    for file in ["build/programs/cat", "utils/tests/gdb/trap.gdb"] {
        let file = in_checkout(file);
        fs::copy(&file, session.folder().join(file.file_name().unwrap())).unwrap();
    }
    fs::write(session.folder().join("note"), "hello\n").unwrap();
    let port = session
        .boot("--fast-boot --filesys-size=2 --swap-size=1 -p probe -p cat -p note -- -q -f -ul=16 run probe");
    (session, port)
}
