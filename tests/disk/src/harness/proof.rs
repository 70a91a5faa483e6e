//! Puts the parts together: records a workload, and judges the states that its cuts leave.

use std::collections::HashSet;

use pintos_lib::random::Random;
use pintos_utils::fsck::ShutdownState;

use super::cuts::{Cut, Cutter};
use super::disk::{Disk, Event, Image, Tick};
use super::history::History;
use super::system::System;
use super::workload::Workload;
use super::{Verdict, judge, session};

/// Reading every file through the kernel's code is slow, so only one state in 64 gets it.
const READ_BACK_EVERY: usize = 64;

/// A disk as a machine finds it.
#[derive(Clone)]
pub struct Start {
    pub stored: Image,
    /// Writes that the drive still holds, because only the kernel has restarted.
    pub unflushed: Vec<Event>,
}

impl From<Image> for Start {
    fn from(stored: Image) -> Self {
        Self {
            stored,
            unflushed: Vec::new(),
        }
    }
}

impl Start {
    pub fn disk(&self) -> Disk {
        let mut image = self.stored.clone();
        apply(&mut image, &self.unflushed);
        let disk = Disk::new(image);
        disk.state().events = self.unflushed.clone();
        disk
    }

    /// Returns the disk for a kernel that restarts after `events`, with the drive still running.
    pub fn after(&self, events: &[Event]) -> Self {
        let flushed = events
            .iter()
            .rposition(|event| matches!(event, Event::Flush));
        let (before, since) = events.split_at(flushed.unwrap_or(0));
        let mut stored = self.stored.clone();
        apply(&mut stored, before);
        let writes = since
            .iter()
            .filter(|event| matches!(event, Event::Write(..)));
        Self {
            stored,
            unflushed: writes.cloned().collect(),
        }
    }
}

fn apply(image: &mut Image, events: &[Event]) {
    for event in events {
        if let Event::Write(sector, bytes) = event {
            image[*sector as usize] = **bytes;
        }
    }
}

pub struct Recording {
    pub events: Vec<Event>,
    history: History,
    workload: Workload,
}

pub struct Proof {
    pub system: System,
    pub random: Random,
    pub workloads: usize,
    /// The fingerprints of the states that have been judged.
    seen: HashSet<u64>,
    /// One of the last workload's states, picked at random, for a machine to start from.
    pub survivor: Option<Image>,
    /// Like `survivor`, but picked among the states in which recovery has entries to edit.
    pub survivor_with_edits: Option<Image>,
}

impl Proof {
    pub fn new(system: System, seed: u64) -> Self {
        Self {
            system,
            random: Random::new(seed),
            workloads: 0,
            seen: HashSet::new(),
            survivor: None,
            survivor_with_edits: None,
        }
    }

    /// Counts a state once, however many cuts leave the same bytes.
    pub fn states(&self) -> usize {
        self.seen.len()
    }

    pub fn record(&mut self, disk: &Disk, workload: &Workload) -> Verdict<Recording> {
        // The checker's reads are not among the commands that count or fail.
        let copy = Disk::new(disk.state().image.clone());
        let history = History::starting_from(&judge::sound(&copy)?, &copy.into_image());
        let history = session::run(self.system, disk, workload, history)
            .map_err(|violation| format!("{violation}\n{workload:?}"))?;
        self.workloads += 1;
        let events = std::mem::take(&mut disk.state().events);
        Ok(Recording {
            events,
            history,
            workload: workload.clone(),
        })
    }

    /// Cuts the recording at every write, in up to `limit(tick)` ways.
    pub fn cut(
        &mut self,
        start: &Start,
        recording: &Recording,
        limit: impl Fn(Tick) -> usize,
    ) -> Verdict {
        let (mut visits, mut lottery) = (0, Random::new(self.random.next_u32().into()));
        let mut with_edits = 0;
        let first_state = judge::sound(&Disk::new(start.stored.clone()))?.state;
        let visit = |cut: &Cut<'_>| {
            let report = judge::sound(cut.disk)?;
            let spoiled_map = report.state == ShutdownState::MapUnusable
                && first_state != ShutdownState::MapUnusable;
            if spoiled_map || cut.must_be_clean && report.state != ShutdownState::Clean {
                return Err(format!("the disk is left {:?}", report.state));
            }
            if let Some(moment) = cut.moment {
                recording
                    .history
                    .explains(&report, &cut.disk.state().image, moment)?;
            }
            visits += 1;
            if lottery.below(visits) == 0 {
                self.survivor = Some(cut.disk.state().image.clone());
            }
            if report.needs_edits() {
                with_edits += 1;
                if lottery.below(with_edits) == 0 {
                    self.survivor_with_edits = Some(cut.disk.state().image.clone());
                }
            }
            if self.seen.insert(cut.fingerprint) {
                let mounted = judge::mounts(cut.disk, &report)?;
                if self.seen.len().is_multiple_of(READ_BACK_EVERY) {
                    judge::reads_alike(&mounted, cut.disk, &report)?;
                }
            }
            Ok(())
        };
        Cutter::new(start.stored.clone(), &mut self.random)
            .explore(&recording.events, limit, visit)
            .map_err(|violation| format!("{violation}\n{:?}", recording.workload))
    }

    pub fn try_workload(
        &mut self,
        start: &Start,
        workload: &Workload,
        limit: usize,
    ) -> Verdict<Recording> {
        let recording = self.record(&start.disk(), workload)?;
        self.cut(start, &recording, |_| limit)?;
        Ok(recording)
    }
}
