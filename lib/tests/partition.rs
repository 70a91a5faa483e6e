//! Tests of the partition-table parser, on valid and on damaged tables.

use std::sync::atomic::{AtomicU32, Ordering};

use pintos_lib::block::{BlockDevice, IoError, Sector, SectorBytes};
use pintos_lib::partition::{self, BadEntry, Partition, Role, TableError};
use pintos_lib::random::Random;

const EXTENDED: u8 = 0x05;

struct Disk {
    sectors: Vec<SectorBytes>,
    reads: AtomicU32,
}

impl Disk {
    fn new(sector_count: usize) -> Self {
        Self {
            sectors: vec![[0; 512]; sector_count],
            reads: AtomicU32::new(0),
        }
    }

    /// Writes a table whose entries are (type, start, length).
    fn table(mut self, sector: usize, entries: &[(u8, u32, u32)]) -> Self {
        let bytes = &mut self.sectors[sector];
        for (slot, &(type_byte, start, length)) in bytes[446..].chunks_mut(16).zip(entries) {
            slot[4] = type_byte;
            slot[8..12].copy_from_slice(&start.to_le_bytes());
            slot[12..].copy_from_slice(&length.to_le_bytes());
        }
        bytes[510..].copy_from_slice(&[0x55, 0xaa]);
        self
    }

    fn scan(&self) -> (Vec<Result<Partition, BadEntry>>, Result<(), TableError>) {
        let mut found = Vec::new();
        let result = partition::scan(self, &mut |entry| found.push(entry));
        (found, result)
    }
}

impl BlockDevice for Disk {
    fn sector_count(&self) -> u32 {
        self.sectors.len() as u32
    }

    /// Panics outside the disk, which no scan may reach.
    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        *buffers[0] = self.sectors[first.0 as usize];
        Ok(())
    }

    fn write(&self, _: Sector, _: &[&SectorBytes]) -> Result<(), IoError> {
        panic!("a scan only reads")
    }

    fn flush(&self) -> Result<(), IoError> {
        panic!("a scan only reads")
    }
}

#[test]
fn finds_primary_and_chained_partitions() {
    let disk = Disk::new(100)
        .table(
            0,
            &[(0x20, 1, 9), (0, 10, 5), (EXTENDED, 50, 50), (0x83, 10, 5)],
        )
        .table(50, &[(0x21, 2, 8), (EXTENDED, 10, 10)])
        .table(60, &[(0x22, 1, 4), (EXTENDED, 20, 30)])
        .table(70, &[(0x23, 1, 29)]);
    let (found, result) = disk.scan();
    assert_eq!(result, Ok(()));
    let found = found.into_iter().map(Result::unwrap);
    assert!(
        found
            .map(|p| (p.number, p.role(), p.start.0, p.sector_count))
            .eq([
                (1, Some(Role::Kernel), 1, 9),
                (2, None, 10, 5),
                (3, Some(Role::Filesys), 52, 8),
                (4, Some(Role::Scratch), 61, 4),
                (5, Some(Role::Swap), 71, 29),
            ])
    );
}

#[test]
fn names_each_bad_entry() {
    let entries = [
        (0x20, 0, 5),
        (0x21, 5, 10),
        (0x22, 14, 2),
        (0x23, 2, u32::MAX),
    ];
    let (found, _) = Disk::new(100).table(0, &entries).scan();
    assert!(found.into_iter().map(Result::err).eq([
        Some(BadEntry::OverTheTable(1)),
        None,
        Some(BadEntry::Overlapping(3)),
        Some(BadEntry::PastTheEnd(4)),
    ]));
}

#[test]
fn blank_and_empty_disks_have_no_table() {
    assert_eq!(Disk::new(0).scan().1, Err(TableError::NoTable));
    assert_eq!(Disk::new(1).scan().1, Err(TableError::NoTable));
}

#[test]
fn circular_and_endless_chains_stop() {
    let circle = Disk::new(9)
        .table(0, &[(EXTENDED, 3, 5)])
        .table(3, &[(EXTENDED, 0, 5)]);
    assert_eq!(circle.scan().1, Err(TableError::BrokenChain));

    let long = (0..200).fold(Disk::new(300), |disk, sector| {
        disk.table(sector as usize, &[(EXTENDED, sector.max(1), 1)])
    });
    assert_eq!(long.scan().1, Err(TableError::TooManyPartitions));
}

#[test]
fn random_tables_yield_only_disjoint_partitions_on_the_disk() {
    const SECTORS: u32 = 24;
    let mut random = Random::new(2);
    let mut accepted = 0;
    for _ in 0..10_000 {
        let mut disk = Disk::new(SECTORS as usize);
        for sector in 0..SECTORS as usize {
            let mut entry = || {
                let numbers = [
                    random.below(5),
                    random.below(30),
                    u32::MAX - random.below(30),
                ];
                let type_byte = *random.pick(&[0, EXTENDED, 0x21, 0x83]);
                (type_byte, *random.pick(&numbers), *random.pick(&numbers))
            };
            disk = disk.table(sector, &[entry(), entry(), entry(), entry()]);
        }

        let mut used = [false; SECTORS as usize];
        used[0] = true;
        for partition in disk.scan().0.into_iter().flatten() {
            let sectors =
                &mut used[partition.start.0 as usize..][..partition.sector_count as usize];
            assert!(!sectors.contains(&true));
            sectors.fill(true);
            accepted += 1;
        }
        assert!(disk.reads.into_inner() <= SECTORS);
    }
    assert!(accepted > 1000);
}
