//! The disks' lanes, each thread's use of the cache, and what each cache slot holds.

use std::collections::HashMap;
use std::ops::Range;

use pintos_lib::partition::Role;
use pintos_lib::trace::{DiskCommand, Event};

use super::item::{Item, LaneId, LaneKind, Row};
use super::recording::Recording;

#[derive(Default)]
pub struct Storage {
    disks: HashMap<u8, LaneId>,
    /// The disk, the sectors and the role of each.
    partitions: Vec<(u8, Range<u32>, Role)>,
    cache: Option<LaneId>,
    slots: HashMap<usize, Slot>,
    errands: HashMap<LaneId, Errand>,
}

#[derive(Clone, Copy)]
struct Slot {
    sector: u32,
    inode: u32,
    /// It was read ahead, and nobody has wanted it yet.
    is_ahead: bool,
}

/// What a thread's next or current disk command is for.
#[derive(Default)]
struct Errand {
    loading: Vec<usize>,
    sectors_ahead: u32,
    disk: Option<LaneId>,
}

impl Storage {
    /// `thread` is the running thread's lane.
    pub fn follow(
        &mut self,
        event: Event<'_>,
        thread: LaneId,
        recording: &mut Recording,
    ) -> Option<()> {
        let mut mark = |kind, sector: u32| {
            let label = format!("{kind}: sector {sector}");
            recording.mark(Item::new(thread, Row::Cache, kind, label));
        };
        match event {
            Event::CacheHit(index) => {
                let slot = self.slots.get_mut(&index)?;
                mark("hit", slot.sector);
                if std::mem::take(&mut slot.is_ahead) && self.state(index, recording)? == "unused" {
                    self.show(index, "clean", recording);
                }
            }
            Event::CacheMiss(index, sector, inode) | Event::ReadAhead(index, sector, inode) => {
                let is_ahead = matches!(event, Event::ReadAhead(..));
                mark(if is_ahead { "read-ahead" } else { "miss" }, sector);
                let slot = Slot {
                    sector,
                    inode,
                    is_ahead,
                };
                self.slots.insert(index, slot);
                let errand = self.errands.entry(thread).or_default();
                errand.loading.push(index);
                errand.sectors_ahead += u32::from(is_ahead);
                self.show(index, "loading", recording);
            }
            Event::SlotDirtied(index) => {
                if let Some(errand) = self.errands.get_mut(&thread) {
                    errand.loading.retain(|&other| other != index);
                }
                if self.state(index, recording)? != "dirty" {
                    self.show(index, "dirty", recording);
                }
            }
            Event::WrittenBack(index) => {
                mark("write-back", self.slots.get(&index)?.sector);
                self.show(index, "clean", recording);
            }
            Event::SlotEmptied(index) => {
                self.slots.remove(&index);
                recording.end(self.cache?, Row::Slot(index));
            }
            Event::Partition(disk, first, end, role) => {
                let lane = self.disk(disk, recording);
                let note = &mut recording.lanes[lane].note;
                *note += &format!("{}{role}", if note.is_empty() { "" } else { ", " });
                self.partitions.push((disk, first..end, role));
            }
            Event::DiskStarted(disk, command, first, count) => {
                self.start_command(thread, disk, command, first, count as u32, recording)
            }
            Event::DiskFinished(succeeded) => self.finish_command(thread, succeeded, recording)?,
            _ => {}
        }
        Some(())
    }

    fn disk(&mut self, disk: u8, recording: &mut Recording) -> LaneId {
        *self.disks.entry(disk).or_insert_with(|| {
            let name = format!("disk hd{}", char::from(b'a' + disk % 26));
            recording.add_lane(LaneKind::Disk, name, String::new())
        })
    }

    fn start_command(
        &mut self,
        thread: LaneId,
        disk: u8,
        command: DiskCommand,
        first: u32,
        count: u32,
        recording: &mut Recording,
    ) {
        let lane = self.disk(disk, recording);
        let errand = self.errands.entry(thread).or_default();
        errand.disk = Some(lane);
        let mut detail = format!("for {}", recording.lanes[thread].name);
        let (kind, verb) = match (command, errand.sectors_ahead) {
            (DiskCommand::Flush, _) => {
                return recording
                    .begin(Item::new(lane, Row::Main, "flush", "flush").detail(detail));
            }
            (DiskCommand::Write, _) => ("disk write", "write"),
            (DiskCommand::Read, ahead) if ahead >= count => ("disk read-ahead", "read ahead"),
            (DiskCommand::Read, 0) => ("disk read", "read"),
            (DiskCommand::Read, ahead) => {
                detail += &format!(", with {ahead} of the sectors read ahead");
                ("disk read", "read")
            }
        };
        let partition = (self.partitions.iter())
            .find(|(its_disk, range, _)| *its_disk == disk && range.contains(&first));
        let label = match partition {
            Some((_, range, role)) => {
                format!("{verb} {} of {role}", sectors(first - range.start, count))
            }
            None => format!("{verb} {}", sectors(first, count)),
        };
        let item = Item::new(lane, Row::Main, kind, label);
        recording.begin(item.detail(detail).amount(count));
    }

    fn finish_command(
        &mut self,
        thread: LaneId,
        succeeded: bool,
        recording: &mut Recording,
    ) -> Option<()> {
        let Errand { loading, disk, .. } = self.errands.remove(&thread)?;
        if !succeeded {
            let command = recording.current(disk?, Row::Main)?;
            command.kind = "trouble";
            command.label += ": failed";
        }
        recording.end(disk?, Row::Main);
        for index in loading {
            let is_ahead = self.slots.get(&index).is_some_and(|slot| slot.is_ahead);
            self.show(index, if is_ahead { "unused" } else { "clean" }, recording);
        }
        Some(())
    }

    fn state(&self, index: usize, recording: &mut Recording) -> Option<&'static str> {
        Some(recording.current(self.cache?, Row::Slot(index))?.kind)
    }

    fn show(&mut self, index: usize, state: &'static str, recording: &mut Recording) {
        let add_lane = || recording.add_lane(LaneKind::Cache, "cache".to_owned(), String::new());
        let lane = *self.cache.get_or_insert_with(add_lane);
        if let Some(Slot { sector, inode, .. }) = self.slots.get(&index) {
            let item = Item::new(lane, Row::Slot(index), state, sector.to_string());
            recording.begin(item.detail(format!("of inode {inode}")));
        }
    }
}

fn sectors(first: u32, count: u32) -> String {
    match count {
        0 | 1 => first.to_string(),
        _ => format!("{first}–{}", first.wrapping_add(count - 1)),
    }
}
