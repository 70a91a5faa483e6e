//! An ordinary program: `bench-dump WORD ANSWER` spells a word in hexadecimal.

#![no_std]
#![no_main]

use core::fmt::{self, Write};

use bench_programs::{Answer, ordinary_main};
use pintos_user::{Args, entry};

entry!(|args| ordinary_main(args, dump));

fn dump(mut args: Args, answer: &mut Answer) -> fmt::Result {
    let word = args.next().expect("no word").to_bytes();
    for (index, byte) in word.iter().enumerate() {
        write!(answer, "{}{byte:02x}", if index == 0 { "" } else { ":" })?;
    }
    Ok(())
}
