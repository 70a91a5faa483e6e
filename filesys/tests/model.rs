//! Random operations must agree with a model that keeps each file in a vector.

mod support;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use filesys::{Error, File, FileSystem, Node, ReplacementPolicy};
use pintos_lib::random::Random;
use support::{POLICIES, RamDisk, contents, names, random_bytes};

type Bytes = Rc<RefCell<Vec<u8>>>;

struct World {
    disk: RamDisk,
    policy: ReplacementPolicy,
    cache_sectors: usize,
    fs: FileSystem,
    random: Random,
    /// By absolute path, with `None` for a directory. The root is the empty path.
    tree: BTreeMap<String, Option<Bytes>>,
    open: Vec<(File, Bytes)>,
    times_full: usize,
}

impl World {
    fn step(&mut self) {
        match self.random.below(100) {
            0..18 => self.make(),
            18..30 => self.remove(),
            30..45 => self.open(),
            45..75 => self.write(),
            75..95 => self.read(),
            95..97 => self.fs.sync().unwrap(),
            97 => self.fs.reset_cache().unwrap(),
            98 => self.compare(),
            _ => self.remount(),
        }
    }

    fn known_path(&mut self) -> String {
        let index = self.random.below(self.tree.len() as u32);
        self.tree.keys().nth(index as usize).unwrap().clone()
    }

    /// Mostly small, and now and then large enough for each kind of indirect block.
    fn size(&mut self) -> u32 {
        let bound = *self
            .random
            .pick(&[1, 20, 600, 600, 5000, 5000, 40_000, 200_000]);
        let size = self.random.below(bound);
        if self.random.below(4) == 0 {
            size / 512 * 512
        } else {
            size
        }
    }

    fn make(&mut self) {
        let parent = if self.random.below(2) == 0 {
            String::new()
        } else {
            self.known_path()
        };
        let path = format!("{parent}/n{}", self.random.below(150));
        let length = (self.random.below(4) > 0).then(|| self.size());
        let exists = self.tree.contains_key(&path);
        let free = self.fs.space().free_sectors;
        let result = match length {
            Some(length) => self.fs.root().create(path.as_bytes(), length),
            None => self.fs.root().mkdir(path.as_bytes()),
        };
        if self.tree[&parent].is_some() {
            assert_eq!(result, Err(Error::NotADirectory));
        } else if exists {
            assert_eq!(result, Err(Error::Exists));
        } else if result == Err(Error::DiskFull) {
            assert!(free < length.unwrap_or(0) / 500 + 12);
            assert_eq!(self.fs.space().free_sectors, free);
            self.times_full += 1;
        } else {
            assert_eq!(result, Ok(()));
            let bytes = length.map(|length| Rc::new(RefCell::new(vec![0; length as usize])));
            self.tree.insert(path, bytes);
        }
    }

    fn children(&self, path: &str) -> Vec<String> {
        let prefix = format!("{path}/");
        let below = self.tree.keys().filter_map(|key| key.strip_prefix(&prefix));
        below
            .filter(|name| !name.contains('/'))
            .map(String::from)
            .collect()
    }

    fn remove(&mut self) {
        let path = self.known_path();
        let result = self.fs.root().remove(format!("/{path}").as_bytes());
        if path.is_empty() {
            assert_eq!(result, Err(Error::Busy));
        } else if !self.children(&path).is_empty() {
            assert_eq!(result, Err(Error::NotEmpty));
        } else {
            assert_eq!(result, Ok(()));
            assert_eq!(
                self.fs.root().open(path.as_bytes()).err(),
                Some(Error::NotFound)
            );
            self.tree.remove(&path);
        }
    }

    fn open(&mut self) {
        let path = self.known_path();
        if let Some(bytes) = &self.tree[&path] {
            self.open.push((
                self.fs.root().open_file(path.as_bytes()).unwrap(),
                bytes.clone(),
            ));
        }
        if self.open.len() > 4 {
            self.open.remove(0);
        }
    }

    /// An open file, an offset and a length.
    fn access(&mut self) -> Option<(File, Bytes, usize, usize)> {
        let (file, bytes) = self
            .open
            .get(self.random.below(self.open.len() as u32) as usize)?
            .clone();
        let length = bytes.borrow().len() as u32;
        let offset = match self.random.below(4) {
            0 => length,
            1 => length + self.size(),
            _ => self.random.below(length),
        };
        Some((file, bytes, offset as usize, self.size() as usize))
    }

    fn write(&mut self) {
        let Some((file, bytes, offset, length)) = self.access() else {
            return;
        };
        let data = random_bytes(self.random.next_u32().into(), length);
        let written = file.write_at(offset as u32, &data).unwrap();
        let mut bytes = bytes.borrow_mut();
        if written < length {
            let gap = if written == 0 {
                offset.saturating_sub(bytes.len())
            } else {
                0
            };
            assert!(self.fs.space().free_sectors as usize <= gap / 500 + 3);
            assert!(written >= bytes.len().saturating_sub(offset));
            self.times_full += 1;
        }
        if written > 0 {
            let end = bytes.len().max(offset + written);
            bytes.resize(end, 0);
            bytes[offset..offset + written].copy_from_slice(&data[..written]);
        }
        assert_eq!(file.length(), Ok(bytes.len() as u32));
    }

    fn read(&mut self) {
        let Some((file, bytes, offset, length)) = self.access() else {
            return;
        };
        let mut buffer = vec![0xee; length];
        let count = file.read_at(offset as u32, &mut buffer).unwrap();
        let bytes = bytes.borrow();
        assert!(
            buffer[..count] == bytes[offset.min(bytes.len())..bytes.len().min(offset + length)]
        );
    }

    fn compare(&self) {
        for (path, bytes) in &self.tree {
            match (
                self.fs.root().open(format!("/{path}").as_bytes()).unwrap(),
                bytes,
            ) {
                (Node::File(file), Some(bytes)) => {
                    assert!(contents(&file) == *bytes.borrow(), "{path}")
                }
                (Node::Dir(dir), None) => assert_eq!(names(&dir), self.children(path)),
                _ => panic!("{path} is of the wrong kind"),
            }
        }
    }

    /// The stored free map and a rebuilt one must both agree with the one in memory.
    fn remount(&mut self) {
        self.open.clear();
        assert_eq!(self.fs.open_inodes(), 1);
        let space = self.fs.space();
        let clean = self.random.below(2) == 0;
        if clean {
            self.fs.unmount()
        } else {
            self.fs.sync()
        }
        .unwrap();
        self.fs = self.disk.mount(self.policy, self.cache_sectors);
        assert!(!(clean && self.fs.ran_recovery()));
        assert_eq!(self.fs.space(), space);
    }
}

/// Returns how often the disk was full.
fn run(disk_sectors: usize, cache_sectors: usize) -> usize {
    let mut times_full = 0;
    for (seed, policy) in (0..4).zip(POLICIES.into_iter().cycle()) {
        let disk = RamDisk::formatted(disk_sectors);
        let mut world = World {
            fs: disk.mount(policy, cache_sectors),
            disk,
            policy,
            cache_sectors,
            random: Random::new(seed + 10 * cache_sectors as u64),
            tree: BTreeMap::from([(String::new(), None)]),
            open: Vec::new(),
            times_full: 0,
        };
        (0..1500).for_each(|_| world.step());
        world.remount();
        world.compare();
        times_full += world.times_full;
    }
    times_full
}

#[test]
fn agrees_with_the_model() {
    assert_eq!(run(100_000, 64), 0);
}

#[test]
fn agrees_with_a_tiny_cache() {
    for cache_sectors in [1, 3] {
        assert_eq!(run(100_000, cache_sectors), 0);
    }
}

#[test]
fn agrees_on_a_nearly_full_disk() {
    for cache_sectors in [4, 64] {
        assert!(run(700, cache_sectors) > 100);
    }
}
