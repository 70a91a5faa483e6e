//! A store for stopped QEMU machines, from which one launcher takes what another has left.
//!
//! A machine is nothing here but the descriptors that lead to it, and it ends when they are closed.
//! So none outlives both the store and the launcher that has it, however these end.

use std::collections::VecDeque;
use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use tempfile::TempDir;

/// The environment variable that tells a launcher where the store is.
pub const VARIABLE: &str = "PINTOS_SPARES";

/// Each takes some 30 MB. The one that has waited longest goes first.
const SPARES_MAX: usize = 24;
const DESCRIPTORS_MAX: usize = 16;
const SPACE_BYTES: usize = rustix::cmsg_space!(ScmRights(DESCRIPTORS_MAX));
/// Neither side waits longer than this for one that has been stopped.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Spare {
    /// Machines of one shape can stand in for each other.
    pub shape: u64,
    pub process_id: u32,
    pub descriptors: Vec<OwnedFd>,
}

/// Serves launchers from a thread of its own, until the process ends.
pub struct Store {
    /// Only its owner may enter it.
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

/// A spare without descriptors is a request for one of that shape.
fn serve(launcher: &UnixStream, spares: &mut VecDeque<Spare>) -> io::Result<()> {
    let given = Spare::receive(launcher)?;
    if !given.descriptors.is_empty() {
        spares.push_front(given);
        spares.truncate(SPARES_MAX);
        return Ok(());
    }
    let index = spares.iter().position(|spare| spare.shape == given.shape);
    let spare = index.and_then(|index| spares.remove(index));
    spare.map_or(Ok(()), |spare| spare.send(launcher))
}

impl Spare {
    pub fn take(store: &Path, shape: u64) -> Option<Self> {
        let store = UnixStream::connect(store).ok()?;
        let request = Self {
            shape,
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
        let descriptors: Vec<_> = self.descriptors.iter().map(AsFd::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); SPACE_BYTES];
        let mut rights = SendAncillaryBuffer::new(&mut space);
        rights.push(SendAncillaryMessage::ScmRights(&descriptors));
        let (shape, process_id) = (self.shape.to_le_bytes(), self.process_id.to_le_bytes());
        let fields = [IoSlice::new(&shape), IoSlice::new(&process_id)];
        sendmsg(socket, &fields, &mut rights, SendFlags::NOSIGNAL)?;
        Ok(())
    }

    fn receive(socket: &UnixStream) -> io::Result<Self> {
        socket.set_read_timeout(Some(PATIENCE))?;
        let mut space = [MaybeUninit::uninit(); SPACE_BYTES];
        let mut rights = RecvAncillaryBuffer::new(&mut space);
        let (mut shape, mut process_id) = ([0; 8], [0; 4]);
        let mut fields = [&mut shape[..], &mut process_id].map(IoSliceMut::new);
        let received = recvmsg(socket, &mut fields, &mut rights, RecvFlags::CMSG_CLOEXEC)?;
        if received.bytes < shape.len() + process_id.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let descriptors = match rights.drain().next() {
            Some(RecvAncillaryMessage::ScmRights(descriptors)) => descriptors.collect(),
            _ => Vec::new(),
        };
        Ok(Self {
            shape: u64::from_le_bytes(shape),
            process_id: u32::from_le_bytes(process_id),
            descriptors,
        })
    }
}
