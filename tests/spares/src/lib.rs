//! A store for stopped QEMU machines, from which one launcher takes what another has left.
//!
//! The store holds only a machine's file descriptors, and the machine exits when they are closed.
//! So no QEMU is left behind, even if the store or a launcher is killed.
//!
//! This is a crate of its own because taking over a received descriptor needs `unsafe`, which the
//! tools' crate forbids.

use std::collections::VecDeque;
use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};
use tempfile::TempDir;

/// The environment variable that tells a launcher where the store is.
pub const VARIABLE: &str = "PINTOS_SPARES";

/// A machine takes some 30 MB. When the store is full, the oldest is dropped.
const SPARES_MAX: usize = 24;
const DESCRIPTORS_MAX: usize = 16;
/// How long either side waits for the other, which may have been suspended.
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Spare {
    /// A hash of the machine's configuration. Machines with the same hash are interchangeable.
    pub configuration: u64,
    pub process_id: u32,
    pub descriptors: Vec<OwnedFd>,
}

/// Serves launchers from a thread of its own, until the process ends.
pub struct Store {
    /// Holds the socket. No other user may enter this folder.
    folder: TempDir,
}

impl Store {
    pub fn open() -> io::Result<Self> {
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new().permissions(private).tempdir()?;
        let store = Self { folder };
        let listener = UnixListener::bind(store.address())?;
        thread::spawn(move || {
            let mut spares = VecDeque::new();
            for launcher in listener.incoming().map_while(Result::ok) {
                // A launcher that gets no answer starts a machine of its own.
                let _ = serve(&launcher, &mut spares);
            }
        });
        Ok(store)
    }

    /// The value for [`VARIABLE`].
    pub fn address(&self) -> PathBuf {
        self.folder.path().join("spares")
    }
}

/// Stores a spare or hands one out. A message without descriptors is a request for a match.
fn serve(launcher: &UnixStream, spares: &mut VecDeque<Spare>) -> io::Result<()> {
    let given = Spare::receive(launcher)?;
    if !given.descriptors.is_empty() {
        spares.push_front(given);
        spares.truncate(SPARES_MAX);
        return Ok(());
    }
    let index = spares
        .iter()
        .position(|spare| spare.configuration == given.configuration);
    let spare = index.and_then(|index| spares.remove(index));
    spare.map_or(Ok(()), |spare| spare.send(launcher))
}

impl Spare {
    pub fn take(store: &Path, configuration: u64) -> Option<Self> {
        let store = UnixStream::connect(store).ok()?;
        let request = Self {
            configuration,
            process_id: 0,
            descriptors: Vec::new(),
        };
        request.send(&store).ok()?;
        Self::receive(&store).ok()
    }

    pub fn leave(self, store: &Path) -> io::Result<()> {
        self.send(&UnixStream::connect(store)?)
    }

    fn send(self, socket: &UnixStream) -> io::Result<()> {
        let descriptors: Vec<_> = self.descriptors.iter().map(AsRawFd::as_raw_fd).collect();
        let rights = [ControlMessage::ScmRights(&descriptors)];
        let (configuration, process_id) = (
            self.configuration.to_le_bytes(),
            self.process_id.to_le_bytes(),
        );
        let fields = [IoSlice::new(&configuration), IoSlice::new(&process_id)];
        sendmsg::<()>(
            socket.as_raw_fd(),
            &fields,
            &rights,
            MsgFlags::MSG_NOSIGNAL,
            None,
        )?;
        Ok(())
    }

    fn receive(socket: &UnixStream) -> io::Result<Self> {
        socket.set_read_timeout(Some(TIMEOUT))?;
        let mut space = nix::cmsg_space!([RawFd; DESCRIPTORS_MAX]);
        let (mut configuration, mut process_id) = ([0; 8], [0; 4]);
        let mut fields = [&mut configuration[..], &mut process_id].map(IoSliceMut::new);
        let flags = MsgFlags::MSG_CMSG_CLOEXEC;
        let received = recvmsg::<()>(socket.as_raw_fd(), &mut fields, Some(&mut space), flags)?;
        let descriptors = match received.cmsgs()?.next() {
            Some(ControlMessageOwned::ScmRights(numbers)) => (numbers.into_iter())
                // SAFETY: `recvmsg` has just opened this descriptor, and nothing else owns it.
                .map(|number| unsafe { OwnedFd::from_raw_fd(number) })
                .collect(),
            _ => Vec::new(),
        };
        if received.bytes < configuration.len() + process_id.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(Self {
            configuration: u64::from_le_bytes(configuration),
            process_id: u32::from_le_bytes(process_id),
            descriptors,
        })
    }
}
