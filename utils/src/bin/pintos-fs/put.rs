//! `pintos-fs put`: copies files and folders onto the disk, by the rules of `cp -r`.

use std::ffi::OsString;
use std::fs;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use filesys::{Dir, File, LENGTH_MAX};

use crate::edit::{is_into_directory, open_or_make};
use crate::host::HostCursor;
use crate::mount::{self, Pass, refused};
use crate::walk::{join, last_name};

pub fn put(disk: &Path, sources: &[OsString], target: &[u8]) -> Result<()> {
    mount::change(disk, |root, pass| {
        let into_directory = is_into_directory(root, "copy into", target, sources.len())?;
        for source in sources {
            let path = match last_name(source.as_bytes()) {
                Some(name) if into_directory => join(target, name),
                _ => target.to_vec(),
            };
            let (source, mut copy) = (
                Path::new(source),
                Copy {
                    cursor: HostCursor::start(),
                    path,
                    pass,
                },
            );
            match source.is_dir() {
                true => copy.tree(source, root)?,
                false => copy.file(source, root, &copy.path)?,
            }
        }
        Ok(())
    })
}

struct Copy {
    cursor: HostCursor,
    /// Where on the disk the copy has got to.
    path: Vec<u8>,
    pass: Pass,
}

/// A directory on the way from the top of the copy to where it is now.
struct Level {
    dir: Dir,
    path_length: usize,
    /// The names still to copy, in reverse order.
    names: Vec<OsString>,
}

impl Copy {
    fn tree(&mut self, top: &Path, root: &Dir) -> Result<()> {
        let mut levels = vec![self.enter(top, root, &self.path.clone())?];
        while let Some(level) = levels.last_mut() {
            self.path.truncate(level.path_length);
            let Some(name) = level.names.pop() else {
                levels.pop();
                if !levels.is_empty() {
                    self.cursor.leave()?;
                }
                continue;
            };
            self.path = join(&self.path, name.as_bytes());
            let source = Path::new(&name);
            if !source.is_dir() {
                self.file(source, &level.dir, name.as_bytes())?;
            } else if source.is_symlink() {
                let link = self.cursor.shown(source);
                bail!(
                    "{} is a link to a folder; put that folder by itself",
                    link.display()
                );
            } else {
                let below = self.enter(source, &level.dir, name.as_bytes())?;
                levels.push(below);
            }
        }
        Ok(())
    }

    fn enter(&mut self, folder: &Path, parent: &Dir, name: &[u8]) -> Result<Level> {
        let dir = open_or_make(parent, name).map_err(refused("make", &self.path))?;
        let mut names: Vec<_> = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect())
            .map_err(self.cursor.cannot("read", folder))?;
        names.sort_by(|a, b| b.cmp(a));
        self.cursor.enter(folder)?;
        Ok(Level {
            dir,
            path_length: self.path.len(),
            names,
        })
    }

    fn file(&self, source: &Path, parent: &Dir, name: &[u8]) -> Result<()> {
        let unreadable = self.cursor.cannot("read", source);
        ensure!(
            fs::metadata(source).map_err(&unreadable)?.is_file(),
            "{} is neither a file nor a folder; leave it out",
            self.cursor.shown(source).display()
        );
        let mut bytes = Vec::new();
        fs::File::open(source)
            .and_then(|file| file.take(u64::from(LENGTH_MAX) + 1).read_to_end(&mut bytes))
            .map_err(&unreadable)?;
        let fill = |file: &File| match self.pass {
            Pass::DryRun => Ok(()),
            Pass::Real => file.write_all_at(0, &bytes),
        };
        parent
            .replace(name, bytes.len() as u32, fill)
            .map_err(refused("write", &self.path))
    }
}
