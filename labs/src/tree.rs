//! The project's files, held in memory so that nothing is written before all of it is right.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};

/// What building and running leave in a tree.
const PRODUCTS: [&str; 5] = [".git", "build", "target", "node_modules", "__pycache__"];

/// By path from the root.
#[derive(Clone, Default)]
pub struct Tree(BTreeMap<String, File>);

#[derive(Clone)]
struct File {
    bytes: Rc<[u8]>,
    is_executable: bool,
}

impl Tree {
    /// Reads the files as they are now. In a Git checkout it takes only those that Git tracks,
    /// since an editor's backup or an older handout would give the answer away.
    pub fn read(root: &Path) -> Result<Self> {
        let paths = match root.join(".git").exists() {
            true => tracked_files(root)?,
            false => files_under(root)?,
        };
        let mut tree = Self::default();
        for path in paths.into_iter().filter(|path| root.join(path).is_file()) {
            let place = root.join(&path);
            let file = File {
                bytes: fs::read(&place).context(path.clone())?.into(),
                is_executable: fs::metadata(&place)?.permissions().mode() & 0o100 != 0,
            };
            tree.0.insert(path, file);
        }
        Ok(tree)
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn text(&self, path: &str) -> Result<&str> {
        let file = self.0.get(path);
        let file = file.with_context(|| format!("{path} is not among the project's files"))?;
        str::from_utf8(&file.bytes).context(path.to_owned())
    }

    /// The path and the text of each file that is text.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.0.iter())
            .filter_map(|(path, file)| Some((&**path, str::from_utf8(&file.bytes).ok()?)))
    }

    pub fn set(&mut self, path: &str, bytes: impl AsRef<[u8]>) {
        let file = File {
            bytes: bytes.as_ref().into(),
            is_executable: self.0.get(path).is_some_and(|file| file.is_executable),
        };
        self.0.insert(path.to_owned(), file);
    }

    /// Drops a file, or a folder whose path ends in `/`. Returns whether there was one.
    pub fn remove(&mut self, path: &str) -> bool {
        let before = self.0.len();
        (self.0).retain(|own, _| own != path && !(path.ends_with('/') && own.starts_with(path)));
        self.0.len() < before
    }

    /// Writes the tree to a folder that is empty or does not exist. A failure leaves it empty.
    pub fn write_new(&self, folder: &Path) -> Result<()> {
        let name = folder.display();
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {name}"))?;
        let is_empty = fs::read_dir(folder)?.next().is_none();
        ensure!(is_empty, "{name} has files in it. Name a new folder");
        self.write_over(folder).inspect_err(|_| {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                let path = entry.path();
                let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
            }
        })
    }

    /// Makes `folder` hold this tree and its build products, and nothing else. Files that are right
    /// already keep their dates, so that Cargo rebuilds only what has changed.
    pub(crate) fn write_over(&self, folder: &Path) -> Result<()> {
        for path in files_under(folder)? {
            if !self.0.contains_key(&path) {
                fs::remove_file(folder.join(path))?;
            }
        }
        for (path, file) in &self.0 {
            let place = folder.join(path);
            if fs::read(&place).is_ok_and(|bytes| *bytes == *file.bytes) {
                continue;
            }
            fs::create_dir_all(place.with_file_name(""))?;
            fs::write(&place, &file.bytes).context(place.display().to_string())?;
            if file.is_executable {
                fs::set_permissions(&place, fs::Permissions::from_mode(0o755))?;
            }
        }
        Ok(())
    }
}

fn tracked_files(root: &Path) -> Result<Vec<String>> {
    let mut git = Command::new("git");
    let listing = git.args(["ls-files", "-z"]).current_dir(root).output();
    let listing = listing.context("cannot run git")?;
    let complaint = String::from_utf8_lossy(&listing.stderr);
    ensure!(listing.status.success(), "git: {complaint}");
    let paths = String::from_utf8(listing.stdout)?;
    Ok(paths.split_terminator('\0').map(String::from).collect())
}

/// The plain files under `root`. Leaves out links, build products and other copies of the project.
pub(crate) fn files_under(root: &Path) -> Result<Vec<String>> {
    let (mut files, mut folders) = (Vec::new(), vec![String::new()]);
    while let Some(folder) = folders.pop() {
        let place = root.join(&folder);
        for entry in fs::read_dir(&place).context(place.display().to_string())? {
            let entry = entry?;
            let (name, kind) = (entry.file_name().display().to_string(), entry.file_type()?);
            let is_copy = entry.path().join("labs/Cargo.toml").exists();
            if kind.is_file() {
                files.push(format!("{folder}{name}"));
            } else if kind.is_dir() && !is_copy && !PRODUCTS.contains(&&*name) {
                folders.push(format!("{folder}{name}/"));
            }
        }
    }
    files.sort();
    Ok(files)
}
