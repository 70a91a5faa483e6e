//! Makes the calls of one thread of a workload, and writes down what each did.

use pintos_utils::fsck::FileKind;

use super::Verdict;
use super::disk::{Disk, Event, POISON, Tick};
use super::history::{BEFORE_THE_RECORDING, Effect, FileHistory, History, Span};
use super::system::{Failure, Mounted, OpenFile, Outcome};
use super::workload::{Call, Offset};

pub struct Actor<'a> {
    pub disk: &'a Disk,
    pub mounted: &'a dyn Mounted,
    pub history: History,
    pub unlinked_files: Vec<Box<dyn OpenFile>>,
    pub is_alone: bool,
    /// A smaller cache may be all dirty when the disk fails, and then cannot read.
    pub has_spare_slots: bool,
}

impl Actor<'_> {
    pub fn perform(&mut self, calls: &[Call]) -> Verdict {
        // The failed writes that a sync has reported, and those that one has got past.
        let (mut told, mut settled) = (0, 0);
        for call in calls {
            let before = self.disk.errors();
            let outcome = self.call(call);
            let after = self.disk.errors();
            let read_failed = after.reads > before.reads;
            let is_read_only = after.writes > settled || after.flushes > 0;
            let (must_fail, may_fail) = match call {
                // A read may succeed after an error, which then only hit its read-ahead.
                Call::Read(..) if self.has_spare_slots => (false, read_failed || after.flushes > 0),
                Call::Read(..) | Call::Close => (false, read_failed || is_read_only),
                Call::Sync => {
                    let has_news = after.writes > told || after.flushes > 0;
                    told = after.writes;
                    (has_news, has_news)
                }
                // Closing reports nothing, and taking back a removed file's sectors is part of it.
                Call::Remove(_) | Call::RemoveOpen(_) | Call::Rename(..) | Call::Replace(..) => {
                    (before.flushes > 0, read_failed || is_read_only)
                }
                _ => (
                    before.flushes > 0 || read_failed,
                    read_failed || is_read_only,
                ),
            };
            match outcome {
                Ok(()) if must_fail => {
                    return Err(format!("{call:?} kept quiet about a disk error"));
                }
                Ok(()) | Err(Failure::Refused) => {}
                Err(Failure::Io) if may_fail => {}
                // The state of the file system is unknown now, so the workload ends.
                Err(Failure::Unsettled) if may_fail => break,
                Err(failure) => return Err(format!("{call:?}: {failure:?}")),
            }
            if matches!(call, Call::Sync) && after == before {
                settled = after.writes;
            }
        }
        Ok(())
    }

    fn call(&mut self, call: &Call) -> Outcome {
        let begin = self.disk.record(Event::Mark);
        match call {
            Call::Create(path, length) => {
                self.mounted.create(path, *length)?;
                let past = FileHistory::new(FileKind::File, *length, self.since(begin));
                self.history.begin(path, past);
            }
            Call::Mkdir(path) => {
                self.mounted.mkdir(path)?;
                let past = FileHistory::new(FileKind::Directory, 0, self.since(begin));
                self.history.begin(path, past);
            }
            Call::Remove(path) => {
                self.mounted.remove(path)?;
                self.history_of(path)?.removed = Some(self.since(begin));
            }
            Call::Write(path, offset, count) => {
                self.write(&*self.mounted.open(path)?, path, *offset, *count)?
            }
            Call::Rename(from, to) => self.rename(from, to, begin)?,
            Call::Truncate(path, length) => self.truncate(path, *length, begin)?,
            Call::Replace(path, count) => self.replace(path, *count, begin)?,
            Call::Read(path, offset, count) => self.read(path, *offset, *count)?,
            Call::RemoveOpen(path) => {
                let file = self.mounted.open(path)?;
                self.call(&Call::Remove(path.clone()))?;
                let outcome = self.write(&*file, path, Offset::FromEnd(-100), 700);
                self.unlinked_files.push(file);
                outcome?;
            }
            Call::Close => self.unlinked_files.clear(),
            Call::Sync => {
                self.mounted.sync()?;
                self.disk.record(Event::Synced(begin));
            }
            Call::Fill(spare) => {
                let sectors = self.mounted.free_sectors().saturating_sub(spare + 1);
                let indirect_blocks = sectors.div_ceil(129);
                self.call(&Call::Create(
                    "/filler".into(),
                    (sectors - indirect_blocks) * 512,
                ))?;
            }
        }
        Ok(())
    }

    fn write(&mut self, file: &dyn OpenFile, path: &str, offset: Offset, count: u32) -> Outcome {
        let begin = self.disk.record(Event::Mark);
        let offset = resolve(offset, self.history_of(path)?.length());
        let bytes = stamp(begin, count);
        let written = file.write(offset, &bytes)?;
        let span = self.since(begin);
        self.history_of(path)?
            .write(span, offset as usize, &bytes[..written]);
        (written == bytes.len())
            .then_some(())
            .ok_or(Failure::Refused)
    }

    fn rename(&mut self, from: &str, to: &str, begin: Tick) -> Outcome {
        if from == to {
            return Err(Failure::Refused);
        }
        let outcome = self.mounted.rename(from, to);
        if let Ok(()) | Err(Failure::Unsettled) = outcome {
            let span = self.atomic(begin, Effect::Durable, &outcome);
            self.history.rename(from, to, span);
        }
        if outcome == Err(Failure::Unsettled) && self.mounted.mkdir("/probe").is_ok() {
            return Err(Failure::Unexpected("changes go on under its intent".into()));
        }
        outcome
    }

    fn truncate(&mut self, path: &str, length: Offset, begin: Tick) -> Outcome {
        let file = self.mounted.open(path)?;
        let old = self.history_of(path)?.length();
        let length = resolve(length, old);
        let outcome = file.set_length(length);
        let span = match length < old {
            true => self.atomic(begin, Effect::Durable, &outcome),
            false => outcome.clone().map(|()| self.since(begin))?,
        };
        self.history_of(path)?.set_length(span, length);
        outcome.map_err(|failure| match failure {
            Failure::Io => Failure::Unsettled,
            other => other,
        })
    }

    fn replace(&mut self, path: &str, count: u32, begin: Tick) -> Outcome {
        // The promise holds only with room for both copies, which another thread could take.
        if !self.is_alone || self.mounted.free_sectors() < count / 500 + 2 {
            return Err(Failure::Refused);
        }
        let bytes = stamp(begin, count);
        let outcome = self.mounted.replace(path, &bytes);
        outcome.clone()?;
        let span = match self.history.latest(path) {
            Some(old) if old.removed.is_none() => self.atomic(begin, Effect::Atomic, &outcome),
            _ => self.since(begin),
        };
        let mut past = FileHistory::new(FileKind::File, count, span);
        // A file this short has no indirect block, so even a new name never shows it in part.
        past.write(BEFORE_THE_RECORDING, 0, &bytes);
        self.history.begin(path, past);
        Ok(())
    }

    /// Records an atomic call, which also syncs. A failed one never becomes certain.
    fn atomic(&mut self, begin: Tick, effect: Effect, outcome: &Outcome) -> Span {
        let end = match outcome {
            Ok(()) => self.disk.record(Event::Synced(begin)),
            Err(_) => Tick::MAX,
        };
        *self
            .history
            .atomic_calls
            .push_mut(Span { begin, end, effect })
    }

    fn read(&mut self, path: &str, offset: Offset, count: u32) -> Outcome {
        let file = self.mounted.open(path)?;
        let past = self.history_of(path)?;
        let offset = resolve(offset, past.length());
        let mut bytes = vec![POISON; count as usize];
        let filled = file.read(offset, &mut bytes)?;
        let expected = (offset..past.length().min(offset + count)).map(|at| past.byte(at as usize));
        match expected.eq(bytes[..filled].iter().copied()) {
            true => Ok(()),
            false => Err(Failure::Unexpected("it read the wrong bytes".into())),
        }
    }

    fn since(&self, begin: Tick) -> Span {
        Span {
            begin,
            end: self.disk.record(Event::Mark),
            effect: Effect::Gradual,
        }
    }

    fn history_of(&mut self, path: &str) -> Outcome<&mut FileHistory> {
        let latest = self.history.latest(path);
        latest.ok_or_else(|| Failure::Unexpected(format!("{path} was never made")))
    }
}

fn resolve(offset: Offset, length: u32) -> u32 {
    match offset {
        Offset::At(offset) => offset,
        Offset::FromEnd(distance) => length.saturating_add_signed(distance),
        Offset::Within(thousandths) => {
            length / 1000 * thousandths + length % 1000 * thousandths / 1000
        }
    }
}

/// Returns bytes that tell one write from another, and that are never zero or the poison.
fn stamp(write: Tick, count: u32) -> Vec<u8> {
    let mut bytes = vec![0; count as usize];
    pintos_lib::random::Random::new(write as u64).fill(&mut bytes);
    bytes
        .iter_mut()
        .for_each(|byte| *byte = *byte % (POISON - 1) + 1);
    bytes
}
