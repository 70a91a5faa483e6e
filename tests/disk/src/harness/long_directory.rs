//! Directories that need indirect blocks, made of few names because their hashes collide.
//!
//! With the low seven bits of the hash at 124, a name's block in level 6 is 123, the first that
//! needs the indirect block. In level 7 it is 251, the first under the doubly indirect one. In
//! level 8 it is 379 or 507, which have an indirect block each.

use std::sync::LazyLock;

use pintos_lib::random::Random;
use pintos_utils::fsck::format::name_hash;

use super::workload::Call;

/// How many of the colliding names fill their blocks in all levels before level 6, 7 and 8.
pub const FILLS_LEVELS: [usize; 3] = [166, 194, 222];

static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let names = (0..).map(|number| format!("n{number}"));
    let colliding = names.filter(|name| name_hash(name.as_bytes()) % 128 == 124);
    colliding
        .map(|name| format!("/long/{name}"))
        .take(230)
        .collect()
});

/// Makes `/long` with `count` names, and `/a`, `/b` and `/c` to move into it.
pub fn setup(count: usize) -> Vec<Call> {
    let mut calls = vec![
        Call::Mkdir("/long".into()),
        Call::Replace("/a".into(), 600),
        Call::Mkdir("/b".into()),
        Call::Create("/c".into(), 0),
    ];
    calls.extend(
        NAMES[..count]
            .iter()
            .map(|name| Call::Create(name.clone(), 0)),
    );
    calls
}

pub const SHORT_SET: usize = 6;

/// Returns the calls for these numbers below `SHORT_SET`, after `setup(count)`. Each adds a
/// name to the next level, or takes the newest one away.
pub fn short(mut count: usize, choices: &[usize]) -> Vec<Call> {
    let mut outside = vec!["/c", "/b", "/a"];
    let mut call = |(step, choice): (usize, &usize)| {
        let (newest, next) = (NAMES[count - 1].clone(), NAMES[count].clone());
        count = [count + 1, count + 1, count + 1, count - 1, count - 1, count][*choice];
        match choice {
            0 => Call::Create(next, 0),
            1 => Call::Mkdir(next),
            2 => Call::Rename(outside.pop().unwrap().into(), next),
            3 => Call::Remove(newest),
            4 => Call::Rename(newest, format!("/out{step}")),
            _ => Call::Sync,
        }
    };
    choices.iter().enumerate().map(&mut call).collect()
}

/// After `setup(count)`, a few names come and go, and with them the next level's indirect blocks.
pub fn churn(random: &mut Random, count: usize, calls: usize) -> Vec<Call> {
    let names = &NAMES[count - 1..count + 3];
    let call = |_| {
        let name = random.pick(names).clone();
        match random.below(16) {
            0..5 => Call::Create(name, 0),
            5..12 => Call::Remove(name),
            12 => Call::Rename(name, random.pick(names).clone()),
            13 => Call::Rename(name, "/a".into()),
            14 => Call::Rename("/a".into(), name),
            _ => Call::Sync,
        }
    };
    (0..calls).map(call).collect()
}
