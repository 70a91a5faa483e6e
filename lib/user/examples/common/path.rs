//! Helpers that join and split paths, and find the path of the working directory.

use core::ffi::CStr;

use pintos_user::fs::Name;
use pintos_user::syscall::PATH_MAX;
use pintos_user::{CText, Dir, File};

use super::cause::{self, Cause};

pub type Path = CText<{ PATH_MAX + 1 }>;

pub fn concat(parts: &[&[u8]]) -> Result<Path, Cause> {
    Path::concat(parts).map_err(|_| Cause::PathTooLong)
}

pub fn join(directory: &CStr, name: &[u8]) -> Result<Path, Cause> {
    let directory = directory.to_bytes();
    let slash: &[u8] = if directory.ends_with(b"/") { b"" } else { b"/" };
    concat(&[directory, slash, name])
}

pub fn last_name(path: &CStr) -> &[u8] {
    let mut names = path.to_bytes().rsplit(|&byte| byte == b'/');
    names.find(|name| !name.is_empty()).unwrap_or_default()
}

/// Returns the directory that contains the last name of `path`.
pub fn parent(path: &CStr) -> Result<Path, Cause> {
    let bytes = path.to_bytes();
    let slashes = bytes.iter().rev().take_while(|&&byte| byte == b'/').count();
    concat(&[
        &bytes[..bytes.len() - slashes - last_name(path).len()],
        b".",
    ])
}

/// Returns whether `path`, whose last name may be missing, lies below the directory `top`.
pub fn is_below(path: &CStr, top: &CStr) -> Result<bool, Cause> {
    let (top, root) = (inumber(top)?, inumber(c"/")?);
    let mut climbed = parent(path)?;
    loop {
        match inumber(&climbed)? {
            here if here == top || here == root => return Ok(here == top),
            _ => climbed = join(&climbed, b"..")?,
        }
    }
}

pub fn inumber(path: &CStr) -> Result<u32, Cause> {
    cause::open(path)?.inumber().map_err(|_| Cause::Trouble)
}

/// Returns the absolute path of the working directory. The kernel does not keep that path, so this
/// follows `..` up to the root, and searches each parent for its child's inode number.
pub fn working_directory() -> Result<Path, Cause> {
    let root = inumber(c"/")?;
    let mut found = Path::new();
    let mut climbed = concat(&[b"."])?;
    loop {
        let child = inumber(&climbed)?;
        if child == root {
            return if found.is_empty() {
                concat(&[b"/"])
            } else {
                Ok(found)
            };
        }
        climbed = join(&climbed, b"..")?;
        found = concat(&[b"/", name_in(&climbed, child)?.to_bytes(), found.to_bytes()])?;
    }
}

fn name_in(parent: &CStr, child: u32) -> Result<Name, Cause> {
    for name in Dir::open(parent).map_err(|_| Cause::Trouble)? {
        if File::open(&join(parent, name.to_bytes())?).and_then(|file| file.inumber()) == Ok(child)
        {
            return Ok(name);
        }
    }
    Err(Cause::Trouble)
}
