//! An ordinary program: `bench-sort WORD WORD WORD ANSWER` puts three words in order.

#![no_std]
#![no_main]

use core::fmt::{self, Write};

use bench_programs::{Answer, ordinary_main};
use pintos_user::{Args, Lossy, entry};

entry!(|args| ordinary_main(args, sort));

fn sort(mut args: Args, answer: &mut Answer) -> fmt::Result {
    let mut words = [(); 3].map(|()| args.next().expect("too few words").to_bytes());
    words.sort_unstable();
    let [first, second, third] = words.map(Lossy);
    write!(answer, "{first},{second},{third}")
}
