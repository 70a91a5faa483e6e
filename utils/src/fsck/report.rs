//! The result of a check, and the messages that describe it.

use std::fmt::Write;

use super::format::LENGTH_MAX;

#[derive(Debug)]
pub struct Report {
    pub version: u32,
    pub sectors: u32,
    /// Counts the superblock, the free map and all that the tree leads to.
    pub used_sectors: u32,
    pub state: ShutdownState,
    /// The next mount will finish a rename. `nodes` shows it finished.
    pub has_unfinished_rename: bool,
    /// How many entries the next mount will drop, because an earlier one has the same name.
    pub duplicate_names: usize,
    /// The root comes first, and a directory before what it holds.
    pub nodes: Vec<Node>,
    /// This is empty on a sound disk, which means a consistent one.
    pub faults: Vec<Fault>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShutdownState {
    Clean,
    Unclean,
    /// The disk is marked clean, but its free map does not have the hash that it should.
    MapUnusable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    File,
    Directory,
}

/// A file or directory.
#[derive(Debug, PartialEq)]
pub struct Node {
    /// An index into `Report::nodes`. The root is its own parent.
    pub parent: usize,
    pub name: Vec<u8>,
    pub inode: u32,
    pub kind: FileKind,
    pub length: u32,
    /// The sector of each block, or `None` if the block is unwritten or a hole.
    pub blocks: Vec<Option<u32>>,
    pub indirect_blocks: Vec<u32>,
}

/// One inconsistency: where it is, and which of `Report::nodes` it belongs to.
#[derive(Debug)]
pub struct Fault {
    pub sector: u32,
    pub node: Option<usize>,
    pub problem: Problem,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Problem {
    Superblock,
    /// The device has only this many sectors.
    CutShort(u32),
    Intent,
    NotAnInode,
    Kind(u32),
    Length(u32),
    Root,
    Pointer(u32),
    /// The sector belongs to this node too.
    Shared(usize),
    /// `.` or `..` should lead to this sector.
    Dots(&'static str, u32),
    Garbage,
    BadName(Vec<u8>),
    /// The name is not in one of the blocks that its hash picks.
    Misplaced(Vec<u8>),
    Duplicate(Vec<u8>),
    /// The sector is in use, but this sector of the free map marks it as free.
    MarkedFree(u32),
    /// The sector belongs to nothing, but this sector of the free map marks it as used.
    Leaked(u32),
}

impl Report {
    pub(super) fn new(version: u32, sectors: u32) -> Self {
        Self {
            version,
            sectors,
            used_sectors: 0,
            state: ShutdownState::Unclean,
            has_unfinished_rename: false,
            duplicate_names: 0,
            nodes: Vec::new(),
            faults: Vec::new(),
        }
    }

    pub(super) fn add_fault(&mut self, sector: u32, node: Option<usize>, problem: Problem) {
        self.faults.push(Fault {
            sector,
            node,
            problem,
        });
    }

    /// Whether the next mount will write to a directory.
    pub fn needs_edits(&self) -> bool {
        self.has_unfinished_rename || self.duplicate_names > 0
    }

    pub fn path(&self, mut node: usize) -> Vec<u8> {
        let mut names = Vec::new();
        while node != 0 {
            names.push(&self.nodes[node].name[..]);
            node = self.nodes[node].parent;
        }
        names.reverse();
        [&b"/"[..], &names.join(&b'/')].concat()
    }

    /// Returns one line: `sector N (PATH): PROBLEM`.
    pub fn describe(&self, fault: &Fault) -> String {
        let path = |node| printable(&self.path(node));
        let problem = match &fault.problem {
            Problem::Superblock => "the superblock has impossible values".into(),
            Problem::CutShort(found) => {
                format!(
                    "the file system has {} sectors but the disk only {found}",
                    self.sectors
                )
            }
            Problem::Intent => "the rename that it records does not fit the tree".into(),
            Problem::NotAnInode => "an entry leads here, but this is no inode".into(),
            Problem::Kind(kind) => format!("the inode has the unknown kind {kind}"),
            Problem::Length(length @ ..=LENGTH_MAX) => {
                format!("a directory cannot have {length} bytes")
            }
            Problem::Length(length) => format!("the length {length} is over the limit"),
            Problem::Root => "the root is not a directory that starts in the next sector".into(),
            Problem::Pointer(to) => format!("points to sector {to}, outside the data area"),
            Problem::Shared(other) => format!("also belongs to {}", path(*other)),
            Problem::Dots(name, to) => format!("lacks the entry '{name}' for sector {to}"),
            Problem::Garbage => "a directory block has garbage outside its entries".into(),
            Problem::BadName(name) => format!("'{}' is not a valid name", printable(name)),
            Problem::Misplaced(name) => {
                format!("'{}' is in a block where no search looks", printable(name))
            }
            Problem::Duplicate(name) => format!("'{}' is there twice", printable(name)),
            Problem::MarkedFree(map) => format!("is in use, but marked free in sector {map}"),
            Problem::Leaked(map) => {
                format!("belongs to nothing, but is marked used in sector {map}")
            }
        };
        match fault.node {
            Some(node) => format!("sector {} ({}): {problem}", fault.sector, path(node)),
            None => format!("sector {}: {problem}", fault.sector),
        }
    }
}

/// Returns a name from a disk with `\xNN` for each byte that could break a line or control a
/// terminal.
pub fn printable(name: &[u8]) -> String {
    let mut text = String::new();
    let escape = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02x}");
        }
    };
    for chunk in name.utf8_chunks() {
        for letter in chunk.valid().chars() {
            let reorders_text = matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if letter.is_control() || letter == '\\' || reorders_text {
                escape(&mut text, letter.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(letter);
            }
        }
        escape(&mut text, chunk.invalid());
    }
    text
}
