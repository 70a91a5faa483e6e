//! `-p` and `-g`: files travel as a ustar archive on the scratch partition, which the kernel's
//! `extract` action reads and its `append` action writes.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::syscall::NAME_MAX;
use pintos_lib::ustar::{Header, MemberKind};
use pintos_utils::disk::{Access, Image, Region};
use pintos_utils::report::{self, cannot};
use pintos_utils::whole_file::{self, folder_of};

use crate::options::{Direction, Transfer};

const END_OF_ARCHIVE: [u8; 2 * SECTOR_SIZE] = [0; _];

/// A file to fetch once the machine has stopped.
pub struct Get {
    pub guest: PathBuf,
    host: PathBuf,
}

/// The files of one run, all checked before the machine starts.
#[derive(Default)]
pub struct Transfers {
    /// The members to put, without the end of the archive.
    members: Vec<u8>,
    /// The name in the guest and the file on the host of each.
    pub puts: Vec<(PathBuf, PathBuf)>,
    pub gets: Vec<Get>,
}

impl Transfers {
    pub fn add(
        &mut self,
        Transfer {
            direction,
            source,
            copy,
        }: &Transfer,
    ) -> Result<()> {
        match direction {
            Direction::Put => self.add_put(source, copy.as_deref()),
            Direction::Get => self.add_get(source, copy.as_deref()),
        }
    }

    /// Puts `files` into the directory `guest`, which is made if need be.
    pub fn add_directory(&mut self, guest: &Path, files: &[PathBuf]) -> Result<()> {
        self.members
            .extend(Header::new(guest.as_os_str().as_bytes(), MemberKind::Directory, 0)?.encode());
        files
            .iter()
            .try_for_each(|file| self.add_put(file, Some(&guest.join(base_name(file)))))
    }

    fn add_put(&mut self, host: &Path, guest: Option<&Path>) -> Result<()> {
        let metadata = fs::metadata(host).map_err(cannot("read", host))?;
        let name = host.display();
        ensure!(
            metadata.is_file(),
            "{name} is not a regular file; -p takes one file at a time"
        );
        ensure!(
            metadata.len() < 1 << 30,
            "{name} is too large for a Pintos file system"
        );

        let bytes = fs::read(host).map_err(cannot("read", host))?;
        let guest = guest.unwrap_or(base_name(host));
        let header = header(guest, bytes.len() as u32, "give a shorter one with -a")?;
        self.members.extend(header.encode());
        self.members.extend(bytes);
        self.puts.push((guest.to_owned(), host.to_owned()));
        self.members
            .resize(self.members.len().next_multiple_of(SECTOR_SIZE), 0);
        Ok(())
    }

    fn add_get(&mut self, guest: &Path, host: Option<&Path>) -> Result<()> {
        header(guest, 0, "check the name after -g")?;
        // Only the user's own -a can send a file outside the working directory.
        let stays_here = guest.iter().all(|part| part != "/" && part != "..");
        let same_path = stays_here && folder_of(guest).is_dir();
        let mut host = host
            .unwrap_or(if same_path { guest } else { base_name(guest) })
            .to_owned();
        if host.is_dir() {
            host.push(base_name(guest));
        }
        fs::metadata(folder_of(&host)).map_err(cannot("create", &host))?;
        lock_if_present(&host)?;
        self.gets.push(Get {
            guest: guest.to_owned(),
            host,
        });
        Ok(())
    }

    pub fn has_puts(&self) -> bool {
        !self.members.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        !self.has_puts() && self.gets.is_empty()
    }

    /// Room for the files in both directions. Unused room is a hole in the image, so it is free.
    pub fn scratch_bytes(&self, filesys_bytes: u64) -> u64 {
        // Under a C kernel a sparse file can outgrow its file system, and a
        // disk of 1 GB is ignored.
        let largest_file = filesys_bytes.max(16 << 20);
        let count = self.gets.len() as u64;
        let coming = largest_file
            .saturating_mul(count)
            .min(largest_file.max(256 << 20));
        let overhead = (count + 1) * END_OF_ARCHIVE.len() as u64;
        coming
            .max(self.members.len() as u64)
            .saturating_add(overhead)
    }

    /// Even with nothing to put, this ends any archive left from an earlier run.
    pub fn put(&self, scratch: &Region) -> Result<()> {
        let archive = [&self.members[..], &END_OF_ARCHIVE].concat();
        ensure!(
            archive.len() as u64 <= scratch.size_bytes(),
            "the scratch partition is too small for the {} kB to put; use a disk with a larger one, or with none",
            archive.len().div_ceil(1024)
        );
        scratch.write_bytes(0, &archive)
    }

    /// Fetches the files, of which the kernel has finished writing at most `finished`. Reports
    /// each that it did not send, and returns how many came.
    pub fn get(&self, scratch: &Region, finished: usize) -> Result<usize> {
        let mut offset = 0;
        let mut fetched = 0;
        for get in self.gets.iter().take(finished) {
            let Some(bytes) = read_member(scratch, offset, &get.guest) else {
                break;
            };
            let _lock = lock_if_present(&get.host)?;
            whole_file::write(&get.host, &bytes).map_err(cannot("write", &get.host))?;
            offset += (SECTOR_SIZE + bytes.len().next_multiple_of(SECTOR_SIZE)) as u64;
            fetched += 1;
        }
        for Get { guest, host } in &self.gets[fetched..] {
            report::say(format_args!(
                "cannot get {}: the kernel did not send it, so {} was not written; see the output above",
                guest.display(),
                host.display()
            ));
        }
        Ok(fetched)
    }
}

fn header(guest: &Path, size: u32, remedy: &str) -> Result<Header> {
    if let Some(long) = guest.iter().find(|name| name.len() > NAME_MAX) {
        let (name, length) = (long.display(), long.len());
        bail!(
            "the name '{name}' is too long for Pintos ({length} bytes, at most {NAME_MAX}); {remedy}"
        );
    }
    Header::new(guest.as_os_str().as_bytes(), MemberKind::File, size)
        .ok()
        .with_context(|| format!("the path '{}' is too long; {remedy}", guest.display()))
}

/// The contents of the member at `offset`, if it is the file `guest` and is all there.
fn read_member(scratch: &Region, offset: u64, guest: &Path) -> Option<Vec<u8>> {
    let mut sector = [0; SECTOR_SIZE];
    scratch.read_bytes(offset, &mut sector).ok()?;
    let header = Header::parse(&sector).ok()??;
    let is_wanted = header.kind == MemberKind::File
        && header
            .name
            .ends_with(base_name(guest).as_os_str().as_bytes());
    if !is_wanted || u64::from(header.size) > scratch.size_bytes() {
        return None;
    }
    let mut bytes = vec![0; header.size as usize];
    scratch
        .read_bytes(offset + SECTOR_SIZE as u64, &mut bytes)
        .ok()?;
    Some(bytes)
}

/// The file that is about to be replaced may be the disk of a running machine.
fn lock_if_present(path: &Path) -> Result<Option<Image>> {
    path.is_file()
        .then(|| Image::open(path, Access::Write))
        .transpose()
}

fn base_name(path: &Path) -> &Path {
    path.file_name().map_or(path, Path::new)
}
