//! Runs a workload from mount to shutdown.

use std::thread;

use pintos_utils::fsck::format::word;

use super::Verdict;
use super::actor::Actor;
use super::disk::{Disk, Errors, Event};
use super::history::History;
use super::system::{Failure, System};
use super::workload::Workload;

/// `history` is what the disk holds at first. A disk that fails stops failing before the last
/// try at shutting down, which then succeeds unless a flush has failed.
pub fn run(system: System, disk: &Disk, workload: &Workload, history: History) -> Verdict<History> {
    // The mount of a clean disk does no flush, so it promises nothing about what the drive holds.
    let is_clean = word(&disk.state().image[0], 4) == 1;
    let is_unsettled = is_clean && !disk.state().events.is_empty();
    let mounted = loop {
        // The errors of a mount that succeeds still count. In a tiny cache it may have evicted the
        // dirty superblock, and the first sync must report a failure of that write.
        disk.state().errors = Errors::default();
        match (system.mount)(disk, workload.cache) {
            Ok(mounted) => break mounted,
            Err(Failure::Io) if !disk.state().failures.is_empty() => {}
            Err(failure) => return Err(format!("mount: {failure:?}")),
        }
    };
    // What the calls will build on must not be taken away by a later power cut.
    if !is_unsettled {
        disk.record(Event::Synced(0));
    }

    let mut actors: Vec<_> = (workload.threads.iter())
        .map(|_| Actor {
            disk,
            mounted: &*mounted,
            history: History::default(),
            unlinked_files: Vec::new(),
            is_alone: workload.threads.len() == 1,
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
            if failures == 0 && actors.iter().all(|actor| actor.unlinked_files.is_empty()) {
                disk.record(Event::ShutDown);
            }
        }
        Err(Failure::Io) if may_have_lost => {}
        Err(failure) => return Err(format!("shutdown: {failure:?}")),
    }

    // The machine is off now, so closing the removed files is not part of the recording.
    let end = disk.state().events.len();
    let histories = actors.into_iter().map(|actor| actor.history);
    let history = histories.fold(History::default(), History::merge);
    disk.state().events.truncate(end);
    Ok(history)
}
