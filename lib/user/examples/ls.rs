//! `ls [-l] [PATH...]`: lists directories by name. `-l` adds each inode number and length.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use core::ffi::CStr;

use arrayvec::ArrayVec;
use common::cause::{self, Cause};
use common::path;
use pintos_user::fs::Name;
use pintos_user::{Args, Dir, File, Lossy, entry, println};

entry!(main);

/// `ls` uses no heap, so it sorts a larger directory in several passes.
const NAMES_PER_PASS: usize = 1024;

#[derive(Clone, Copy)]
enum Style {
    Short,
    Long,
}

fn main(args: Args) -> i32 {
    let mut paths = args.peekable();
    let style = paths
        .next_if_eq(&c"-l")
        .map_or(Style::Short, |_| Style::Long);
    if paths.clone().any(common::is_option) {
        return common::usage("ls [-l] [PATH...]");
    }
    let has_headings = paths.len() > 1;
    let default = (paths.len() == 0).then_some(c".");
    paths.chain(default).fold(0, |status, path| {
        let listed = cause::open(path).and_then(|file| {
            if !file.is_dir() {
                return show(path, &file, style);
            }
            if has_headings {
                println!("{}:", Lossy(path.to_bytes()));
            }
            list(path, style)
        });
        listed.map_or_else(|cause| common::complain("ls", path, cause), |()| status)
    })
}

fn list(directory: &CStr, style: Style) -> Result<(), Cause> {
    let mut shown_up_to = Name::new();
    loop {
        let mut smallest = ArrayVec::<Name, NAMES_PER_PASS>::new();
        let names = Dir::open(directory).map_err(|_| Cause::Trouble)?;
        for name in names.filter(|name| *name > shown_up_to) {
            let place = smallest.partition_point(|other| *other < name);
            if place < NAMES_PER_PASS {
                smallest.truncate(NAMES_PER_PASS - 1);
                smallest.insert(place, name);
            }
        }
        for name in &smallest {
            show(
                name,
                &cause::open(&path::join(directory, name.to_bytes())?)?,
                style,
            )?;
        }
        match smallest.last() {
            Some(last) if smallest.is_full() => shown_up_to = last.clone(),
            _ => return Ok(()),
        }
    }
}

fn show(name: &CStr, file: &File, style: Style) -> Result<(), Cause> {
    let name = Lossy(name.to_bytes());
    let slash = if file.is_dir() { "/" } else { "" };
    match (style, file.inumber(), file.length()) {
        (Style::Short, ..) => println!("{name}{slash}"),
        (Style::Long, Ok(inumber), _) if file.is_dir() => {
            println!("{inumber:7} {:>8} {name}/", "-")
        }
        (Style::Long, Ok(inumber), Ok(length)) => println!("{inumber:7} {length:8} {name}"),
        (Style::Long, ..) => return Err(Cause::Trouble),
    }
    Ok(())
}
