//! The launcher's end of the debug channel: the devices that QEMU gets, and reading from them.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::unix::fs::FileExt;

use anyhow::Result;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use pintos_lib::trace::{PORT, ReadError, Record, WANTS_EVERYTHING, WANTS_REPORTS, ring};

use crate::options::Options;
use crate::qemu::{Qemu, memory_file};

pub struct Channel {
    pub port: PipeReader,
    ring: Option<Ring>,
    /// What has come of a record that is not whole yet.
    unread: Vec<u8>,
}

struct Ring {
    memory: File,
    offset: usize,
}

impl Channel {
    pub fn plug_in(qemu: &mut Qemu, options: &Options) -> Result<Self> {
        let (port, guest_end) = io::pipe()?;
        fcntl(&port, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let number = qemu.pass(guest_end)?;
        let wanted = match options.is_traced() {
            true => WANTS_EVERYTHING,
            false => WANTS_REPORTS,
        };
        qemu.add(&format!(
            "-chardev file,id=reports,path=/dev/fd/{number} \
            -device isa-debugcon,chardev=reports,iobase={PORT},readback={wanted}"
        ));
        let ring = options.is_traced().then(|| Ring::plug_in(qemu));
        Ok(Self {
            ring: ring.transpose()?,
            ..Self::without_ring(port)
        })
    }

    pub fn without_ring(port: PipeReader) -> Self {
        Self {
            port,
            ring: None,
            unread: Vec::new(),
        }
    }

    /// Hands over the records that have come, without waiting for more. Returns false if what
    /// came makes no sense, in which case it is thrown away.
    pub fn read(&mut self, mut take: impl FnMut(Record<'_>)) -> bool {
        // The usual error says that nothing more is there yet.
        let _ = match &mut self.ring {
            Some(ring) => ring.read(&mut self.unread),
            None => self.port.read_to_end(&mut self.unread).map(drop),
        };
        let mut rest = &self.unread[..];
        let error = loop {
            match Record::read(rest) {
                Ok((record, after)) => {
                    take(record);
                    rest = after;
                }
                Err(error) => break error,
            }
        };
        let kept = match error {
            ReadError::Incomplete => rest.len(),
            ReadError::Garbled => 0,
        };
        self.unread.drain(..self.unread.len() - kept);
        error == ReadError::Incomplete
    }
}

impl Ring {
    fn plug_in(qemu: &mut Qemu) -> Result<Self> {
        let memory = memory_file("trace")?;
        memory.set_len(ring::BYTES as u64)?;
        let (number, size, slot) = (qemu.pass(&memory)?, ring::BYTES, ring::PCI_SLOT);
        qemu.add(&format!(
            "-object memory-backend-file,id=ring,size={size},share=on,mem-path=/dev/fd/{number} \
            -device ivshmem-plain,memdev=ring,addr={slot:#x}"
        ));
        let ring = Self {
            memory,
            offset: ring::BLOCK_BYTES,
        };
        ring.publish()?;
        Ok(ring)
    }

    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let written = self.written()?;
        if !(ring::BLOCK_BYTES..ring::BYTES).contains(&written) {
            return Ok(());
        }
        if written < self.offset {
            self.read_up_to(ring::BYTES, bytes)?;
            self.offset = ring::BLOCK_BYTES;
        }
        self.read_up_to(written, bytes)?;
        self.publish()
    }

    fn read_up_to(&mut self, end: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
        let old_length = bytes.len();
        bytes.resize(old_length + end - self.offset, 0);
        (self.memory).read_exact_at(&mut bytes[old_length..], self.offset as u64)?;
        self.offset = end;
        Ok(())
    }

    /// The host may copy the word a byte at a time while the kernel changes it, so this reads
    /// until it gets the same twice.
    fn written(&self) -> io::Result<usize> {
        let (mut earlier, mut word) = (None, [0; 4]);
        loop {
            self.memory.read_exact_at(&mut word, ring::WRITTEN as u64)?;
            if earlier.replace(word) == Some(word) {
                return Ok(u32::from_le_bytes(word) as usize);
            }
        }
    }

    fn publish(&self) -> io::Result<()> {
        let block = (self.offset / ring::BLOCK_BYTES) as u8;
        self.memory.write_all_at(&[block], ring::READING as u64)
    }
}
