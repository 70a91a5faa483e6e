//! What a workload did and when, and so what a disk may show after a power cut.
//!
//! A call is *certain* if it ended before the last completed sync began, and *possible* if it had
//! begun when the power went. The disk must show every certain call, and none that is not possible.

use std::collections::BTreeMap;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use pintos_utils::fsck::{Kind, Node, Report};

use super::Verdict;
use super::disk::{Image, Tick};

static ZEROS: SectorBytes = [0; SECTOR_SIZE];

/// When a call ran.
#[derive(Clone, Copy)]
pub struct Span {
    pub begin: Tick,
    pub end: Tick,
}

const BEFORE_THE_RECORDING: Span = Span { begin: 0, end: 0 };

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub synced: Tick,
    pub now: Tick,
}

impl Moment {
    fn is_certain(self, call: Span) -> bool {
        call.end <= self.synced
    }

    fn is_possible(self, call: Span) -> bool {
        call.begin <= self.now
    }

    /// Whether `fits` accepts the last certain value or a possible one after it. If none is
    /// certain, `first` is.
    fn admits<T>(self, first: &T, values: &[(Span, T)], fits: impl Fn(&T) -> bool) -> bool {
        let certain = values.partition_point(|&(call, _)| self.is_certain(call));
        let later = values[certain..]
            .iter()
            .take_while(|&&(call, _)| self.is_possible(call));
        fits(values[..certain].last().map_or(first, |(_, value)| value))
            || later.map(|(_, value)| value).any(fits)
    }
}

/// One file or directory, from its creation to its removal.
pub struct Life {
    kind: Kind,
    created: Span,
    pub removed: Option<Span>,
    first_length: u32,
    lengths: Vec<(Span, u32)>,
    /// Every value that each block has had, beside zeros.
    blocks: Vec<Vec<(Span, SectorBytes)>>,
}

impl Life {
    pub fn new(kind: Kind, length: u32, created: Span) -> Self {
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

    fn may_exist(&self, moment: Moment) -> bool {
        moment.is_possible(self.created)
            && !self.removed.is_some_and(|call| moment.is_certain(call))
    }

    fn must_exist(&self, moment: Moment) -> bool {
        moment.is_certain(self.created)
            && !self.removed.is_some_and(|call| moment.is_possible(call))
    }

    fn explains(&self, node: &Node, image: &Image, moment: Moment) -> Verdict {
        if node.kind != self.kind {
            return Err(format!("is a {:?}", node.kind));
        }
        if node.kind == Kind::Directory {
            return Ok(());
        }
        if !moment.admits(&self.first_length, &self.lengths, |&length| {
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
            if !moment.admits(&ZEROS, values, |value| value.starts_with(found)) {
                let (first, last) = (found[0], found[count - 1]);
                return Err(format!("shows {first:#x} ... {last:#x} in block {block}"));
            }
        }
        Ok(())
    }
}

/// The lives that each path has had, in order.
#[derive(Default)]
pub struct History(pub BTreeMap<String, Vec<Life>>);

impl History {
    /// Takes what a sound disk holds as given.
    pub fn starting_from(report: &Report, image: &Image) -> Self {
        let mut history = Self::default();
        for (node, path) in report.nodes.iter().zip(paths(report)).skip(1) {
            let mut life = Life::new(node.kind, node.length, BEFORE_THE_RECORDING);
            for (offset, sector) in (0..node.length as usize)
                .step_by(SECTOR_SIZE)
                .zip(&node.blocks)
            {
                if let (Some(sector), Kind::File) = (sector, node.kind) {
                    let count = SECTOR_SIZE.min(node.length as usize - offset);
                    life.write(
                        BEFORE_THE_RECORDING,
                        offset,
                        &image[*sector as usize][..count],
                    );
                }
            }
            history.0.insert(path, vec![life]);
        }
        history
    }

    pub fn explains(&self, report: &Report, image: &Image, moment: Moment) -> Verdict {
        let paths = paths(report);
        let mut found: Vec<_> = paths.iter().zip(&report.nodes).skip(1).collect();
        found.sort_unstable_by_key(|&(path, _)| path);
        let mut found = found.into_iter().peekable();
        for (path, lives) in &self.0 {
            let mut candidates = lives.iter().filter(|life| life.may_exist(moment));
            match found.next_if(|&(next, _)| next == path) {
                Some((_, node)) => {
                    let mut verdict = Err(String::new());
                    while verdict.is_err()
                        && let Some(life) = candidates.next()
                    {
                        verdict = life.explains(node, image, moment);
                    }
                    verdict.map_err(|why| format!("{path} cannot be there like this: {why}"))?;
                }
                None if candidates.any(|life| life.must_exist(moment)) => {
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
