//! `pintos-fs check`: runs the checker, and prints its report.

use std::path::Path;

use anyhow::{Result, anyhow, bail};
use pintos_utils::disk::{self, Access};
use pintos_utils::fsck::{self, CheckError, FileKind, ShutdownState};
use pintos_utils::report;

use crate::mount::{Overlay, SALVAGE, about, mount};

const FAULTS_SHOWN: usize = 100;

pub fn check(path: &Path) -> Result<()> {
    let region = disk::open_filesys(path, Access::Read)?;
    let name = path.display();
    let report = fsck::check(&region).map_err(|error| match error {
        CheckError::Io(error) => anyhow!("cannot read {name}: {error}; check the host's disk"),
        // The mount's error says what kind of disk it is.
        CheckError::Foreign => match mount(Overlay::new(&region)) {
            Err(error) => about(path)(error),
            Ok(_) => anyhow!("the checker does not know the format of {name}"),
        },
    })?;

    for fault in report.faults.iter().take(FAULTS_SHOWN) {
        report::print(&format!("{}\n", report.describe(fault)))?;
    }
    if !report.faults.is_empty() {
        let faults = counted(report.faults.len(), "fault", "faults");
        match report.nodes.is_empty() {
            true => bail!("{name} is damaged ({faults}); restore it from a copy, or format it"),
            false => bail!("{name} is damaged ({faults}); {SALVAGE}"),
        }
    }

    let count = |kind| report.nodes.iter().filter(|node| node.kind == kind).count();
    let repair = match report.state {
        ShutdownState::Clean => "",
        ShutdownState::Unclean if report.has_unfinished_rename => {
            "It was cut off during a rename; the next mount will finish that.\n"
        }
        ShutdownState::Unclean if report.duplicate_names > 0 => {
            "It was cut off while a name was used again; the next mount will keep one entry.\n"
        }
        ShutdownState::Unclean => {
            "It was not shut down cleanly; the next mount will repair its free map.\n"
        }
        ShutdownState::MapUnusable => {
            "Its free map has a wrong hash; the next mount will repair it.\n"
        }
    };
    report::print(&format!(
        "{name} is sound: {}, {}, {} of {} sectors used.\n{repair}",
        counted(count(FileKind::File), "file", "files"),
        counted(count(FileKind::Directory), "directory", "directories"),
        report.used_sectors,
        report.sectors,
    ))
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
