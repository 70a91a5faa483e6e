//! The same random calls on `filesys` and on the host's own file system must give the same
//! results and the same tree. `is_refused_here_only` and `may_name_another_error` list all the
//! differences, as `docs/filesystem.md` does.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use filesys::{Dir, Error, File, FileSystem, Node, Options};
use pintos_lib::random::Random;
use tempfile::TempDir;

use crate::harness::disk::{Disk, formatted};
use crate::harness::{effort, judge, require, seed};

/// The host would do these, so it is not asked.
fn is_refused_here_only(error: Error) -> bool {
    matches!(error, Error::Busy | Error::NameTooLong)
}

/// Both refuse, but where several reasons apply they may give different ones.
fn may_name_another_error(paths: &[&str], ours: Error, hosts: ErrorKind) -> bool {
    let ends_oddly = paths.iter().any(|path| path.ends_with(['/', '.']));
    let is_onto_its_ancestor = ours == Error::IsADirectory && hosts == ErrorKind::DirectoryNotEmpty;
    let bad_paths = [ErrorKind::NotFound, ErrorKind::NotADirectory];
    let are_both_bad = paths.len() == 2 && [kind_of(ours), hosts] == bad_paths;
    ends_oddly || are_both_bad || is_onto_its_ancestor
}

fn kind_of(error: Error) -> ErrorKind {
    match error {
        Error::NotFound => ErrorKind::NotFound,
        Error::Exists => ErrorKind::AlreadyExists,
        Error::NotADirectory => ErrorKind::NotADirectory,
        Error::IsADirectory => ErrorKind::IsADirectory,
        Error::NotEmpty => ErrorKind::DirectoryNotEmpty,
        Error::IntoItself => ErrorKind::InvalidInput,
        Error::Unmovable => ErrorKind::ResourceBusy,
        other => panic!("{other}"),
    }
}

/// Makes the host's call too, and returns both results if the two succeed.
fn both<A, B>(
    paths: &[&str],
    ours: Result<A, Error>,
    hosts: impl FnOnce() -> io::Result<B>,
) -> Option<(A, B)> {
    if ours
        .as_ref()
        .is_err_and(|&error| is_refused_here_only(error))
    {
        return None;
    }
    match (ours, hosts().map_err(|error| error.kind())) {
        (Ok(ours), Ok(hosts)) => Some((ours, hosts)),
        (Err(ours), Err(hosts)) if kind_of(ours) == hosts => None,
        (Err(ours), Err(hosts)) if may_name_another_error(paths, ours, hosts) => None,
        (ours, hosts) => panic!(
            "{paths:?}: {:?} here, {:?} on the host",
            ours.err(),
            hosts.err()
        ),
    }
}

struct Twins {
    random: Random,
    /// The root, and perhaps a directory below it.
    dirs: Vec<(Dir, fs::File)>,
    files: Vec<(File, fs::File)>,
    renames: usize,
}

impl Twins {
    /// `..` only ever undoes a step down, so no path leaves the host's temporary folder.
    fn path(&mut self, is_below_root: bool) -> String {
        let mut path = String::from(if is_below_root && self.random.below(2) == 0 {
            "../"
        } else {
            ""
        });
        for _ in 0..*self.random.pick(&[0, 0, 0, 1, 1, 2]) {
            path += *self.random.pick(&["a/", "a/", "b/", "b//", "./", "a/../"]);
        }
        path + match self.random.below(12) {
            0 => *self
                .random
                .pick(&[".", "a/..", "a/", "c/", "fifteen-letters"]),
            _ => *self.random.pick(&["a", "a", "b", "b", "c", "d"]),
        }
    }

    fn call_on_names(&mut self) {
        let which = self.random.below(self.dirs.len() as u32) as usize;
        let (path, other) = (self.path(which > 0), self.path(which > 0));
        let (dir, host_dir) = &self.dirs[which];
        let base = PathBuf::from(format!("/proc/self/fd/{}", host_dir.as_raw_fd()));
        let (paths, ours, hosts) = (&[&path[..]], path.as_bytes(), &base.join(&path));
        match self.random.below(16) {
            0..2 => drop(both(paths, dir.create(ours, 0), || {
                fs::File::create_new(hosts)
            })),
            2..5 => drop(both(paths, dir.mkdir(ours), || fs::create_dir(hosts))),
            5..8 => {
                let removed = dir.remove(ours);
                self.check_busy(removed, &path, hosts);
                both(paths, removed, || match hosts.is_dir() {
                    true => fs::remove_dir(hosts),
                    false => fs::remove_file(hosts),
                });
            }
            8..13 => {
                let (renamed, to) = (dir.rename(ours, other.as_bytes()), base.join(&other));
                self.check_busy(renamed, &other, &to);
                let done = both(&[&path, &other], renamed, || fs::rename(hosts, to));
                self.renames += usize::from(done.is_some());
            }
            13 => {
                let open = || fs::metadata(hosts.join(".")).and_then(|_| fs::File::open(hosts));
                let opened = both(paths, dir.open_dir(ours), open);
                self.dirs.truncate(1);
                let root = self.dirs[0].0.inumber();
                self.dirs
                    .extend(opened.filter(|(dir, _)| dir.inumber() != root));
            }
            _ => {
                let open = || OpenOptions::new().read(true).write(true).open(hosts);
                self.files.extend(both(paths, dir.open_file(ours), open));
                self.files.drain(..self.files.len().saturating_sub(3));
            }
        }
    }

    /// Only a directory that is open, or is named by dots, may be refused as busy.
    fn check_busy(&self, outcome: Result<(), Error>, path: &str, hosts: &Path) {
        if outcome == Err(Error::Busy) && !path.ends_with('.') {
            let inode = fs::metadata(hosts).unwrap().ino();
            assert!(
                self.dirs
                    .iter()
                    .any(|(_, dir)| dir.metadata().unwrap().ino() == inode)
            );
        }
    }

    fn call_on_a_file(&mut self) {
        let random = &mut self.random;
        let Some((ours, hosts)) = self.files.get(random.below(3) as usize) else {
            return;
        };
        let bound = *random.pick(&[600, 600, 5000, 140_000]);
        let offset = random.below(bound);
        let mut bytes = vec![0; random.below(2000) as usize];
        random.fill(&mut bytes);
        if random.below(2) == 0 {
            ours.set_length(offset).unwrap();
            hosts.set_len(offset.into()).unwrap();
        } else {
            ours.write_all_at(offset, &bytes).unwrap();
            hosts.write_all_at(&bytes, offset.into()).unwrap();
        }
        assert_same_file(ours, hosts);
    }
}

fn assert_same_file(ours: &File, hosts: &fs::File) {
    let mut expected = vec![0; hosts.metadata().unwrap().len() as usize];
    hosts.read_exact_at(&mut expected, 0).unwrap();
    let mut found = Vec::<u8>::new();
    ours.read_with(0, usize::MAX, &mut |piece| found.extend(piece))
        .unwrap();
    assert!(found == expected, "the contents differ");
}

fn assert_same_tree(ours: &Dir, hosts: &Path) {
    let (mut position, mut count) = (0, 0);
    while let Some(name) = ours.readdir(&mut position).unwrap() {
        let path = hosts.join(str::from_utf8(name.as_bytes()).unwrap());
        match ours.open(name.as_bytes()).unwrap() {
            Node::File(file) => assert_same_file(&file, &fs::File::open(path).unwrap()),
            Node::Dir(dir) => assert_same_tree(&dir, &path),
        }
        count += 1;
    }
    assert_eq!(fs::read_dir(hosts).unwrap().count(), count, "in {hosts:?}");
}

#[test]
fn results_and_trees_agree_with_the_hosts_file_system() {
    let (mut seeds, mut renames) = (Random::new(seed()), 0);
    for _ in 0..effort(8, 800) {
        let (disk, folder) = (Disk::new(formatted(12_000)), TempDir::new().unwrap());
        let mounted = FileSystem::mount(Box::new(disk.clone()), Options::default()).unwrap();
        let mut twins = Twins {
            random: Random::new(seeds.next_u32().into()),
            dirs: vec![(mounted.root(), fs::File::open(folder.path()).unwrap())],
            files: Vec::new(),
            renames: 0,
        };
        for _ in 0..20 {
            for _ in 0..8 {
                (0..6).for_each(|_| twins.call_on_names());
                twins.call_on_a_file();
            }
            assert_same_tree(&mounted.root(), folder.path());
        }
        renames += twins.renames;
        drop(twins);
        mounted.unmount().unwrap();
        require(judge::sound(&disk));
    }
    assert!(renames > 100, "only {renames} renames succeeded");
}
