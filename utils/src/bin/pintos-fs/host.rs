//! The current folder in the host's tree, during a recursive copy.
//!
//! A Pintos tree may be deeper than a host path may be long, and deeper than there are file
//! descriptors. So the tool moves its working directory along, and uses one name at a time.

use std::env::set_current_dir;
use std::path::{Path, PathBuf};

use anyhow::Result;
use pintos_utils::fsck::printable;
use pintos_utils::report::cannot;

/// The host folder that a copy has reached. Dropping it returns to the starting folder.
pub struct HostCursor {
    /// The path from the starting folder, for messages.
    path: PathBuf,
    /// This is `None` if the starting folder has been removed. Only relative paths need it.
    start: Option<PathBuf>,
}

impl HostCursor {
    pub fn start() -> Self {
        Self {
            path: PathBuf::new(),
            start: std::env::current_dir().ok(),
        }
    }

    /// Returns the path by which messages refer to `name` in the current folder.
    pub fn shown(&self, name: &Path) -> PathBuf {
        printable(self.path.join(name).as_os_str().as_encoded_bytes()).into()
    }

    /// Like `report::cannot`, for a name in the current folder.
    pub fn cannot(&self, verb: &str, name: &Path) -> impl Fn(std::io::Error) -> anyhow::Error {
        move |error| cannot(verb, &self.shown(name))(error)
    }

    pub fn enter(&mut self, folder: &Path) -> Result<()> {
        set_current_dir(folder).map_err(self.cannot("enter", folder))?;
        self.path.push(folder);
        Ok(())
    }

    /// Undoes an `enter` of one name that is not a symbolic link.
    pub fn leave(&mut self) -> Result<()> {
        set_current_dir("..").map_err(self.cannot("enter", Path::new("..")))?;
        self.path.pop();
        Ok(())
    }
}

impl Drop for HostCursor {
    fn drop(&mut self) {
        if let Some(start) = &self.start {
            let _ = set_current_dir(start);
        }
    }
}
