//! Runs a workload from mount to shutdown, and writes down what each call did.

use std::thread;

use pintos_utils::fsck::Kind;

use super::Verdict;
use super::disk::{Disk, Event, POISON, Tick};
use super::history::{History, Life, Span};
use super::system::{Failure, Mounted, OpenFile, Outcome, System};
use super::workload::{Call, Offset, Workload};

/// `history` is what the disk holds at first. A disk that fails is healed before the last try at
/// shutting down.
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

    let mut actors: Vec<_> = (workload.threads.iter())
        .map(|_| Actor {
            disk,
            mounted: &*mounted,
            history: History::default(),
            orphans: Vec::new(),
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
        outcome = mounted.unmount();
    }
    outcome.map_err(|failure| format!("shutdown: {failure:?}"))?;
    disk.record(Event::Synced(began));
    if failures == 0 && actors.iter().all(|actor| actor.orphans.is_empty()) {
        disk.record(Event::ShutDown);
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
}

impl Actor<'_> {
    fn perform(&mut self, calls: &[Call]) -> Verdict {
        for call in calls {
            let failures = self.disk.state().failures.len();
            let substitutes = self.mounted.substitutes();
            let outcome = self.call(call);
            let failures = self.disk.state().failures.len() - failures;
            let disk_failed = failures > 0;
            // A miss whose victim cannot be written leaves it dirty, and reads into another slot.
            let only_victims = failures == self.mounted.substitutes() - substitutes;
            // Closing reports nothing, and taking back a removed file's sectors is part of it.
            // A read has had its bytes checked, so the error can only have hit its read-ahead.
            let may_keep_quiet = matches!(
                call,
                Call::Remove(_) | Call::RemoveOpen(_) | Call::Close | Call::Read(..)
            );
            match outcome {
                Ok(()) if disk_failed && !may_keep_quiet && !only_victims => {
                    return Err(format!("{call:?} kept quiet about a disk error"));
                }
                Ok(()) | Err(Failure::Refused) => {}
                Err(Failure::Io) if disk_failed => {}
                Err(failure) => return Err(format!("{call:?}: {failure:?}")),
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
