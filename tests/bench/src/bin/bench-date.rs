//! An ordinary program: `bench-date DAYS ANSWER` finds the date so many days after 1970-01-01.

#![no_std]
#![no_main]

use core::fmt::{self, Write};

use bench_programs::{Answer, ordinary_main};
use pintos_user::{Args, entry};

entry!(|args| ordinary_main(args, date));

fn date(mut args: Args, answer: &mut Answer) -> fmt::Result {
    let mut days: u32 = args.parse_next().expect("no count of days");
    let (mut year, mut month) = (1970_u32, 1);
    loop {
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = match month {
            2 => 28 + u32::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if days < length {
            return write!(answer, "{year}-{month:02}-{:02}", days + 1);
        }
        days -= length;
        (year, month) = (year + month / 12, month % 12 + 1);
    }
}
