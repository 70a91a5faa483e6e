//! `pintos-fs ls` and `df`.

use std::path::Path;

use anyhow::Result;
use filesys::{Dir, Node};
use pintos_lib::block::SECTOR_SIZE;
use pintos_utils::fsck::printable;
use pintos_utils::report;

use crate::edit::Recursion;
use crate::mount::{self, refused};
use crate::walk::{Failures, Walk, WalkEvent};

#[derive(Clone, Copy)]
pub enum Detail {
    Names,
    Long,
}

#[derive(Clone, Copy)]
pub struct Listing {
    pub detail: Detail,
    pub recursion: Recursion,
}

pub fn ls(disk: &Path, paths: &[&[u8]], listing: Listing) -> Result<()> {
    let root = mount::to_salvage(disk)?.root();
    let mut failures = Failures::default();
    if paths.is_empty() {
        listing.directory(root.clone(), b"", &mut failures);
    }
    for &path in paths {
        // With several directories, a bare name would not say whose it is.
        let prefix = if paths.len() > 1 { path } else { b"" };
        match root.open(path) {
            Ok(Node::Dir(dir)) => listing.directory(dir, prefix, &mut failures),
            Ok(file) => failures.note(listing.line(&file, path)),
            Err(error) => failures.note(Err(refused("list", path)(error))),
        }
    }
    failures.finish()
}

impl Listing {
    fn directory(self, dir: Dir, prefix: &[u8], failures: &mut Failures) {
        let mut walk = Walk::new(dir, prefix);
        while let Some(event) = walk.advance() {
            failures.note(match event {
                WalkEvent::File(file) => self.line(&Node::File(file), &walk.path),
                WalkEvent::Enter(dir) => {
                    if self.recursion == Recursion::Off {
                        walk.skip();
                    }
                    self.line(&Node::Dir(dir), &walk.path)
                }
                WalkEvent::Leave => Ok(()),
                WalkEvent::Failed(error) if walk.path.is_empty() => {
                    Err(refused("list", b".")(error))
                }
                WalkEvent::Failed(error) => Err(refused("list", &walk.path)(error)),
            });
        }
    }

    fn line(self, node: &Node, path: &[u8]) -> Result<()> {
        let (inumber, length, mark) = match node {
            Node::File(file) => (file.inumber(), file.length(), ""),
            Node::Dir(dir) => (dir.inumber(), dir.length(), "/"),
        };
        let (name, length) = (printable(path), length.map_err(refused("list", path))?);
        report::print(&match self.detail {
            Detail::Names => format!("{name}{mark}\n"),
            Detail::Long => format!("{inumber:>8} {length:>8} {name}{mark}\n"),
        })
    }
}

pub fn df(disk: &Path) -> Result<()> {
    let space = mount::to_read(disk)?.space();
    let mut table = format!("{:5} {:>9} {:>11}\n", "", "sectors", "bytes");
    for (label, sectors) in [
        ("total", space.total_sectors),
        ("used", space.total_sectors - space.free_sectors),
        ("free", space.free_sectors),
    ] {
        let bytes = u64::from(sectors) * SECTOR_SIZE as u64;
        table += &format!("{label:5} {sectors:>9} {bytes:>11}\n");
    }
    report::print(&table)
}
