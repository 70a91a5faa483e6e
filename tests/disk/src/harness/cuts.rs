//! Enumerates the crash states in which a power cut could leave a recorded disk.
//!
//! A drive may store the writes since its last flush in any order, or not at all. So each sector
//! holds what it held at that flush, or any one of the values written to it since. For each write,
//! this module makes the states in which it is the latest one to have been stored.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use pintos_lib::block::SectorBytes;
use pintos_lib::random::Random;

use super::Verdict;
use super::disk::{Disk, Event, Image, Tick, UNTOUCHED};
use super::history::Moment;

pub struct Cut<'a> {
    pub disk: &'a Disk,
    /// A hash of all of the disk's bytes.
    pub fingerprint: u64,
    /// This is `None` until the mount has returned.
    pub moment: Option<Moment>,
    pub must_be_clean: bool,
}

/// A sector that has been written since the last flush.
struct Pending {
    sector: u32,
    /// The values that the sector may hold, with their hashes. The first is the flushed one.
    values: Vec<(Arc<SectorBytes>, u64)>,
    /// Which of `values` the disk has in the present crash state.
    shown: usize,
}

pub struct Cutter<'a> {
    disk: Disk,
    fingerprint: u64,
    pending: Vec<Pending>,
    random: &'a mut Random,
}

fn hash(sector: u32, bytes: &SectorBytes) -> u64 {
    let mut hasher = DefaultHasher::new();
    (sector, bytes).hash(&mut hasher);
    hasher.finish()
}

impl<'a> Cutter<'a> {
    pub fn new(image: Image, random: &'a mut Random) -> Self {
        // Untouched sectors add nothing, which spares most of the hashing.
        let sectors = (0..).zip(&image).filter(|(_, bytes)| **bytes != UNTOUCHED);
        let fingerprint = sectors.fold(0, |sum, (sector, bytes)| sum ^ hash(sector, bytes));
        Self {
            disk: Disk::new(image),
            fingerprint,
            pending: Vec::new(),
            random,
        }
    }

    /// Shows `visit` up to `limit(tick)` states for each write, and all of them if there are no
    /// more than that. It also shows the state after each flush.
    pub fn explore(
        mut self,
        events: &[Event],
        limit: impl Fn(Tick) -> usize,
        mut visit: impl FnMut(&Cut<'_>) -> Verdict,
    ) -> Verdict {
        let (mut start, mut synced) = (0, None);
        for stretch in events.split(|event| matches!(event, Event::Flush)) {
            // A state lasts until the next flush, so it has to keep every promise made until then.
            let mut must_be_clean = false;
            for event in stretch {
                match event {
                    Event::Synced(began) => synced = synced.max(Some(*began)),
                    Event::ShutDown => must_be_clean = true,
                    _ => {}
                }
            }
            let mut show = |cutter: &Self, tick: Tick| {
                let moment = synced.map(|synced| Moment {
                    synced,
                    now: tick.max(synced),
                    until: start + stretch.len(),
                });
                let (disk, fingerprint) = (&cutter.disk, cutter.fingerprint);
                visit(&Cut {
                    disk,
                    fingerprint,
                    moment,
                    must_be_clean,
                })
                .map_err(|violation| format!("{violation}\n{}", cutter.describe(tick)))
            };

            if limit(start) > 0 {
                show(&self, start)?;
            }
            for (tick, event) in (start..).zip(stretch) {
                if let Event::Write(sector, bytes) = event {
                    let latest = self.add(*sector, bytes);
                    self.vary(latest, limit(tick), &mut |cutter| show(cutter, tick))?;
                }
            }
            self.choose(|_, pending| pending.values.len() - 1);
            self.pending.clear();
            start += stretch.len() + 1;
        }
        Ok(())
    }

    fn add(&mut self, sector: u32, bytes: &Arc<SectorBytes>) -> usize {
        let known = self
            .pending
            .iter()
            .position(|pending| pending.sector == sector);
        let index = known.unwrap_or_else(|| {
            let old = self.disk.state().image[sector as usize];
            let old_hash = if old == UNTOUCHED {
                0
            } else {
                hash(sector, &old)
            };
            self.pending.push(Pending {
                sector,
                values: vec![(Arc::new(old), old_hash)],
                shown: 0,
            });
            self.pending.len() - 1
        });
        self.pending[index]
            .values
            .push((bytes.clone(), hash(sector, bytes)));
        index
    }

    /// Keeps the newest value of the pending sector `latest`, and varies the others.
    fn vary(
        &mut self,
        latest: usize,
        limit: usize,
        show: &mut dyn FnMut(&Self) -> Verdict,
    ) -> Verdict {
        let others = self
            .pending
            .iter()
            .enumerate()
            .filter(|&(index, _)| index != latest);
        let states = others.fold(1_usize, |product, (_, other)| {
            product.saturating_mul(other.values.len())
        });
        for number in 0..states.min(limit) {
            let mut digits = number;
            let mut random = Random::new(self.random.next_u32().into());
            let odd_one = random.below(self.pending.len() as u32) as usize;
            self.choose(|index, pending| {
                let (count, newest) = (pending.values.len(), pending.values.len() - 1);
                match number {
                    _ if index == latest => newest,
                    _ if states <= limit => {
                        let digit = digits % count;
                        digits /= count;
                        digit
                    }
                    0 => 0,
                    1 => newest,
                    // Losing one write of many is the likeliest way to miss just what matters.
                    _ if number % 3 == 0 && index != odd_one => newest,
                    _ if number % 3 == 0 => random.below(newest as u32) as usize,
                    _ => random.below(count as u32) as usize,
                }
            });
            show(self)?;
        }
        Ok(())
    }

    fn choose(&mut self, mut value: impl FnMut(usize, &Pending) -> usize) {
        let image = &mut self.disk.state().image;
        for (index, pending) in self.pending.iter_mut().enumerate() {
            let chosen = value(index, pending);
            if chosen != pending.shown {
                self.fingerprint ^= pending.values[pending.shown].1 ^ pending.values[chosen].1;
                image[pending.sector as usize] = *pending.values[chosen].0;
                pending.shown = chosen;
            }
        }
    }

    fn describe(&self, tick: Tick) -> String {
        let sectors = self.pending.iter().map(|pending| {
            format!(
                " {}:{}/{}",
                pending.sector,
                pending.shown,
                pending.values.len() - 1
            )
        });
        let sectors: String = sectors.collect();
        format!("cut at tick {tick}; since the flush, sector:stored write/writes ={sectors}")
    }
}
