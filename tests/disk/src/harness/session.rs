//! Runs a workload from mount to shutdown, and writes down what each call did.

use std::thread;

use pintos_utils::fsck::Kind;

use super::Verdict;
use super::disk::{Disk, Errors, Event, POISON, Tick};
use super::history::{History, Life, Span};
use super::system::{Failure, Mounted, OpenFile, Outcome, System};
use super::workload::{Call, Offset, Workload};

/// `history` is what the disk holds at first. A disk that fails is healed before the last try at
/// shutting down, which then succeeds unless a flush has failed.
pub fn run(system: System, disk: &Disk, workload: &Workload, history: History) -> Verdict<History> {
    let mounted = loop {
        match (system.mount)(disk, workload.cache) {
            Ok(mounted) => break mounted,
            Err(Failure::Io) if !disk.state().failures.is_empty() => {}
            Err(failure) => return Err(format!("mount: {failure:?}")),
        }
    };
    // What the calls will build on must not be taken away by a later power cut.
    disk.record(Event::Synced(0));
    disk.state().errors = Errors::default();

    let mut actors: Vec<_> = (workload.threads.iter())
        .map(|_| Actor {
            disk,
            mounted: &*mounted,
            history: History::default(),
            orphans: Vec::new(),
            has_spare_slots: workload.cache.slots >= 32,
        })
        .collect();
    actors[0].history = history;
    match &mut actors[..] {
        [only] => only.perform(&workload.threads[0])?,
        several => thread::scope(|scope| {
            disk.state().is_slow = true;
            mounted.start_read_ahead();
            let threads: Vec<_> = (several.iter_mut().zip(&workload.threads))
                .map(|(actor, calls)| scope.spawn(|| actor.perform(calls)))
                .collect();
            threads
                .into_iter()
                .try_for_each(|thread| thread.join().unwrap())
        })?,
    }

    let began = disk.record(Event::Mark);
    let failures = disk.state().failures.len();
    let mut outcome = mounted.unmount();
    if disk.state().failures.len() > failures {
        if outcome != Err(Failure::Io) {
            return Err("the shutdown kept quiet about a disk error".into());
        }
        disk.state().failing = 0..0;
        disk.state().unwritable = None;
        outcome = mounted.unmount();
    }
    let may_have_lost = disk.errors().flushes > 0;
    match outcome {
        Ok(()) => {
            disk.record(Event::Synced(began));
            if failures == 0 && actors.iter().all(|actor| actor.orphans.is_empty()) {
                disk.record(Event::ShutDown);
            }
        }
        Err(Failure::Io) if may_have_lost => {}
        Err(failure) => return Err(format!("shutdown: {failure:?}")),
    }

    // The machine is off now, so closing the removed files is not part of the recording.
    let end = disk.state().events.len();
    let history = History(
        actors
            .into_iter()
            .flat_map(|actor| actor.history.0)
            .collect(),
    );
    disk.state().events.truncate(end);
    Ok(history)
}

/// One thread of a workload.
struct Actor<'a> {
    disk: &'a Disk,
    mounted: &'a dyn Mounted,
    history: History,
    orphans: Vec<Box<dyn OpenFile>>,
    /// A smaller cache may be all dirty when the disk fails, and then cannot read.
    has_spare_slots: bool,
}

impl Actor<'_> {
    fn perform(&mut self, calls: &[Call]) -> Verdict {
        // The failed writes that a sync has reported, and those that one has got past.
        let (mut told, mut settled) = (0, 0);
        for call in calls {
            let before = self.disk.errors();
            let outcome = self.call(call);
            let after = self.disk.errors();
            let read_failed = after.reads > before.reads;
            let is_read_only = after.writes > settled || after.flushes > 0;
            let (must_fail, may_fail) = match call {
                // Its bytes have been checked, so an error can only have hit its read-ahead.
                Call::Read(..) if self.has_spare_slots => (false, read_failed || after.flushes > 0),
                Call::Read(..) | Call::Close => (false, read_failed || is_read_only),
                Call::Sync => {
                    let has_news = after.writes > told || after.flushes > 0;
                    told = after.writes;
                    (has_news, has_news)
                }
                // Closing reports nothing, and taking back a removed file's sectors is part of it.
                Call::Remove(_) | Call::RemoveOpen(_) => {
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
                self.born(path, Life::new(Kind::File, *length, self.since(begin)));
            }
            Call::Mkdir(path) => {
                self.mounted.mkdir(path)?;
                self.born(path, Life::new(Kind::Directory, 0, self.since(begin)));
            }
            Call::Remove(path) => {
                self.mounted.remove(path)?;
                self.life(path)?.removed = Some(self.since(begin));
            }
            Call::Write(path, offset, count) => {
                self.write(&*self.mounted.open(path)?, path, *offset, *count)?
            }
            Call::Read(path, offset, count) => self.read(path, *offset, *count)?,
            Call::RemoveOpen(path) => {
                let file = self.mounted.open(path)?;
                self.call(&Call::Remove(path.clone()))?;
                let outcome = self.write(&*file, path, Offset::FromEnd(-100), 700);
                self.orphans.push(file);
                outcome?;
            }
            Call::Close => self.orphans.clear(),
            Call::Sync => {
                self.mounted.sync()?;
                self.disk.record(Event::Synced(begin));
            }
            Call::Fill(spare) => {
                let sectors = self.mounted.free_sectors().saturating_sub(spare + 1);
                let index_sectors = sectors.div_ceil(129);
                self.call(&Call::Create(
                    "/filler".into(),
                    (sectors - index_sectors) * 512,
                ))?;
            }
        }
        Ok(())
    }

    fn write(&mut self, file: &dyn OpenFile, path: &str, offset: Offset, count: u32) -> Outcome {
        let begin = self.disk.record(Event::Mark);
        let offset = resolve(offset, self.life(path)?.length());
        let bytes = stamp(begin, count);
        let written = file.write(offset, &bytes)?;
        let span = self.since(begin);
        self.life(path)?
            .write(span, offset as usize, &bytes[..written]);
        (written == bytes.len())
            .then_some(())
            .ok_or(Failure::Refused)
    }

    fn read(&mut self, path: &str, offset: Offset, count: u32) -> Outcome {
        let file = self.mounted.open(path)?;
        let life = self.life(path)?;
        let offset = resolve(offset, life.length());
        let mut bytes = vec![POISON; count as usize];
        let filled = file.read(offset, &mut bytes)?;
        let expected = (offset..life.length().min(offset + count)).map(|at| life.byte(at as usize));
        match expected.eq(bytes[..filled].iter().copied()) {
            true => Ok(()),
            false => Err(Failure::Unexpected("it read the wrong bytes".into())),
        }
    }

    fn since(&self, begin: Tick) -> Span {
        Span {
            begin,
            end: self.disk.record(Event::Mark),
        }
    }

    fn born(&mut self, path: &str, life: Life) {
        self.history.0.entry(path.into()).or_default().push(life);
    }

    fn life(&mut self, path: &str) -> Outcome<&mut Life> {
        let latest = self
            .history
            .0
            .get_mut(path)
            .and_then(|lives| lives.last_mut());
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

/// Bytes that tell one write from another, and that are never zero or the poison.
fn stamp(write: Tick, count: u32) -> Vec<u8> {
    let mut bytes = vec![0; count as usize];
    pintos_lib::random::Random::new(write as u64).fill(&mut bytes);
    bytes
        .iter_mut()
        .for_each(|byte| *byte = *byte % (POISON - 1) + 1);
    bytes
}
