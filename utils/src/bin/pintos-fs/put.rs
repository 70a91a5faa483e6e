//! `pintos-fs put`: copies files and folders onto the disk, by the rules of `cp -r`.

use std::ffi::OsString;
use std::fs;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use filesys::{Dir, Error, LENGTH_MAX};

use crate::edit::open_or_make;
use crate::host::Place;
use crate::mount::{self, Pass, refused};
use crate::walk::{join, last_name};

pub fn put(disk: &Path, sources: &[OsString], target: &[u8]) -> Result<()> {
    mount::change(disk, |root, pass| {
        let into_directory = match root.open_dir(target) {
            Err(error) if sources.len() > 1 => return Err(refused("copy into", target)(error)),
            result => result.is_ok(),
        };
        for source in sources {
            let path = match last_name(source.as_bytes()) {
                Some(name) if into_directory => join(target, name),
                _ => target.to_vec(),
            };
            let (source, mut copy) = (
                Path::new(source),
                Copy {
                    place: Place::start(),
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
    place: Place,
    /// Where on the disk the copy has got to.
    path: Vec<u8>,
    pass: Pass,
}

struct Level {
    dir: Dir,
    path_length: usize,
    /// What is left, last first.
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
                    self.place.leave()?;
                }
                continue;
            };
            self.path = join(&self.path, name.as_bytes());
            let source = Path::new(&name);
            if !source.is_dir() {
                self.file(source, &level.dir, name.as_bytes())?;
            } else if source.is_symlink() {
                let link = self.place.shown(source);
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
            .map_err(self.place.cannot("read", folder))?;
        names.sort_by(|a, b| b.cmp(a));
        self.place.enter(folder)?;
        Ok(Level {
            dir,
            path_length: self.path.len(),
            names,
        })
    }

    fn file(&self, source: &Path, parent: &Dir, name: &[u8]) -> Result<()> {
        let unreadable = self.place.cannot("read", source);
        ensure!(
            fs::metadata(source).map_err(&unreadable)?.is_file(),
            "{} is neither a file nor a folder; leave it out",
            self.place.shown(source).display()
        );
        let mut bytes = Vec::new();
        fs::File::open(source)
            .and_then(|file| file.take(u64::from(LENGTH_MAX) + 1).read_to_end(&mut bytes))
            .map_err(&unreadable)?;
        self.replace(parent, name, &bytes)
            .map_err(refused("write", &self.path))
    }

    fn replace(&self, parent: &Dir, name: &[u8], bytes: &[u8]) -> Result<(), Error> {
        match parent.open_file(name).map(drop) {
            Ok(()) => parent.remove(name)?,
            Err(Error::NotFound) => {}
            Err(error) => return Err(error),
        }
        parent.create(name, bytes.len() as u32)?;
        let file = parent.open_file(name)?;
        // The file has all its sectors, so only a disk error makes a write short. The next one
        // then says what it was.
        let mut done = 0;
        while self.pass == Pass::Real && done < bytes.len() {
            done += file.write_at(done as u32, &bytes[done..])?;
        }
        Ok(())
    }
}
