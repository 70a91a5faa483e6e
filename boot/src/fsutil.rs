//! The command line's actions on files: `ls`, `cat`, `rm`, `extract` and `append`.
//!
//! The last two exchange files with the host through an [`Archive`]. Each action may sleep, and
//! ends the run if it fails.

use core::fmt::Write;

use arrayvec::ArrayVec;
use devices::{console, println};
use filesys::{Dir, Error, File};
use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use pintos_lib::text::Lossy;
use pintos_lib::ustar::{Header, MemberKind};
use threads::synch::Lock;

use crate::archive::{Archive, CHUNK_SECTORS};
use crate::shutdown::{OrFail, fail};

const CHUNK_BYTES: usize = CHUNK_SECTORS * SECTOR_SIZE;

/// The buffer for copying a file. It is static because it is too large for a kernel stack, and a
/// large disk's free map may have filled the heap.
static CHUNK: Lock<[SectorBytes; CHUNK_SECTORS]> = Lock::new([[0; SECTOR_SIZE]; CHUNK_SECTORS]);

/// Prints the names in the root directory.
pub fn list(root: &Dir) {
    println!("Files in the root directory:");
    let mut position = 0;
    while let Some(name) = root
        .readdir(&mut position)
        .or_fail(format_args!("cannot list /"))
    {
        println!("{}", Lossy(name.as_bytes()));
    }
    println!("End of listing.");
}

/// Prints a file as a hex dump.
pub fn cat(root: &Dir, path: &[u8]) {
    println!("Printing '{}' to the console...", Lossy(path));
    let (file, length) = open(root, path);
    let mut row = [0; 16];
    for offset in (0..length).step_by(row.len()) {
        let count = read(&file, path, offset, &mut row);
        print_row(offset, &row[..count]);
    }
}

/// Prints one line of a hex dump: the offset, up to 16 bytes in hexadecimal, and the same as text.
fn print_row(offset: u32, bytes: &[u8]) {
    let mut console = console::lock();
    let _ = write!(console, "{offset:08x}  ");
    for column in 0..16 {
        let gap = if column == 7 { '-' } else { ' ' };
        let _ = match bytes.get(column) {
            Some(byte) => write!(console, "{byte:02x}{gap}"),
            None => write!(console, "   "),
        };
    }
    console.write(b"|");
    for &byte in bytes {
        let is_printable = matches!(byte, b' '..=b'~');
        console.write(&[if is_printable { byte } else { b'.' }]);
    }
    console.write(b"|\n");
}

/// Removes a file or an empty directory.
pub fn remove(root: &Dir, path: &[u8]) {
    println!("Deleting '{}'...", Lossy(path));
    root.remove(path)
        .or_fail(format_args!("cannot remove '{}'", Lossy(path)));
}

/// Copies each file and directory of the archive into the file system, and erases the archive.
///
/// This is not inlined, or its large `Header` would take stack space during every other action.
#[inline(never)]
pub fn extract(root: &Dir, archive: &mut Archive) {
    println!("Extracting ustar archive from scratch device into file system...");
    while let Some(header) = archive.read_header() {
        let path = Lossy(&header.name);
        println!("Putting '{path}' into the file system...");
        let result = match header.kind {
            MemberKind::Directory if root.open_dir(&header.name).is_ok() => Ok(()),
            MemberKind::Directory => root.mkdir(&header.name),
            MemberKind::File => extract_file(root, &header, archive),
        };
        let remedy = match result {
            Err(Error::DiskFull) => "; remove files or use a larger file system",
            Err(Error::NameTooLong) => "; give it a shorter one with -a",
            _ => "",
        };
        if let Err(error) = result {
            fail(format_args!("cannot put '{path}': {error}{remedy}"));
        }
    }
    // The same archive must not be unpacked over newer files at the next boot.
    println!("Erasing ustar archive...");
    Archive::default().mark_end();
}

/// Creates or replaces one file, with the archive's next sectors as its contents.
fn extract_file(root: &Dir, header: &Header, archive: &mut Archive) -> Result<(), Error> {
    let path = &header.name[..];
    if root.open_file(path).is_ok_and(|old| old.denies_writes()) {
        return Err(Error::Running);
    }
    root.replace(path, header.size, |file| {
        let mut chunk = CHUNK.lock();
        for offset in (0..header.size).step_by(CHUNK_BYTES) {
            let length = CHUNK_BYTES.min((header.size - offset) as usize);
            archive.read(&mut chunk[..length.div_ceil(SECTOR_SIZE)]);
            file.write_all_at(offset, &chunk.as_flattened()[..length])?;
        }
        Ok(())
    })
}

/// Adds the file at `path` to the archive.
///
/// This is not inlined, or its large `Header` would take stack space during every other action.
#[inline(never)]
pub fn append(root: &Dir, path: &[u8], archive: &mut Archive) {
    let shown = Lossy(path);
    println!("Appending '{shown}' to ustar archive on scratch device...");
    let (file, length) = open(root, path);
    let header =
        Header::new(path, MemberKind::File, length).or_fail(format_args!("cannot get '{shown}'"));
    if archive.sectors_left() <= header.data_sectors() {
        fail(format_args!(
            "cannot get '{shown}': the scratch device is too small; raise --scratch-size"
        ));
    }

    // The header goes last, so that the host never takes half a file for a whole one.
    let mut at_header = archive.clone();
    archive.write(&[&[0; SECTOR_SIZE]]);
    let mut chunk = CHUNK.lock();
    for offset in (0..length).step_by(CHUNK_BYTES) {
        let count = read(&file, path, offset, chunk.as_flattened_mut());
        chunk.as_flattened_mut()[count..].fill(0);
        let sectors = chunk[..count.div_ceil(SECTOR_SIZE)].iter();
        archive.write(&sectors.collect::<ArrayVec<_, CHUNK_SECTORS>>());
    }
    archive.mark_end();
    at_header.write(&[&header.encode()]);
}

/// Returns the file and its length.
fn open(root: &Dir, path: &[u8]) -> (File, u32) {
    let opened = root
        .open_file(path)
        .and_then(|file| Ok((file.length()?, file)));
    let (length, file) = opened.or_fail(format_args!("cannot open '{}'", Lossy(path)));
    (file, length)
}

fn read(file: &File, path: &[u8], offset: u32, buffer: &mut [u8]) -> usize {
    file.read_at(offset, buffer)
        .or_fail(format_args!("cannot read '{}'", Lossy(path)))
}
