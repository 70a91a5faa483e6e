//! The folder in which other trees are built: submissions, and the handouts of the proof.
//!
//! It is always the same folder, so that each tree costs only the crates in which it differs.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::tree::Tree;

const HOME: &str = "target/labs";

pub struct Workshop {
    folder: PathBuf,
    /// Keeps two runs from mixing their trees.
    _turn: File,
}

impl Workshop {
    pub fn open(root: &Path) -> Result<Self> {
        let folder = root.join(HOME).join("tree");
        fs::create_dir_all(&folder)?;
        let turn = File::create(root.join(HOME).join("lock"))?;
        turn.lock()?;
        if !folder.join("target").exists() {
            borrow_dependencies(&root.join("target"), &folder.join("target"))?;
        }
        Ok(Self {
            folder,
            _turn: turn,
        })
    }

    /// Replaces the tree that is here, and returns the folder.
    pub fn set_up(&self, tree: &Tree) -> Result<&Path> {
        tree.write_over(&self.folder)?;
        Ok(&self.folder)
    }
}

/// Copies what the project has built. Our own crates are built again, since their
/// sources are newer.
fn borrow_dependencies(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for profile in ["debug", "kernel", "i686-pintos/kernel"] {
        let parts = [".fingerprint", "build", "deps"].map(|part| Path::new(profile).join(part));
        for part in parts.iter().filter(|part| from.join(part).exists()) {
            let mut copy = Command::new("cp");
            copy.args(["-a", "--parents"]).arg(part).arg(to);
            let is_copied = copy.current_dir(from).status()?.success();
            ensure!(is_copied, "cannot copy {}", from.join(part).display());
        }
    }
    Ok(())
}
