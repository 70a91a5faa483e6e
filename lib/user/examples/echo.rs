//! `echo WORD... [> PATH | >> PATH]`: prints its words, or puts them in a file.
//!
//! No system call redirects output, so this command reads `>` and `>>` itself.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use arrayvec::ArrayVec;
use common::cause::{self, Cause};
use common::replace::replace;
use pintos_user::syscall::COMMAND_MAX;
use pintos_user::{Args, File, console, entry};

entry!(main);

fn main(mut words: Args) -> i32 {
    let mut line = ArrayVec::<u8, COMMAND_MAX>::new();
    let mut redirection = None;
    for word in words.by_ref() {
        if word.to_bytes().starts_with(b">") {
            redirection = Some(word);
            break;
        }
        line.extend(word.to_bytes().iter().copied());
        line.push(b' ');
    }
    line.pop();
    line.push(b'\n');

    let Some(redirection) = redirection else {
        console::write(&line);
        return 0;
    };
    let appends = redirection.to_bytes().starts_with(b">>");
    let attached = &redirection[1 + usize::from(appends)..];
    let path = if attached.is_empty() {
        words.next()
    } else {
        Some(attached)
    };
    let (Some(path), None) = (path, words.next()) else {
        return common::usage("echo WORD... [> PATH | >> PATH]");
    };
    let write = |file: &mut File| cause::write(file, &line);
    let written = if appends {
        open_at_end(path).and_then(|mut file| write(&mut file))
    } else {
        replace(path, line.len() as u32, write)
    };
    match written {
        Ok(()) => 0,
        Err(cause) => common::complain("echo", path, cause),
    }
}

fn open_at_end(path: &core::ffi::CStr) -> Result<File, Cause> {
    let mut file = match cause::open_file(path) {
        Err(Cause::NotFound) => cause::create(path),
        opened => opened,
    }?;
    file.seek(file.length().map_err(|_| Cause::Trouble)?);
    Ok(file)
}
