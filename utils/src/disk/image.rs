//! An open disk image, and runs of its sectors as block devices.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::boot_sector;
use pintos_lib::partition::{self, Role, TableError};

use super::lock::{self, Access};
use crate::report::{self, cannot};

/// Opens the file system's partition of a partitioned disk, or all of a bare partition.
pub fn open_filesys(path: &Path, access: Access) -> Result<Region> {
    let image = Image::open(path, access)?;
    if image.is_partitioned() {
        image.partition(Role::Filesys)
    } else {
        Ok(image.whole())
    }
}

/// A locked image file. The lock lasts until the image and all its regions are dropped.
#[derive(Clone)]
pub struct Image(Arc<LockedFile>);

struct LockedFile {
    file: File,
    path: PathBuf,
    size_bytes: u64,
}

impl Drop for LockedFile {
    fn drop(&mut self) {
        let _ = lock::unlock(&self.file);
    }
}

impl Image {
    /// Fails if a running machine or another tool is using the image.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let file = OpenOptions::new()
            .read(true)
            .write(access == Access::Write)
            .open(path);
        Self::from_file(file.map_err(cannot("open", path))?, path, access)
    }

    /// Like `open` for a file that is open already; `path` is what messages call it.
    pub fn from_file(mut file: File, path: &Path, access: Access) -> Result<Self> {
        if file.metadata().is_ok_and(|metadata| metadata.is_dir()) {
            return Err(cannot("open", path)(io::ErrorKind::IsADirectory.into()));
        }
        if !lock::try_lock(&file, access).map_err(cannot("lock", path))? {
            bail!(
                "{} is in use by a running machine or another tool; stop that first",
                path.display()
            );
        }
        let size_bytes = file
            .seek(SeekFrom::End(0))
            .map_err(cannot("measure", path))?;
        Ok(Self(Arc::new(LockedFile {
            file,
            path: path.to_owned(),
            size_bytes,
        })))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub fn file(&self) -> &File {
        &self.0.file
    }

    /// Lets a machine open an image that was opened for writing. Other writers stay locked out.
    pub fn admit_qemu(&self) -> Result<()> {
        lock::admit_qemu(self.file()).map_err(cannot("unlock", self.path()))
    }

    pub fn whole(&self) -> Region {
        Region {
            image: self.clone(),
            start_byte: 0,
            size_bytes: self.0.size_bytes,
        }
    }

    pub fn is_partitioned(&self) -> bool {
        let mut sector = [0; SECTOR_SIZE];
        self.whole().read_bytes(0, &mut sector).is_ok() && boot_sector::has_signature(&sector)
    }

    /// The first partition of each role. Warns of entries that it passes over.
    pub fn partitions(&self) -> Result<BTreeMap<Role, Region>> {
        let name = self.path().display();
        let mut entries = Vec::new();
        match partition::scan(&self.whole(), &mut |entry| entries.push(entry)) {
            Ok(()) => {}
            Err(TableError::NoTable) => {
                bail!("{name} is not a partitioned disk; make one with pintos-mkdisk")
            }
            Err(error) => report::say(format_args!("warning: {name}: {error}")),
        }

        let mut regions = BTreeMap::new();
        for entry in entries {
            let partition = match entry {
                Ok(partition) => partition,
                Err(fault) => {
                    bail!("{name} is damaged or cut short: {fault}; restore it from a copy")
                }
            };
            match partition.role().filter(|role| !regions.contains_key(role)) {
                Some(role) => {
                    let start_byte = in_bytes(partition.start.0);
                    let size_bytes = in_bytes(partition.sector_count);
                    regions.insert(
                        role,
                        Region {
                            image: self.clone(),
                            start_byte,
                            size_bytes,
                        },
                    );
                }
                None => report::say(format_args!(
                    "warning: {name}: ignoring partition {} of type {:#04x}",
                    partition.number, partition.type_byte
                )),
            }
        }
        Ok(regions)
    }

    pub fn partition(&self, role: Role) -> Result<Region> {
        self.partitions()?.remove(&role).with_context(|| {
            let name = self.path().display();
            format!("{name} has no {role} partition; name a disk that has, or make one with pintos-mkdisk")
        })
    }
}

fn in_bytes(sectors: u32) -> u64 {
    u64::from(sectors) * SECTOR_SIZE as u64
}

/// A partition, or a whole image. Nothing outside it can be reached through it.
#[derive(Clone)]
pub struct Region {
    image: Image,
    start_byte: u64,
    size_bytes: u64,
}

impl Region {
    pub fn size_bytes(&self) -> u64 {
        self.size_bytes
    }

    pub fn read_bytes(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.locate(offset, buffer.len())
            .and_then(|position| self.image.file().read_exact_at(buffer, position))
            .map_err(cannot("read", self.image.path()))
    }

    pub fn write_bytes(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.locate(offset, bytes.len())
            .and_then(|position| self.image.file().write_all_at(bytes, position))
            .map_err(cannot("write", self.image.path()))
    }

    /// The pieces of the region that hold anything but zeros, each with its offset.
    pub fn nonzero_chunks(&self) -> impl Iterator<Item = Result<(u64, Vec<u8>)>> {
        static ZEROS: [u8; 1 << 16] = [0; _];
        (0..self.size_bytes)
            .step_by(ZEROS.len())
            .filter_map(|offset| {
                let mut chunk =
                    vec![0; (self.size_bytes - offset).min(ZEROS.len() as u64) as usize];
                match self.read_bytes(offset, &mut chunk) {
                    Ok(()) => (!ZEROS.starts_with(&chunk)).then_some(Ok((offset, chunk))),
                    Err(error) => Some(Err(error)),
                }
            })
    }

    fn locate(&self, offset: u64, length: usize) -> io::Result<u64> {
        match offset.checked_add(length as u64) {
            Some(end) if end <= self.size_bytes => Ok(self.start_byte + offset),
            _ => Err(io::Error::other("it ends too early")),
        }
    }
}

impl BlockDevice for Region {
    fn sector_count(&self) -> u32 {
        u32::try_from(self.size_bytes / SECTOR_SIZE as u64).unwrap_or(u32::MAX)
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.check_range(first, buffers.len())?;
        let mut run = vec![[0; SECTOR_SIZE]; buffers.len()];
        self.read_bytes(in_bytes(first.0), run.as_flattened_mut())
            .map_err(|_| IoError::Failed)?;
        buffers
            .iter_mut()
            .zip(&run)
            .for_each(|(buffer, sector)| **buffer = *sector);
        Ok(())
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.check_range(first, buffers.len())?;
        let run: Vec<SectorBytes> = buffers.iter().map(|&&sector| sector).collect();
        self.write_bytes(in_bytes(first.0), run.as_flattened())
            .map_err(|_| IoError::Failed)
    }

    fn flush(&self) -> Result<(), IoError> {
        self.image.file().sync_data().map_err(|_| IoError::Failed)
    }
}
