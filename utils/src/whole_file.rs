//! Writing a file whole or not at all.
//!
//! The contents go to a temporary file (the draft) in the same folder, which is then renamed. So a
//! full disk or a Ctrl-C leaves no half of a file, and an older file of that name stays as it was.

use std::fs::{self, File, Permissions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::sys::signal::Signal;

use crate::signals::{self, Deferred};

/// Linux follows no more symbolic links than this in one path.
const LINKS_MAX: usize = 40;

/// Like [`fs::write`], but whole or not at all.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    write_with(path, |out| out.write_all(bytes.as_ref()))
}

/// Has `fill` write the file that `path` leads to. A symbolic link stays a link. A pipe or a device
/// cannot be replaced, so it is written directly.
pub fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    match file_to_replace(path)? {
        Some(file) => replace(&file, fill),
        None => fill_and_flush(File::create(path)?, fill),
    }
}

/// Finds out whether [`write_with`] would be allowed to write `path`. Changes no file.
pub fn check_writable(path: &Path) -> io::Result<()> {
    if path.exists() {
        File::options().append(true).open(path)?;
    }
    if let Some(file) = file_to_replace(path)? {
        // Only the kind, since the message would name the temporary file.
        tempfile::tempfile_in(folder_of(&file)).map_err(|error| error.kind())?;
    }
    Ok(())
}

/// Puts a new file, which `fill` writes, in the place of `path`. It gets the permissions of the old
/// file. This follows no symbolic link at `path`.
pub fn replace(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    // SIGXFSZ comes with a write beyond `ulimit -f`.
    let _deferred = Deferred::new(signals::FATAL.into_iter().chain([Signal::SIGXFSZ]))?;
    // `tempfile` would make the path absolute, and so too long in a deep tree.
    let random = RandomState::new().hash_one(path);
    let draft = folder_of(path).join(format!(".pintos-draft-{random:x}"));
    let file = File::create_new(&draft)?;
    let permitted = match fs::symlink_metadata(path) {
        Ok(old) => file.set_permissions(Permissions::from_mode(old.permissions().mode() & 0o777)),
        Err(_) => Ok(()),
    };
    permitted
        .and_then(|()| fill_and_flush(file, fill))
        .and_then(|()| fs::rename(&draft, path))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Returns the folder that holds `path`, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn fill_and_flush(
    file: File,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    fill(&mut out)?;
    out.flush()
}

/// Follows symbolic links to a plain file, or to a name that is free. Returns `None` if they lead
/// to anything else.
fn file_to_replace(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..=LINKS_MAX {
        let Ok(target) = fs::read_link(&path) else {
            return Ok((path.is_file() || !path.exists()).then_some(path));
        };
        let folder = folder_of(&path).canonicalize()?;
        // `/dev/stdout` leads here. Such a link stands for an open file, and not for its name.
        if folder.starts_with("/proc") {
            return Ok(None);
        }
        path = folder.join(target);
    }
    Err(Errno::ELOOP.into())
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_failure_changes_nothing_and_a_success_keeps_links_and_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let [old, link, dangling, new] =
            ["old", "link", "dangling", "new"].map(|name| folder.path().join(name));
        fs::write(&old, "older").unwrap();
        fs::set_permissions(&old, Permissions::from_mode(0o640)).unwrap();
        symlink("old", &link).unwrap();
        symlink("new", &dangling).unwrap();

        for path in [&old, &link, &dangling, &new] {
            let outcome = write_with(path, |out| {
                out.write_all(&[0; 100_000])?;
                Err(io::ErrorKind::StorageFull.into())
            });
            assert!(outcome.is_err() && fs::read(&old).unwrap() == b"older");
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
        }
        for (link, file) in [(&link, &old), (&dangling, &new)] {
            write(link, "newer").unwrap();
            assert!(link.is_symlink() && fs::read(file).unwrap() == b"newer");
        }
        assert_eq!(old.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn a_file_that_is_named_by_its_descriptor_is_written_directly() {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        write(Path::new(&format!("/dev/fd/{}", file.as_raw_fd())), "text").unwrap();
        let mut text = String::new();
        file.read_to_string(&mut text).unwrap();
        assert_eq!(text, "text");
    }
}
