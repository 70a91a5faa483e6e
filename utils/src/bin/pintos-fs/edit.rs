//! `pintos-fs format`, `mv`, `rm` and `mkdir`.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use filesys::{Dir, Error, Node};
use pintos_utils::disk::{self, Access};
use pintos_utils::fsck::printable;

use crate::mount::{self, about, refused};
use crate::walk::{Walk, WalkEvent, join, last_name};

/// Whether a command descends into directories (`-r`).
#[derive(Clone, Copy, PartialEq)]
pub enum Recursion {
    Off,
    On,
}

/// Whether `mkdir` makes missing parents (`-p`).
#[derive(Clone, Copy)]
pub enum Parents {
    Require,
    Make,
}

pub fn format(disk: &Path) -> Result<()> {
    ensure!(
        disk.try_exists().unwrap_or(true),
        "{0} does not exist; make it with `pintos-mkdisk --filesys-size=MB {0}`",
        disk.display()
    );
    filesys::format(&disk::open_filesys(disk, Access::Write)?).map_err(about(disk))
}

/// Renames as `mv` does: if the target is a directory, the sources move into it.
pub fn mv(disk: &Path, paths: &[&[u8]]) -> Result<()> {
    let Some((target, sources @ [_, ..])) = paths.split_last() else {
        bail!("mv needs a path and its new name; see --help");
    };
    mount::change(disk, |root, _| {
        let into_directory = is_into_directory(root, "move into", target, sources.len())?;
        for &source in sources {
            root.open(source).map_err(refused("move", source))?;
            let to = match last_name(source) {
                Some(name) if into_directory => join(target, name),
                _ => target.to_vec(),
            };
            let verb = format!("move '{}' to", printable(source));
            root.rename(source, &to).map_err(refused(&verb, &to))?;
        }
        Ok(())
    })
}

/// Whether `target` is a directory, as it must be for more than one source.
pub fn is_into_directory(root: &Dir, verb: &str, target: &[u8], sources: usize) -> Result<bool> {
    match root.open_dir(target) {
        Err(error) if sources > 1 => Err(refused(verb, target)(error)),
        result => Ok(result.is_ok()),
    }
}

pub fn rm(disk: &Path, paths: &[&[u8]], recursion: Recursion) -> Result<()> {
    mount::change(disk, |root, _| {
        for &path in paths {
            let node = root.open(path).map_err(refused("remove", path))?;
            ensure!(
                last_name(path).is_some(),
                "cannot remove '{}'; name something other than the root, . or ..",
                printable(path)
            );
            if let Node::Dir(dir) = { node }
                && recursion == Recursion::On
            {
                empty(Walk::new(dir, path))?;
            }
            root.remove(path).map_err(refused("remove", path))?;
        }
        Ok(())
    })
}

/// Removes everything below a directory.
fn empty(mut walk: Walk) -> Result<()> {
    while let Some(event) = walk.advance() {
        match event {
            WalkEvent::Enter(_) => Ok(()),
            WalkEvent::File(_) | WalkEvent::Leave => walk.parent().remove(walk.name()),
            WalkEvent::Failed(error) => Err(error),
        }
        .map_err(refused("remove", &walk.path))?;
    }
    Ok(())
}

pub fn mkdir(disk: &Path, paths: &[&[u8]], parents: Parents) -> Result<()> {
    mount::change(disk, |root, _| {
        paths.iter().try_for_each(|path| {
            match parents {
                Parents::Require => root.mkdir(path),
                Parents::Make if path.is_empty() => Err(Error::BadName),
                Parents::Make => path
                    .split(|&byte| byte == b'/')
                    .filter(|name| !name.is_empty())
                    .try_fold(root.clone(), |dir, name| open_or_make(&dir, name))
                    .map(drop),
            }
            .map_err(refused("make", path))
        })
    })
}

pub fn open_or_make(parent: &Dir, path: &[u8]) -> Result<Dir, Error> {
    match parent.mkdir(path) {
        Ok(()) | Err(Error::Exists) => parent.open_dir(path),
        Err(error) => Err(error),
    }
}
