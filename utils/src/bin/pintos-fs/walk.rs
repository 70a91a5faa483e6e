//! Paths on the disk, and a walk through a tree that needs no recursion and survives a cycle.

use std::collections::HashSet;

use filesys::{Damage, Dir, Error, File, Node};
use pintos_lib::block::Sector;

/// Returns the last name in `path`, unless that is missing, `.` or `..`.
pub fn last_name(path: &[u8]) -> Option<&[u8]> {
    let name = path
        .rsplit(|&byte| byte == b'/')
        .find(|name| !name.is_empty());
    name.filter(|name| !matches!(*name, b"." | b".."))
}

pub fn join(path: &[u8], name: &[u8]) -> Vec<u8> {
    let slash: &[u8] = if path.is_empty() || path.ends_with(b"/") {
        b""
    } else {
        b"/"
    };
    [path, slash, name].concat()
}

pub enum WalkEvent {
    File(File),
    /// The walk goes on inside this directory, unless `Walk::skip` is called.
    Enter(Dir),
    /// The walk has finished a directory, and has closed it.
    Leave,
    Failed(Error),
}

/// A depth-first walk of everything below a directory, in the order of the names.
pub struct Walk {
    /// The path of the latest event.
    pub path: Vec<u8>,
    levels: Vec<Level>,
    entered: HashSet<u32>,
}

struct Level {
    dir: Dir,
    path_length: usize,
    /// The names still to visit, in reverse order.
    names: Vec<Result<Vec<u8>, Error>>,
}

impl Walk {
    pub fn new(top: Dir, path: &[u8]) -> Self {
        let mut walk = Self {
            path: path.to_vec(),
            levels: Vec::new(),
            entered: HashSet::from([top.inumber()]),
        };
        walk.enter(top);
        walk
    }

    pub fn name(&self) -> &[u8] {
        last_name(&self.path).unwrap_or_default()
    }

    /// Returns the parent of the file or directory of the latest `File` or `Leave` event.
    pub fn parent(&self) -> &Dir {
        &self.levels.last().expect("the walk is not over").dir
    }

    /// Skips the directory of the latest `Enter` event. There will be no `Leave` for it.
    pub fn skip(&mut self) {
        self.levels.pop();
    }

    pub fn advance(&mut self) -> Option<WalkEvent> {
        let level = self.levels.last_mut()?;
        self.path.truncate(level.path_length);
        let Some(name) = level.names.pop() else {
            self.levels.pop();
            return (!self.levels.is_empty()).then_some(WalkEvent::Leave);
        };
        let node = name.and_then(|name| {
            self.path = join(&self.path, &name);
            level.dir.open(&name)
        });
        Some(match node {
            Ok(Node::File(file)) => WalkEvent::File(file),
            Ok(Node::Dir(dir)) if self.entered.insert(dir.inumber()) => {
                self.enter(dir.clone());
                WalkEvent::Enter(dir)
            }
            Ok(Node::Dir(dir)) => WalkEvent::Failed(Error::Damaged {
                sector: Sector(dir.inumber()),
                damage: Damage::UsedTwice,
            }),
            Err(error) => WalkEvent::Failed(error),
        })
    }

    fn enter(&mut self, dir: Dir) {
        let (mut names, mut position, mut failure) = (Vec::new(), 0, None);
        // After a damaged entry, try the next position. No position exceeds the length in bytes.
        let end = dir.length().unwrap_or(0);
        while position <= end {
            match dir.readdir(&mut position) {
                Ok(Some(name)) => names.push(name.as_bytes().to_vec()),
                Ok(None) => break,
                Err(error) => (failure, position) = (failure.or(Some(error)), position + 1),
            }
        }
        names.sort_by(|a, b| b.cmp(a));
        self.levels.push(Level {
            dir,
            path_length: self.path.len(),
            names: names.into_iter().map(Ok).chain(failure.map(Err)).collect(),
        });
    }
}

/// Reports failures as they come, and goes on, to get as much off a damaged disk as possible.
#[derive(Default)]
pub struct Failures(Option<anyhow::Error>);

impl Failures {
    pub fn note(&mut self, outcome: anyhow::Result<()>) {
        if let Some(earlier) = outcome.err().and_then(|error| self.0.replace(error)) {
            pintos_utils::report::say(earlier);
        }
    }

    /// The last failure is left for the caller to report.
    pub fn finish(self) -> anyhow::Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}
