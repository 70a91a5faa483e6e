//! The two threads that carry the serial port's bytes, one for each direction.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::thread;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::terminal;

/// QEMU writes one byte at a time, and waking a reader for each costs more than the write itself.
/// A reader that pauses between reads gets them in batches.
const BATCH_PAUSE: Duration = Duration::from_millis(1);
/// After this long without output, the guest counts as silent.
const SILENCE_MILLISECONDS: u8 = 25;
const BUFFER_BYTES: usize = 1 << 16;

const CTRL_D: u8 = 4;
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// What the guest sees once standard input has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EndOfInput {
    Silence,
    /// Ctrl-D over and over, which ends the shell and whatever else is reading.
    CtrlD,
}

/// Copies standard input to the guest for as long as both are there.
pub fn carry_input(mut guest: &PipeWriter, end: EndOfInput) -> io::Result<()> {
    let mut input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut buffer = vec![0; BUFFER_BYTES];
    let mut last_byte = b'\n';
    loop {
        wait_for(input.as_fd(), PollFlags::POLLIN)?;
        if terminal::in_background() {
            thread::sleep(RETRY_PAUSE);
            continue;
        }
        match input.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Ok(0) | Err(_) => break,
            Ok(count) => {
                guest.write_all(&buffer[..count])?;
                last_byte = buffer[count - 1];
            }
        }
    }

    if end == EndOfInput::Silence {
        return Ok(());
    }
    if !b"\r\n".contains(&last_byte) {
        guest.write_all(b"\n")?;
    }
    loop {
        guest.write_all(&[CTRL_D])?;
        thread::sleep(RETRY_PAUSE);
    }
}

/// Hands the guest's output to `sink`, until none is left and the writer of `stopped` is gone.
/// While the guest is silent, `sink` is called now and then with nothing.
pub fn carry_output(
    mut guest: &PipeReader,
    stopped: PipeReader,
    mut sink: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        let mut waiting =
            [guest.as_fd(), stopped.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        if poll(&mut waiting, SILENCE_MILLISECONDS)? == 0 {
            sink(&[])?;
            continue;
        }
        if waiting[0].any() != Some(true) {
            return Ok(());
        }
        match guest.read(&mut buffer)? {
            0 => return Ok(()),
            count => sink(&buffer[..count])?,
        }
        thread::sleep(BATCH_PAUSE);
    }
}

/// Writes to standard output with no buffering, even if another program left it non-blocking.
pub fn write_stdout(mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match nix::unistd::write(io::stdout(), bytes) {
            Err(nix::Error::EAGAIN) => wait_for(io::stdout().as_fd(), PollFlags::POLLOUT)?,
            written => bytes = &bytes[written?..],
        }
    }
    Ok(())
}

fn wait_for(descriptor: BorrowedFd, readiness: PollFlags) -> io::Result<()> {
    poll(&mut [PollFd::new(descriptor, readiness)], PollTimeout::NONE)?;
    Ok(())
}
