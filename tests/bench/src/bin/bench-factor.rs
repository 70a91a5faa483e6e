//! An ordinary program: `bench-factor NUMBER ANSWER` finds prime factors.

#![no_std]
#![no_main]

use core::fmt::{self, Write};

use bench_programs::{Answer, ordinary_main};
use pintos_user::{Args, entry};

entry!(|args| ordinary_main(args, factor));

fn factor(mut args: Args, answer: &mut Answer) -> fmt::Result {
    let mut rest: u64 = args.parse_next().expect("no number");
    let mut divisor = 2;
    while divisor * divisor <= rest {
        if rest.is_multiple_of(divisor) {
            write!(answer, "{divisor}*")?;
            rest /= divisor;
        } else {
            divisor += 1;
        }
    }
    write!(answer, "{rest}")
}
