//! What a workload did and when, and so what a disk may show after a power cut.
//!
//! A call is *certain* if it ended before the last completed sync began, and *possible* if it had
//! begun when the power went. The disk must show every certain call, and none that is not possible.
//!
//! An *atomic* call, such as a rename, is all there or not at all. So both outcomes are tried,
//! and one of them has to explain the whole disk.

use std::collections::BTreeMap;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use pintos_utils::fsck::{FileKind, Node, Report};

use super::Verdict;
use super::disk::{Image, Tick};

static ZEROS: SectorBytes = [0; SECTOR_SIZE];

/// When a call ran.
#[derive(Clone, Copy)]
pub struct Span {
    pub begin: Tick,
    pub end: Tick,
    pub effect: Effect,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// A cut may leave any part of it.
    Gradual,
    Atomic,
    /// Atomic, and certain as soon as it returns.
    Durable,
}

pub const BEFORE_THE_RECORDING: Span = Span {
    begin: 0,
    end: 0,
    effect: Effect::Gradual,
};

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub synced: Tick,
    pub now: Tick,
    /// The disk may stay as it is until this tick.
    pub until: Tick,
}

/// A moment, and the beginnings of the atomic calls that are assumed to have reached the disk.
#[derive(Clone, Copy)]
struct Hypothesis<'a>(Moment, &'a [Tick]);

impl Hypothesis<'_> {
    fn is_certain(self, call: Span) -> bool {
        let Self(moment, stored) = self;
        call.end <= moment.synced
            || call.effect == Effect::Durable && call.end <= moment.until
            || stored.contains(&call.begin)
    }

    fn is_possible(self, call: Span) -> bool {
        match call.effect {
            Effect::Gradual => call.begin <= self.0.now,
            Effect::Atomic | Effect::Durable => self.is_certain(call),
        }
    }

    /// Whether `fits` accepts the last certain value or a possible one after it. If none is
    /// certain, `first` is.
    fn admits<T>(self, first: &T, values: &[(Span, T)], fits: impl Fn(&T) -> bool) -> bool {
        let certain = values
            .iter()
            .rposition(|&(call, _)| self.is_certain(call))
            .map_or(0, |last| last + 1);
        let later = values[certain..]
            .iter()
            .take_while(|&&(call, _)| self.is_possible(call));
        fits(values[..certain].last().map_or(first, |(_, value)| value))
            || later.map(|(_, value)| value).any(fits)
    }
}

/// The history of one file or directory, from when it got a name to when it lost that name.
pub struct FileHistory {
    kind: FileKind,
    created: Span,
    pub removed: Option<Span>,
    first_length: u32,
    lengths: Vec<(Span, u32)>,
    /// Every value that each block has had, beside zeros.
    blocks: Vec<Vec<(Span, SectorBytes)>>,
}

impl FileHistory {
    pub fn new(kind: FileKind, length: u32, created: Span) -> Self {
        Self {
            kind,
            created,
            removed: None,
            first_length: length,
            lengths: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn length(&self) -> u32 {
        self.lengths
            .last()
            .map_or(self.first_length, |&(_, length)| length)
    }

    fn block(&self, block: usize) -> &SectorBytes {
        let latest = self.blocks.get(block).and_then(|values| values.last());
        latest.map_or(&ZEROS, |(_, bytes)| bytes)
    }

    pub fn byte(&self, offset: usize) -> u8 {
        self.block(offset / SECTOR_SIZE)[offset % SECTOR_SIZE]
    }

    pub fn write(&mut self, call: Span, mut offset: usize, mut bytes: &[u8]) {
        if !bytes.is_empty() && offset + bytes.len() > self.length() as usize {
            self.lengths.push((call, (offset + bytes.len()) as u32));
        }
        while !bytes.is_empty() {
            let (block, start) = (offset / SECTOR_SIZE, offset % SECTOR_SIZE);
            let count = bytes.len().min(SECTOR_SIZE - start);
            let mut value = *self.block(block);
            value[start..][..count].copy_from_slice(&bytes[..count]);
            self.blocks
                .resize_with(self.blocks.len().max(block + 1), Vec::new);
            self.blocks[block].push((call, value));
            (offset, bytes) = (offset + count, &bytes[count..]);
        }
    }

    pub fn set_length(&mut self, call: Span, length: u32) {
        let written = self.length().min((self.blocks.len() * SECTOR_SIZE) as u32);
        let cut_off = written.saturating_sub(length) as usize;
        self.write(call, length as usize, &vec![0; cut_off]);
        self.lengths.push((call, length));
    }

    /// Ends this history, as a rename does, and returns a new one with only the present contents.
    fn succeed(&mut self, call: Span) -> Self {
        self.removed = Some(call);
        let latest = |values: &Vec<(Span, SectorBytes)>| {
            Vec::from_iter(values.last().map(|&(_, bytes)| (call, bytes)))
        };
        Self {
            blocks: self.blocks.iter().map(latest).collect(),
            ..Self::new(self.kind, self.length(), call)
        }
    }

    fn may_exist(&self, hypothesis: Hypothesis<'_>) -> bool {
        hypothesis.is_possible(self.created)
            && !self.removed.is_some_and(|call| hypothesis.is_certain(call))
    }

    fn must_exist(&self, hypothesis: Hypothesis<'_>) -> bool {
        hypothesis.is_certain(self.created)
            && !self
                .removed
                .is_some_and(|call| hypothesis.is_possible(call))
    }

    fn explains(&self, node: &Node, image: &Image, hypothesis: Hypothesis<'_>) -> Verdict {
        if node.kind != self.kind {
            return Err(format!("is a {:?}", node.kind));
        }
        if node.kind == FileKind::Directory {
            return Ok(());
        }
        if !hypothesis.admits(&self.first_length, &self.lengths, |&length| {
            length == node.length
        }) {
            return Err(format!("has the length {}", node.length));
        }
        for (block, sector) in node.blocks.iter().enumerate() {
            let values = self.blocks.get(block).map_or(&[][..], Vec::as_slice);
            if sector.is_none() && values.is_empty() {
                continue;
            }
            let count = SECTOR_SIZE.min(node.length as usize - block * SECTOR_SIZE);
            let found = &sector.map_or(&ZEROS, |sector| &image[sector as usize])[..count];
            if !hypothesis.admits(&ZEROS, values, |value| value.starts_with(found)) {
                let (first, last) = (found[0], found[count - 1]);
                return Err(format!("shows {first:#x} ... {last:#x} in block {block}"));
            }
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct History {
    /// The files and directories that each path has named, in order.
    by_path: BTreeMap<String, Vec<FileHistory>>,
    pub atomic_calls: Vec<Span>,
}

impl History {
    /// Returns a history in which all that a sound disk holds was there before the recording.
    pub fn starting_from(report: &Report, image: &Image) -> Self {
        let mut history = Self::default();
        for (node, path) in report.nodes.iter().zip(paths(report)).skip(1) {
            let mut file = FileHistory::new(node.kind, node.length, BEFORE_THE_RECORDING);
            for (offset, sector) in (0..node.length as usize)
                .step_by(SECTOR_SIZE)
                .zip(&node.blocks)
            {
                if let (Some(sector), FileKind::File) = (sector, node.kind) {
                    let count = SECTOR_SIZE.min(node.length as usize - offset);
                    file.write(
                        BEFORE_THE_RECORDING,
                        offset,
                        &image[*sector as usize][..count],
                    );
                }
            }
            history.by_path.insert(path, vec![file]);
        }
        history
    }

    /// Adds the history of another thread, which has changed other paths.
    pub fn merge(mut self, mut other: Self) -> Self {
        self.by_path.append(&mut other.by_path);
        self.atomic_calls.append(&mut other.atomic_calls);
        self
    }

    pub fn latest(&mut self, path: &str) -> Option<&mut FileHistory> {
        self.by_path.get_mut(path)?.last_mut()
    }

    /// Gives `path` to a new file, and records the removal of the one that had it, if any.
    pub fn begin(&mut self, path: &str, file: FileHistory) {
        if let Some(old) = self.latest(path) {
            old.removed.get_or_insert(file.created);
        }
        self.by_path.entry(path.into()).or_default().push(file);
    }

    pub fn rename(&mut self, from: &str, to: &str, call: Span) {
        let mut moved = Vec::new();
        for (path, files) in &mut self.by_path {
            if let Some(rest) = path.strip_prefix(from)
                && (rest.is_empty() || rest.starts_with('/'))
                && let Some(file) = files.last_mut().filter(|file| file.removed.is_none())
            {
                moved.push(([to, rest].concat(), file.succeed(call)));
            }
        }
        moved
            .into_iter()
            .for_each(|(path, file)| self.begin(&path, file));
    }

    pub fn explains(&self, report: &Report, image: &Image, moment: Moment) -> Verdict {
        let is_open =
            |call: &&Span| call.begin <= moment.now && !Hypothesis(moment, &[]).is_certain(**call);
        let open: Vec<_> = self.atomic_calls.iter().filter(is_open).collect();
        let mut objections = Vec::new();
        for choice in 0..1 << open.len() {
            let chosen = (0..open.len()).filter(|index| choice >> index & 1 == 1);
            let stored: Vec<_> = chosen.map(|index| open[index].begin).collect();
            match self.explains_if(report, image, Hypothesis(moment, &stored)) {
                Ok(()) => return Ok(()),
                Err(objection) => objections.push(objection),
            }
        }
        Err(objections.join(", or else "))
    }

    fn explains_if(&self, report: &Report, image: &Image, hypothesis: Hypothesis<'_>) -> Verdict {
        let paths = paths(report);
        let mut found: Vec<_> = paths.iter().zip(&report.nodes).skip(1).collect();
        found.sort_unstable_by_key(|&(path, _)| path);
        let mut found = found.into_iter().peekable();
        for (path, files) in &self.by_path {
            let mut candidates = files.iter().filter(|file| file.may_exist(hypothesis));
            match found.next_if(|&(next, _)| next == path) {
                Some((_, node)) => {
                    let mut verdict = Err(String::new());
                    while verdict.is_err()
                        && let Some(file) = candidates.next()
                    {
                        verdict = file.explains(node, image, hypothesis);
                    }
                    verdict.map_err(|why| format!("{path} cannot be there like this: {why}"))?;
                }
                None if candidates.any(|file| file.must_exist(hypothesis)) => {
                    return Err(format!("{path} is missing"));
                }
                None => {}
            }
        }
        found
            .next()
            .map_or(Ok(()), |(path, _)| Err(format!("{path} was never made")))
    }
}

pub fn paths(report: &Report) -> Vec<String> {
    let mut paths = Vec::with_capacity(report.nodes.len());
    paths.push(String::new());
    for node in &report.nodes[1..] {
        paths.push(
            [
                &paths[node.parent],
                "/",
                &String::from_utf8_lossy(&node.name),
            ]
            .concat(),
        );
    }
    paths
}
