//! `pintos-fs get`: copies files and directories off the disk, by the rules of `cp -r`.
//!
//! The disk chooses the names, so nothing that is found under them on the host is trusted: no
//! symbolic link is followed, and no disk in use is replaced.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use filesys::{Dir, File, Node};
use pintos_utils::disk::{Access, Image};
use pintos_utils::report::cannot;
use pintos_utils::whole_file;

use crate::host::HostCursor;
use crate::mount::{self, refused};
use crate::walk::{Failures, Walk, WalkEvent, last_name};

pub fn get(disk: &Path, sources: &[&[u8]], target: &Path) -> Result<()> {
    let root = mount::to_salvage(disk)?.root();
    ensure!(
        sources.len() == 1 || target.is_dir() || target == "-",
        "{} is not a folder; name one to copy several files into",
        target.display()
    );
    let mut failures = Failures::default();
    for source in sources {
        let outcome = get_one(&root, source, target, &mut failures);
        failures.note(outcome);
    }
    failures.finish()
}

fn get_one(root: &Dir, source: &[u8], target: &Path, failures: &mut Failures) -> Result<()> {
    if target == "-" {
        let file = root.open_file(source).map_err(refused("print", source))?;
        let bytes = contents(&file, source)?;
        return match io::stdout()
            .write_all(&bytes)
            .and_then(|()| io::stdout().flush())
        {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            result => result.map_err(cannot("write", Path::new("standard output"))),
        };
    }
    let node = root.open(source).map_err(refused("get", source))?;
    let mut cursor = HostCursor::start();
    let name = last_name(source).filter(|_| target.is_dir());
    let path = name.map_or(target.to_owned(), |name| {
        target.join(OsStr::from_bytes(name))
    });
    match node {
        // The user named a link or a device, such as /dev/stdout, so write through it.
        Node::File(file) if name.is_none() && path.exists() && !path.is_file() => {
            fs::write(&path, contents(&file, source)?).map_err(cursor.cannot("write", &path))
        }
        Node::File(file) if name.is_none() => store(
            &cursor,
            &path.canonicalize().unwrap_or(path),
            &contents(&file, source)?,
        ),
        Node::File(file) => store(&cursor, &path, &contents(&file, source)?),
        Node::Dir(dir) => {
            match name.is_none() && path.is_dir() {
                true => cursor.enter(&path)?,
                false => make_and_enter(&mut cursor, &path)?,
            }
            get_tree(Walk::new(dir, source), cursor, failures)
        }
    }
}

fn get_tree(mut walk: Walk, mut cursor: HostCursor, failures: &mut Failures) -> Result<()> {
    while let Some(event) = walk.advance() {
        let name = Path::new(OsStr::from_bytes(walk.name())).to_owned();
        match event {
            WalkEvent::File(file) => failures
                .note(contents(&file, &walk.path).and_then(|bytes| store(&cursor, &name, &bytes))),
            WalkEvent::Enter(_) => {
                failures.note(make_and_enter(&mut cursor, &name).inspect_err(|_| walk.skip()))
            }
            WalkEvent::Leave => cursor.leave()?,
            WalkEvent::Failed(error) => failures.note(Err(refused("get", &walk.path)(error))),
        }
    }
    Ok(())
}

fn contents(file: &File, path: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.read_with(0, usize::MAX, &mut |piece| bytes.extend_from_slice(piece))
        .map_err(refused("get", path))?;
    Ok(bytes)
}

fn make_and_enter(cursor: &mut HostCursor, name: &Path) -> Result<()> {
    if !fs::symlink_metadata(name).is_ok_and(|found| found.is_dir()) {
        fs::create_dir(name).map_err(cursor.cannot("make", name))?;
    }
    cursor.enter(name)
}

/// Replaces the host's file whole or not at all.
fn store(cursor: &HostCursor, name: &Path, bytes: &[u8]) -> Result<()> {
    let unwritable = cursor.cannot("write", name);
    let mut _lock = None;
    if let Ok(old) = fs::symlink_metadata(name) {
        let shown = cursor.shown(name);
        if !old.is_file() {
            bail!(
                "{} is in the way and is not a plain file; move it",
                shown.display()
            );
        }
        let file = fs::File::options()
            .write(true)
            .open(name)
            .map_err(&unwritable)?;
        _lock = Some(Image::from_file(file, &shown, Access::Write)?);
    }
    whole_file::replace(name, |out| out.write_all(bytes)).map_err(&unwritable)
}
