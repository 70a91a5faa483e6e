//! The calls that take a path or a command.

use core::fmt::Write;

use pintos_user::CText;
use pintos_user::syscall::{Call, PATH_MAX};

use crate::model::{Descriptor, FILE_BYTES, FIRST_DESCRIPTOR, NAMES, Node};
use crate::trial::{Disk, SCRATCH, SCRATCH_BYTES, Trial};

/// Ways to reach the root from a working directory. The last needs one that is not too deep.
const ROOTS: [&str; 5] = ["/", "///", "/./", "/shared/../", "../../../../"];

const SHARED_NAMES: [&str; 8] = ["p", "q", "r", "p/p", "p/q", "q/p", "p/", "q/."];

const NONSENSE: [&str; 6] = [
    "",
    "/missing/x",
    "/fuzz/x",
    "/fuzz/.",
    "/fifteen-letters",
    "/shared/fifteen-letters/..",
];

/// Where a generated path leads.
#[derive(Clone, Copy)]
enum Target {
    Own(usize),
    Shared,
    Nowhere,
}

impl Trial {
    /// Puts `text` and a NUL somewhere in the scratch pages, often at an edge.
    fn put_string(&mut self, text: &[u8]) -> u32 {
        let last_start = SCRATCH_BYTES - text.len() - 1;
        let anywhere = self.random.below(last_start as u32) as usize;
        let start = *self
            .random
            .pick(&[anywhere, last_start, SCRATCH_BYTES / 2 - text.len() / 2]);
        self.scratch()[start..][..text.len()].copy_from_slice(text);
        self.scratch()[start + text.len()] = 0;
        (SCRATCH + start) as u32
    }

    /// Returns a string that is too long by a byte, or has no NUL at all.
    fn overlong(&mut self) -> u32 {
        self.scratch().fill(b'/');
        if self.one_in(2) {
            self.scratch()[PATH_MAX + 1] = 0;
        }
        SCRATCH as u32
    }

    fn path(&mut self) -> (u32, Target) {
        let mut path = CText::<64>::new();
        // `rename` can carry a shared directory to any depth.
        let is_depth_known = self.model.working_directory != Node::SharedDirectory;
        let root = (self.random).pick(&ROOTS[..ROOTS.len() - usize::from(!is_depth_known)]);
        let (written, target) = match self.random.below(100) {
            0 => return (self.overlong(), Target::Nowhere),
            1..8 => (
                path.write_str(self.random.pick::<&str>(&NONSENSE)),
                Target::Nowhere,
            ),
            8..70 if self.disk == Disk::Roomy => {
                let name = self.random.below(NAMES as u32) as usize;
                (
                    write!(path, "{root}{}/{name}", self.worker),
                    Target::Own(name),
                )
            }
            _ => (
                write!(path, "{root}shared/{}", self.random.pick(&SHARED_NAMES)),
                Target::Shared,
            ),
        };
        written.unwrap();
        (self.put_string(path.to_bytes()), target)
    }

    /// Returns a length or an offset: one that the model can hold, or one that no file can have.
    pub fn size_for(&mut self, node: Node) -> u32 {
        match (node, self.disk) {
            _ if self.one_in(8) => self.extreme(),
            (Node::SharedFile, Disk::Crowded) if self.one_in(2) => self.random.below(600_000),
            (Node::SharedFile, _) if self.one_in(8) => self.random.below(80_000),
            _ => self.random.below(FILE_BYTES as u32),
        }
    }

    pub fn create(&mut self) {
        let (path, target) = self.path();
        let length = match target {
            Target::Own(_) => self.size_for(Node::File(0)),
            _ => self.size_for(Node::SharedFile),
        };
        match target {
            Target::Own(name) if self.model.names[name].is_none() && length < FILE_BYTES as u32 => {
                self.expect(Call::Create, &[path, length], 1);
                self.model.names[name] = Some(Node::File(self.model.allocate(length as usize)));
            }
            _ => self.expect_failure_unless_shared(Call::Create, &[path, length], target),
        }
    }

    pub fn mkdir(&mut self) {
        match self.path() {
            (path, Target::Own(name)) if self.model.names[name].is_none() => {
                self.expect(Call::Mkdir, &[path], 1);
                self.model.names[name] = Some(Node::Directory(self.model.allocate(0)));
            }
            (path, target) => self.expect_failure_unless_shared(Call::Mkdir, &[path], target),
        }
    }

    pub fn remove(&mut self) {
        let (path, target) = self.path();
        match (target, self.own_node(target)) {
            (_, Some(node @ Node::Directory(_))) if self.model.is_in_use(node) => {
                self.expect(Call::Remove, &[path], 0);
            }
            (Target::Own(name), Some(_)) => {
                self.expect(Call::Remove, &[path], 1);
                self.model.names[name] = None;
            }
            _ => self.expect_failure_unless_shared(Call::Remove, &[path], target),
        }
    }

    pub fn rename(&mut self) {
        let (first, source) = self.path();
        // The second path may be put on top of the first.
        let mut from = [0; 64];
        let text = &self.scratch()[first as usize - SCRATCH..];
        let length = text.len().min(from.len() - 1);
        from[..length].copy_from_slice(&text[..length]);
        let (to, destination) = self.path();
        let arguments = [from.as_ptr() as u32, to];
        match (source, destination) {
            (Target::Own(from), Target::Own(to)) => {
                let is_allowed = match (self.model.names[from], self.model.names[to]) {
                    (None, _) => false,
                    _ if from == to => true,
                    (_, None) | (Some(Node::File(_)), Some(Node::File(_))) => true,
                    (Some(Node::Directory(_)), Some(old @ Node::Directory(_))) => {
                        !self.model.is_in_use(old)
                    }
                    _ => false,
                };
                self.expect(Call::Rename, &arguments, is_allowed.into());
                if is_allowed {
                    self.model.names[to] = self.model.names[from].take();
                }
            }
            (Target::Nowhere, _) | (_, Target::Nowhere) => self.expect(Call::Rename, &arguments, 0),
            (Target::Shared, Target::Shared) => {
                self.expect_within(Call::Rename, &arguments, 0..=1);
            }
            // The model could not follow a file into `/shared` or out of it.
            _ => {}
        }
    }

    pub fn chdir(&mut self) {
        let (path, target) = self.path();
        match (target, self.own_node(target)) {
            (_, Some(node @ Node::Directory(_))) => {
                self.expect(Call::Chdir, &[path], 1);
                self.model.working_directory = node;
            }
            (Target::Shared, _) => {
                if self.expect_within(Call::Chdir, &[path], 0..=1) == 1 {
                    self.model.working_directory = Node::SharedDirectory;
                }
            }
            _ => self.expect(Call::Chdir, &[path], 0),
        }
    }

    pub fn open(&mut self) {
        let Some(slot) = self.model.descriptors.iter().position(Option::is_none) else {
            return self.close();
        };
        let fd = FIRST_DESCRIPTOR + slot as u32;
        let (path, target) = self.path();
        let result = self.call(Call::Open, &[path]);
        let node = match target {
            Target::Shared if result != -1 => match self.expect_within(Call::Isdir, &[fd], 0..=1) {
                0 => Some(Node::SharedFile),
                _ => Some(Node::SharedDirectory),
            },
            _ => self.own_node(target),
        };
        assert_eq!(result, node.map_or(-1, |_| fd as i32));
        self.model.descriptors[slot] = node.map(|node| Descriptor { node, position: 0 });
    }

    /// Commands that run or reach the loader are rare, since each prints a line.
    pub fn exec_or_wait(&mut self) {
        let exec = *self.random.pick(&[Call::Exec, Call::ExecForeground]);
        let command = match self.random.below(200) {
            0..4 => {
                let command = self.put_string(b" /answer  with arguments ");
                let pid = self.expect_within(exec, &[command], 1..=i32::MAX) as u32;
                self.expect(Call::Wait, &[pid], 42);
                return self.expect(Call::Wait, &[pid], -1);
            }
            4 => self.put_string(b"/shared/p"),
            5 => self.put_string(b"/missing"),
            6..10 => self.overlong(),
            10..20 => self.put_string(b""),
            20..30 => self.put_string(b"    "),
            _ => {
                let pid = if self.one_in(4) {
                    self.extreme()
                } else {
                    self.random.below(2000)
                };
                return self.expect(Call::Wait, &[pid], -1);
            }
        };
        self.expect(exec, &[command], -1);
    }

    fn own_node(&self, target: Target) -> Option<Node> {
        match target {
            Target::Own(name) => self.model.names[name],
            _ => None,
        }
    }

    #[track_caller]
    fn expect_failure_unless_shared(&mut self, which: Call, arguments: &[u32], target: Target) {
        self.expect_within(
            which,
            arguments,
            0..=i32::from(matches!(target, Target::Shared)),
        );
    }
}
