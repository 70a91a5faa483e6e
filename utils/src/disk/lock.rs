//! Keeping tools and running machines off each other's disks.
//!
//! QEMU, whoever starts it, announces what it does with an image by read-locking single bytes of
//! the file: 100 + P for each permission P that it uses, 200 + P for each that it denies to others.
//! It then gives up if someone else's locks disagree. The tools join in the same protocol.

use std::fs::File;
use std::io;
use std::ops::Range;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

const USES_WRITE: Range<libc::off_t> = 101..102;
const DENIES_WRITE: Range<libc::off_t> = 201..202;
const QEMU_BYTES: Range<libc::off_t> = 100..300;
/// One byte more, which QEMU ignores: with it a launcher keeps other tools out for its whole run.
const ALL_BYTES: Range<libc::off_t> = 100..301;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Shared with other readers, but with no writer or machine.
    Read,
    /// Shared with nobody.
    Write,
}

/// Returns whether the lock was free. Never waits.
pub fn try_lock(file: &File, access: Access) -> io::Result<bool> {
    let outcome = match access {
        Access::Write => set(file, libc::F_WRLCK, ALL_BYTES).map(|()| true),
        Access::Read => set(file, libc::F_RDLCK, DENIES_WRITE).and_then(|()| {
            let mut probe = request(libc::F_WRLCK, USES_WRITE);
            fcntl(file, FcntlArg::F_OFD_GETLK(&mut probe))?;
            Ok(i32::from(probe.l_type) == libc::F_UNLCK)
        }),
    };
    match outcome {
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
        other => Ok(other?),
    }
}

pub fn admit_qemu(file: &File) -> io::Result<()> {
    Ok(set(file, libc::F_UNLCK, QEMU_BYTES)?)
}

/// Closing is not enough: a child that another thread has just forked shares the lock until
/// it execs.
pub fn unlock(file: &File) -> io::Result<()> {
    Ok(set(file, libc::F_UNLCK, ALL_BYTES)?)
}

fn set(file: &File, kind: i32, bytes: Range<libc::off_t>) -> nix::Result<()> {
    fcntl(file, FcntlArg::F_OFD_SETLK(&request(kind, bytes))).map(drop)
}

fn request(kind: i32, bytes: Range<libc::off_t>) -> libc::flock {
    libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: bytes.start,
        l_len: bytes.end - bytes.start,
        l_pid: 0,
    }
}
