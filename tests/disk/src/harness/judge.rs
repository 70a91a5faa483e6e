//! Checks one crash state with the checker, and with a real mount.

use filesys::{FileSystem, Options};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::random::Random;
use pintos_utils::fsck::{self, FileKind, Report, ShutdownState};

use super::Verdict;
use super::cuts::Cutter;
use super::disk::Disk;

/// Requires that the checker finds no fault in the tree, nor in the free map of a clean disk.
pub fn sound(disk: &Disk) -> Verdict<Report> {
    let report = fsck::check(disk).map_err(|refusal| format!("the checker says {refusal:?}"))?;
    match report.faults.first() {
        Some(fault) => Err(report.describe(fault)),
        None => Ok(report),
    }
}

/// Requires that the disk mounts with no leaked sectors. The mount may write only if the checker
/// foresees an edit, and no power cut among those writes may change what the disk means.
pub fn mounts(disk: &Disk, report: &Report) -> Verdict<FileSystem> {
    let needs_edits = report.needs_edits();
    let disk = &match needs_edits {
        true => Disk::new(disk.state().image.clone()),
        false => disk.clone(),
    };
    let before = needs_edits.then(|| disk.state().image.clone());
    disk.state().events.clear();
    let mounted = FileSystem::mount(Box::new(disk.clone()), Options::default())
        .map_err(|error| format!("mount: {error}"))?;
    let (free, unused) = (
        mounted.space().free_sectors,
        report.sectors - report.used_sectors,
    );
    if free != unused {
        return Err(format!("{free} sectors are free, but {unused} are unused"));
    }
    if mounted.ran_recovery() == (report.state == ShutdownState::Clean) {
        return Err(format!(
            "mount did not take the disk for {:?}",
            report.state
        ));
    }
    match before {
        Some(before) => {
            let events = disk.state().events.clone();
            Cutter::new(before, &mut Random::new(0)).explore(
                &events,
                |_| 8,
                |cut| match sound(cut.disk)?.nodes == report.nodes {
                    true => Ok(()),
                    false => Err("a cut during recovery changes the tree".into()),
                },
            )?;
        }
        None if disk.was_written() => return Err("mount wrote to the disk".into()),
        None => {}
    }
    Ok(mounted)
}

/// Requires that the kernel reads the same names and bytes as the checker.
pub fn reads_alike(mounted: &FileSystem, disk: &Disk, report: &Report) -> Verdict {
    for (index, node) in report.nodes.iter().enumerate() {
        let path = report.path(index);
        let agrees = || match node.kind {
            FileKind::Directory => {
                let (dir, mut position, mut names) =
                    (mounted.root().open_dir(&path)?, 0, Vec::new());
                while let Some(name) = dir.readdir(&mut position)? {
                    names.push(name);
                }
                let children = report.nodes[1..]
                    .iter()
                    .filter(|child| child.parent == index);
                Ok(children
                    .map(|child| &child.name[..])
                    .eq(names.iter().map(|name| name.as_bytes())))
            }
            FileKind::File => {
                let (mut blocks, mut same) = (node.blocks.iter(), true);
                let count =
                    mounted
                        .root()
                        .open_file(&path)?
                        .read_with(0, usize::MAX, &mut |piece| {
                            same &= match blocks.next() {
                                Some(Some(sector)) => {
                                    disk.state().image[*sector as usize].starts_with(piece)
                                }
                                _ => [0; SECTOR_SIZE].starts_with(piece),
                            }
                        })?;
                Ok::<_, filesys::Error>(same && count == node.length as usize)
            }
        };
        match agrees() {
            Ok(true) => {}
            other => {
                return Err(format!(
                    "reading {} back: {other:?}",
                    fsck::printable(&path)
                ));
            }
        }
    }
    Ok(())
}
