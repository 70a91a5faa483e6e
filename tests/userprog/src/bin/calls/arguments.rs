//! What a new process finds on its stack.

use pintos_user::syscall::COMMAND_MAX;
use pintos_user::{CText, Lossy, cformat, println, process};
use test_support::elf::Program;
use test_support::{Case, machine_code};

pub fn show(case: Case) {
    println!("program <{}>", Lossy(case.args.program().to_bytes()));
    for word in case.args {
        println!("<{}>", Lossy(word.to_bytes()));
    }
}

/// Any number of spaces separate two words, and no other byte is special.
pub fn spacing() {
    let command = c"   ./calls  arguments::show   a  \"b c\" \\n caf\xc3\xa9   ";
    assert_eq!(process::run(command), Ok(0));
}

/// The longest command works, although its `argv` alone takes two pages.
pub fn longest() {
    let mut command = CText::<{ COMMAND_MAX + 2 }>::new();
    command.push(b"/calls arguments::count_letters").unwrap();
    let mut letters = 0;
    while command.count_bytes() + 2 <= COMMAND_MAX {
        command.push(&[b' ', letter(letters)]).unwrap();
        letters += 1;
    }
    assert_eq!(command.count_bytes(), COMMAND_MAX);
    assert_eq!(process::run(&command), Ok(letters as i32));

    command.push(b" ").unwrap();
    assert!(process::run(&command).is_err());
}

pub fn count_letters(case: Case) -> i32 {
    for (index, word) in case.args.clone().enumerate() {
        assert_eq!(word.to_bytes(), [letter(index)]);
    }
    case.args.len() as i32
}

fn letter(index: usize) -> u8 {
    b'a' + (index % 26) as u8
}

/// The stack is what a C function expects, whatever the arguments' length.
pub fn first_frame() {
    let argument_count = machine_code!("mov eax, [esp + 4]");
    let after_last_argument = machine_code!(
        "mov ecx, [esp + 4]",
        "mov eax, [esp + 8]",
        "mov eax, [eax + 4 * ecx]"
    );
    let return_address = machine_code!("mov eax, [esp]");
    for (code, expected) in [
        (argument_count, 3),
        (after_last_argument, 0),
        (return_address, 0),
    ] {
        Program::new(code).save(c"probe");
        assert_eq!(process::run(c"probe a b"), Ok(expected));
    }

    Program::new(machine_code!("mov eax, esp", "and eax, 15")).save(c"probe");
    for length in 0..=16 {
        assert_eq!(process::run(&cformat!("probe {:x<length$}", "")), Ok(12));
    }
}
