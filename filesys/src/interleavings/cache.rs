//! Concurrency tests of the buffer cache alone, with so few slots that threads compete for them.

use std::sync::Arc;

use pintos_lib::block::Sector;
use shuttle::rand::{RngCore, thread_rng};
use shuttle::thread;

use super::{Platter, SlowDisk, explore, in_parallel};
use crate::cache::{Cache, ReplacementPolicy, SectorRole, Tag};
use crate::sector::Extent;

const OWNER: Sector = Sector(1);

fn tag(number: u32, role: SectorRole) -> Tag {
    Tag {
        sector: Sector(number),
        owner: OWNER,
        role,
    }
}

/// Returns a cache of one to four slots under either policy.
fn small_cache(disk: &SlowDisk) -> Arc<Cache> {
    let choice = thread_rng().next_u32() as usize;
    let policy = [ReplacementPolicy::Clock, ReplacementPolicy::SecondChance][choice % 2];
    Arc::new(Cache::new(Box::new(disk.clone()), policy, 1 + choice / 2 % 4).unwrap())
}

#[test]
fn no_update_is_lost_to_eviction_sync_or_reset() {
    const ROLES: [SectorRole; 5] = [
        SectorRole::Data,
        SectorRole::Data,
        SectorRole::IndirectToMetadata,
        SectorRole::Inode,
        SectorRole::Data,
    ];
    explore(|| {
        let disk = SlowDisk::new(ROLES.len(), |_, _| {});
        let cache = small_cache(&disk);
        let shared = cache.clone();
        in_parallel(4, move |thread| {
            if thread == 3 {
                shared.sync().unwrap();
                return shared.reset();
            }
            for number in (thread..thread + 5).map(|number| number % 5) {
                shared.modify(tag(number, ROLES[number as usize])).unwrap()[0] += 1;
            }
        });
        cache.sync().unwrap();
        let platter = disk.0.lock().unwrap();
        assert!(platter.sectors.iter().all(|bytes| bytes[0] == 3));
        assert!(platter.unflushed.is_empty());
    });
}

#[test]
fn readers_get_the_right_sector_and_never_an_older_one() {
    explore(|| {
        let disk = SlowDisk::new(5, |_, _| {});
        for (number, bytes) in (0..).zip(&mut disk.0.lock().unwrap().sectors) {
            bytes[0] = number;
        }
        let cache = small_cache(&disk);
        let (shared, for_read_ahead) = (cache.clone(), cache.clone());
        let read_ahead_thread = thread::spawn(move || for_read_ahead.run_read_ahead());
        in_parallel(3, move |thread| {
            let mut versions = [0; 5];
            for version in 1..=2 {
                if thread == 0 {
                    for number in 0..5 {
                        let mut bytes = shared.overwrite(tag(number, SectorRole::Data)).unwrap();
                        bytes[..2].copy_from_slice(&[number as u8, version]);
                    }
                    versions = [version; 5];
                }
                shared.read_ahead(
                    Extent {
                        first: Sector(2),
                        count: 3,
                    },
                    OWNER,
                );
                let mut number = 0;
                let mut check = |bytes: &[u8; 512]| {
                    assert_eq!(usize::from(bytes[0]), number);
                    assert!(bytes[1] >= versions[number]);
                    versions[number] = bytes[1];
                    number += 1;
                };
                shared
                    .read_run(tag(0, SectorRole::Data), 5, &mut check)
                    .unwrap();
                assert_eq!(number, 5);
            }
        });
        cache.stop_read_ahead();
        read_ahead_thread.join().unwrap();
    });
}

/// Tests ordered writes. Each writer has an inode that points to an indirect block, which points to
/// data, and stamps a version on them from the data up. No sector may reach the disk before the
/// one that it points to is flushed with that version.
#[test]
fn a_parent_never_overtakes_its_child() {
    fn child_is_durable(platter: &Platter, number: u32) {
        if !number.is_multiple_of(3) {
            let version = |number: u32| platter.sectors[number as usize][0];
            assert!(version(number - 1) >= version(number));
            assert!(!platter.unflushed.contains(&(number - 1)));
        }
    }
    explore(|| {
        let cache = small_cache(&SlowDisk::new(6, child_is_durable));
        in_parallel(3, move |thread| {
            let middle = if thread == 0 {
                SectorRole::IndirectToData
            } else {
                SectorRole::IndirectToMetadata
            };
            for version in 1..=3 {
                if thread == 2 {
                    cache.sync().unwrap();
                    continue;
                }
                for (number, role) in
                    (thread * 3..).zip([SectorRole::Data, middle, SectorRole::Inode])
                {
                    cache.modify(tag(number, role)).unwrap()[0] = version;
                }
            }
        });
    });
}

/// Without this rule, readers that are short of slots could evict each other's sectors for ever.
#[test]
fn a_loaded_sector_is_used_before_it_is_evicted() {
    explore(|| {
        let cache = small_cache(&SlowDisk::new(4, |_, _| {}));
        let shared = cache.clone();
        in_parallel(4, move |thread| {
            drop(shared.read(tag(thread, SectorRole::Inode)).unwrap());
        });
        assert_eq!(cache.stats().misses, 4);
    });
}
