//! Descriptors 0 and 1.

use pintos_user::syscall::{STDIN, STDOUT};
use pintos_user::{raw, system};
use test_support::{exists, spawn};

pub fn output() {
    assert_eq!(raw::write(STDOUT, b"one "), 4);
    assert_eq!(raw::write(STDOUT, b""), 0);
    assert_eq!(raw::write(STDOUT, b"line\nand another\n"), 17);
    assert_eq!(raw::write(STDIN, b"not shown\n"), -1);
    assert_eq!(raw::read(STDOUT, &mut [0; 4]), -1);
}

/// Input arrives whole, in order, untranslated and without an echo.
pub fn input() {
    assert_eq!(raw::read(STDIN, &mut []), 0);
    let mut first = [0; 3];
    let mut rest = [0; 9];
    assert_eq!(raw::read(STDIN, &mut first), 3);
    assert_eq!(raw::read(STDIN, &mut rest), 9);
    assert_eq!(&first, b"a\r\n");
    assert_eq!(&rest, b"\x7f\x04\0\x1b\xc3\xa9\rz\n");
}

/// Halts while children flood the console. `tests/machine/src/console.rs` checks the output.
pub fn halt_in_a_flood() {
    for _ in 0..8 {
        spawn!("console::flood").detach();
    }
    while !exists(c"flooding") {}
    system::halt();
}

pub fn flood() {
    let mut line = [b'~'; 1000];
    line[999] = b'\n';
    raw::write(STDOUT, &line);
    raw::create(c"flooding", 0);
    loop {
        raw::write(STDOUT, &line);
    }
}

/// Several processes print at once, in calls that take longer than a time slice.
/// `tests/machine/src/console.rs` checks the lines.
pub fn long_lines() {
    let children = [(); 3].map(|()| spawn!("console::long_line"));
    children.into_iter().for_each(|child| _ = child.wait());
}

/// Prints one long line of a letter that depends on the process's id.
pub fn long_line() {
    let mut line = [b'a' + (raw::get_tid() % 26) as u8; 20_000];
    line[line.len() - 1] = b'\n';
    raw::write(STDOUT, &line);
}
