//! Damage that knows the format, so that it lands where the file system will look.

use pintos_lib::random::Random;
use pintos_utils::fsck::format::{self, ENTRY_BYTES, LENGTH_MAX, UNWRITTEN, put_word};
use pintos_utils::fsck::{FileKind, Node, Report};

use super::disk::Image;

const NAMES: &[&[u8]] = &[
    b"",
    b".",
    b"..",
    b"/",
    b"../x",
    b"a\0b",
    b"\0b",
    b"a0",
    b"d0",
    &[0xff; 14],
];

/// `report` is of the image before any damage.
pub fn corrupt(image: &mut Image, report: &Report, random: &mut Random) {
    let node = pick_node(report, random);
    let target = pointer(report, random);
    let inode = &mut image[node.inode as usize];
    match random.below(17) {
        0 => put_word(
            inode,
            format::KIND_WORD,
            *random.pick(&[0, 1, 1, 2, 2, 3, u32::MAX]),
        ),
        1 | 2 => put_word(inode, format::LENGTH_WORD, length(node.length, random)),
        3 | 4 => {
            let block = random.below(node.blocks.len().min(123) as u32) as usize;
            put_word(inode, format::DIRECT_WORDS.start + block, target);
        }
        5 => put_word(
            inode,
            format::INDIRECT_WORD + random.below(2) as usize,
            target,
        ),
        6 if !node.indirect_blocks.is_empty() => {
            let index = &mut image[*random.pick(&node.indirect_blocks) as usize];
            let words = *random.pick(&[2, 128]);
            put_word(index, random.below(words) as usize, target);
        }
        // The longest file, with all of its pointers in one loop.
        7 => {
            (format::DIRECT_WORDS.start..128).for_each(|index| put_word(inode, index, target));
            put_word(inode, format::LENGTH_WORD, LENGTH_MAX);
            if let Some(index) = image
                .get_mut(target as usize)
                .filter(|_| target != node.inode)
            {
                format::INDIRECT_BLOCK_WORDS.for_each(|word| put_word(index, word, target));
            }
        }
        8 => {
            let sector = (pointer(report, random) % report.sectors) as usize;
            match random.below(3) {
                0 => image[sector] = image[node.inode as usize],
                1 => image[sector].fill(*random.pick(&[0, 0xff])),
                _ => random.fill(&mut image[sector]),
            }
        }
        9 => {
            let sector = &mut image[(target % report.sectors) as usize];
            let bytes = *random.pick(&[32, 512]);
            sector[random.below(bytes) as usize] ^= 1 << random.below(8);
        }
        10 => {
            let value = *random.pick(&[0, 1, 2, 8, report.sectors / 2, target, 1 << 24]);
            put_word(&mut image[0], 2 + random.below(5) as usize, value);
        }
        11 => forge_map(image, random),
        12 => forge_intent(image, report, random),
        _ => corrupt_entry(image, report, random),
    }
}

/// Half of the time a directory, or else they would be lost among the files.
fn pick_node<'a>(report: &'a Report, random: &mut Random) -> &'a Node {
    let node = random.pick(&report.nodes);
    if random.below(2) == 0 {
        node
    } else {
        &report.nodes[node.parent]
    }
}

/// Mostly a sector that means something already.
fn pointer(report: &Report, random: &mut Random) -> u32 {
    let (node, end) = (pick_node(report, random), report.sectors);
    let sector = match random.below(8) {
        0 => *random.pick(&[0, 1, end - 1, end, end + 1, UNWRITTEN - 1, u32::MAX]),
        1 => random.below(end),
        2 if !node.indirect_blocks.is_empty() => *random.pick(&node.indirect_blocks),
        3 | 4 if !node.blocks.is_empty() => random.pick(&node.blocks).unwrap_or(node.inode + 1),
        _ => node.inode,
    };
    if random.below(8) == 0 {
        sector | UNWRITTEN
    } else {
        sector
    }
}

fn length(old: u32, random: &mut Random) -> u32 {
    let blocks = *random.pick(&[0, 1, 2, 3, 123, 124, 251, 252, 16_383, 16_384]);
    let any = random.next_u32();
    *random.pick(&[
        blocks * 512,
        blocks * 512 + 1,
        old + 1,
        old + 512,
        LENGTH_MAX,
        LENGTH_MAX + 1,
        any,
        u32::MAX,
    ])
}

/// A wrong free map with the right hash, which a mount will trust.
fn forge_map(image: &mut Image, random: &mut Random) {
    let mut map = image[1];
    match random.below(4) {
        0 => map.fill(*random.pick(&[0, 0xff])),
        1 => random.fill(&mut map),
        _ => map[random.below(16) as usize] ^= 1 << random.below(8),
    }
    image[1] = map;
    format::mark_clean(&mut image[0], &map);
}

/// A rename of something that exists, between places that may or may not fit it.
fn forge_intent(image: &mut Image, report: &Report, random: &mut Random) {
    let (moved, other) = (pick_node(report, random), pick_node(report, random));
    let [from, to] = [(); 2].map(|()| *random.pick(&[0, 1, 2, 2, 3, 3, 4, 27, 30, u32::MAX]));
    let words = [
        report.nodes[moved.parent].inode,
        from,
        other.inode,
        to,
        moved.inode,
    ];
    let intent = &mut image[0][format::INTENT_BYTES];
    intent.fill(0);
    (0..)
        .zip(words)
        .for_each(|(index, word)| put_word(intent, index, word));
    intent[4 * words.len()] = *random.pick(b"xxx./\0");
}

fn corrupt_entry(image: &mut Image, report: &Report, random: &mut Random) {
    let node = pick_node(report, random);
    let dir = if node.kind == FileKind::Directory {
        node
    } else {
        &report.nodes[node.parent]
    };
    let Some(sector) = random.pick(&dir.blocks) else {
        return;
    };
    let entries = image[*sector as usize].as_chunks_mut::<ENTRY_BYTES>().0;
    let range = *random.pick(&[3, 6, 28]);
    let (index, other) = (random.below(range) as usize, random.below(range) as usize);
    match random.below(5) {
        0 => entries[index] = entries[other],
        1 => {
            let name = random.pick(NAMES);
            entries[index][4..].fill(0);
            entries[index][4..][..name.len()].copy_from_slice(name);
        }
        _ => {
            put_word(&mut entries[index], 0, pointer(report, random));
            entries[index][4] = entries[index][4].max(b'.');
        }
    }
}
