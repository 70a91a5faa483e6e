//! Replays the same sector traces under each policy, a plain clock and Belady's optimal policy.
//! Then runs the workloads themselves on the real cache, with read-ahead.
//!
//! `cargo test -p filesys --test policies -- --nocapture` prints the table.

#[path = "../support/mod.rs"]
mod support;
mod workloads;

use std::collections::HashMap;

use filesys::ReplacementPolicy;
use filesys::trace::{CacheEvent, Tag, misses};
use pintos_lib::random::Random;
use support::RamDisk;
use workloads::{WORKLOADS, Workload};

const SLOTS: usize = 64;

fn record(workload: Workload) -> Vec<CacheEvent> {
    let fs = RamDisk::formatted(8192).mount_default();
    fs.take_trace();
    workload(&fs.root(), &mut Random::new(1));
    fs.take_trace()
}

/// Counts the misses of Belady's optimal policy, which evicts the sector whose next use is furthest
/// away. No policy can miss less.
fn optimal_misses(trace: &[CacheEvent]) -> usize {
    let mut next_use = vec![usize::MAX; trace.len()];
    let mut later = HashMap::new();
    for (time, event) in trace.iter().enumerate().rev() {
        if let CacheEvent::Use(tag) = event {
            next_use[time] = later.insert(tag.sector, time).unwrap_or(usize::MAX);
        }
    }
    let (mut cached, mut misses) = (Vec::<(Tag, usize)>::new(), 0);
    for (&event, next_use) in trace.iter().zip(next_use) {
        match event {
            CacheEvent::Removal(owner) => cached.retain(|(tag, _)| tag.owner != owner),
            CacheEvent::Use(tag) => {
                let found = cached
                    .iter()
                    .position(|(held, _)| held.sector == tag.sector);
                misses += usize::from(found.is_none());
                let furthest = || {
                    (0..cached.len())
                        .max_by_key(|&slot| cached[slot].1)
                        .filter(|_| cached.len() == SLOTS)
                };
                match found.or_else(furthest) {
                    Some(slot) => cached[slot] = (tag, next_use),
                    None => cached.push((tag, next_use)),
                }
            }
        }
    }
    misses
}

/// Counts the misses of the textbook clock: one reference bit for each slot, no preference for
/// metadata and no scan resistance.
fn plain_clock_misses(trace: &[CacheEvent]) -> usize {
    let (mut cached, mut used) = ([None::<Tag>; SLOTS], [false; SLOTS]);
    let (mut hand, mut misses) = (0, 0);
    for &event in trace {
        match event {
            CacheEvent::Removal(owner) => {
                cached = cached.map(|held| held.filter(|tag| tag.owner != owner))
            }
            CacheEvent::Use(tag) => {
                let found = cached
                    .iter()
                    .position(|held| held.is_some_and(|held| held.sector == tag.sector));
                misses += usize::from(found.is_none());
                let slot = found
                    .or_else(|| cached.iter().position(Option::is_none))
                    .unwrap_or_else(|| {
                        loop {
                            let slot = hand;
                            hand = (hand + 1) % SLOTS;
                            if !std::mem::take(&mut used[slot]) {
                                return slot;
                            }
                        }
                    });
                (cached[slot], used[slot]) = (Some(tag), true);
            }
        }
    }
    misses
}

#[test]
fn the_default_is_near_optimal_and_as_good_as_a_plain_clock() {
    let print = |name: &str, [optimal, plain, clock, second]: [usize; 4]| {
        println!("| {name} | {optimal} | {plain} | {clock} | {second} |");
    };
    println!("| Workload | Optimal | Plain clock | `clock` | `second-chance` |");
    let rows = WORKLOADS.map(|(name, workload)| {
        let trace = record(workload);
        let [clock, second] = support::POLICIES.map(|policy| misses(&trace, policy));
        let row = [
            optimal_misses(&trace),
            plain_clock_misses(&trace),
            clock,
            second,
        ];
        print(name, row);
        (name, row, misses(&trace, ReplacementPolicy::default()))
    });
    let totals = [0, 1, 2, 3].map(|column| rows.iter().map(|(_, row, _)| row[column]).sum());
    print("all", totals);

    // On uniformly random reads no policy can win but by luck, so 1% more misses are allowed.
    for (name, [optimal, plain, ..], default) in rows {
        assert!((optimal..=plain + plain / 100).contains(&default), "{name}");
    }
    let [optimal, _, clock, second] = totals;
    let default: usize = rows.iter().map(|(_, _, default)| default).sum();
    assert_eq!(
        default,
        clock.min(second),
        "the default is the better policy"
    );
    assert!(default * 4 <= optimal * 5, "{default} against {optimal}");
}

/// Returns how many sectors the real cache reads from the disk, and how many commands it gives for
/// reading and writing.
fn traffic(workload: Workload, policy: ReplacementPolicy, reads_ahead: bool) -> (usize, usize) {
    let disk = RamDisk::formatted(8192);
    let fs = disk.mount(policy, SLOTS);
    if reads_ahead {
        fs.read_ahead_inline();
    }
    disk.take_counts();
    workload(&fs.root(), &mut Random::new(1));
    let counts = disk.take_counts();
    (counts.reads, counts.commands)
}

#[test]
fn read_ahead_wastes_few_sectors() {
    let mut table = "| Workload | No read-ahead | `clock` | `second-chance` |".to_string();
    let rows = WORKLOADS.map(|(name, workload)| {
        let without = traffic(workload, ReplacementPolicy::default(), false);
        let with = support::POLICIES.map(|policy| traffic(workload, policy, true));
        table += &format!("\n| {name} |");
        for (sectors, commands) in [without, with[0], with[1]] {
            table += &format!(" {sectors} / {commands} |");
        }
        (
            name,
            without.0,
            traffic(workload, ReplacementPolicy::default(), true).0,
        )
    });
    println!("{table}");
    for (name, without, with) in rows {
        assert!(with <= without + without / 10 + SLOTS / 2, "{name}");
    }
}
