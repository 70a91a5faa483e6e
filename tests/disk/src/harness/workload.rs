//! The calls that the file system is put through.

use filesys::ReplacementPolicy;
use pintos_lib::random::Random;

use super::system::Cache;

#[derive(Clone, Copy, Debug)]
pub enum Offset {
    At(u32),
    /// This far past the end of the file, or before it.
    FromEnd(i32),
    /// Somewhere inside the file, so many thousandths along.
    Within(u32),
}

#[derive(Clone, Debug)]
pub enum Call {
    Create(String, u32),
    Mkdir(String),
    Remove(String),
    Rename(String, String),
    Truncate(String, Offset),
    /// Stores a whole file of this length, as `pintos-fs put` does.
    Replace(String, u32),
    Write(String, Offset, u32),
    Read(String, Offset, u32),
    /// Opens a file, removes it, and writes to it. It stays open until `Close`.
    RemoveOpen(String),
    Close,
    Sync,
    /// Makes a file that leaves about this many sectors free.
    Fill(u32),
}

#[derive(Clone, Debug)]
pub struct Workload {
    pub cache: Cache,
    /// The calls of each thread. No two threads change the same path.
    pub threads: Vec<Vec<Call>>,
}

/// The lengths at which a file gets its indirect, its doubly indirect and one more indirect block.
pub const INDIRECT_THRESHOLDS: [u32; 3] = [123 * 512, 251 * 512, 379 * 512];

pub const SHORT_SET: usize = 13;

/// The calls that come before each short workload.
pub fn short_setup() -> Vec<Call> {
    let mut calls = Vec::new();
    for (file, length) in [
        ("/f0", 0),
        ("/f1", INDIRECT_THRESHOLDS[0] + 100),
        ("/f2", 0),
    ] {
        calls.push(Call::Create(file.into(), length));
        calls.push(Call::Write(file.into(), Offset::FromEnd(0), 700));
    }
    calls.extend(["/d0", "/d1", "/d2", "/p"].map(|path| Call::Mkdir(path.into())));
    calls.push(Call::Replace("/p/f".into(), 800));
    calls
}

/// The calls for these numbers below `SHORT_SET`. Each acts on the newest file or directory, and
/// a new one takes the name of the last one removed, so that the calls get in each other's way.
pub fn short(choices: &[usize]) -> Vec<Call> {
    let mut files: Vec<String> = ["/f0", "/f1", "/f2"].map(Into::into).into();
    let mut dirs: Vec<String> = ["/d0", "/d1", "/d2"].map(Into::into).into();
    let mut calls = Vec::new();
    for choice in choices {
        let file = files.last().expect("three calls leave a file").clone();
        let dir = dirs.last().expect("three calls leave a directory").clone();
        let place = if dirs.len() > 3 { &dir[..] } else { "" };
        calls.push(match choice {
            0 => Call::Create(
                files.push_mut(format!("{place}/f{}", files.len())).clone(),
                600,
            ),
            1 => Call::Write(file, Offset::FromEnd(0), 900),
            2 => Call::Write(file, Offset::At(300), 400),
            3 => Call::Write(
                file,
                Offset::FromEnd(INDIRECT_THRESHOLDS[0] as i32 + 2000),
                600,
            ),
            4 => Call::Remove(files.pop().unwrap()),
            5 => Call::RemoveOpen(files.pop().unwrap()),
            6 => Call::Mkdir(dirs.push_mut(format!("{place}/d{}", dirs.len())).clone()),
            7 => Call::Remove(dirs.pop().unwrap()),
            8 => Call::Truncate(file, Offset::Within(500)),
            9 => Call::Truncate(file, Offset::FromEnd(1000)),
            10 => {
                // The second time, it comes back under a new name.
                let to = if file == "/p/f" { "/back" } else { "/p/f" };
                *files.last_mut().unwrap() = to.into();
                Call::Rename(file, to.into())
            }
            11 => {
                let to = if dir == "/p/d" { "/p/e" } else { "/p/d" };
                for path in files.iter_mut().chain(&mut dirs) {
                    *path = path.replacen(&dir, to, usize::from(path.starts_with(&dir)));
                }
                Call::Rename(dir, to.into())
            }
            _ => Call::Sync,
        });
    }
    calls
}

pub fn cache(random: &mut Random, slots: &[usize]) -> Cache {
    Cache {
        slots: *random.pick(slots),
        policy: *random.pick(&[ReplacementPolicy::Clock, ReplacementPolicy::SecondChance]),
    }
}

/// A few files in a few directories, whose names all end in `owner`.
pub fn mixed(random: &mut Random, owner: usize, count: usize) -> Vec<Call> {
    let dirs = [format!("/d{owner}"), format!("/d{owner}/e")];
    let places = [&dirs[0], &dirs[1], &format!("/m{owner}")];
    let files = [
        format!("/a{owner}"),
        format!("/b{owner}"),
        format!("/c{owner}"),
        format!("{}/f", dirs[0]),
        // A name that is a file at one time and a directory at another.
        dirs[1].clone(),
        format!("{}/g", dirs[1]),
    ];
    let long_files = *random.pick(&[1, 6]);
    let mut calls = Vec::new();
    while calls.len() < count {
        let (file, dir) = (random.pick(&files).clone(), random.pick(&dirs).clone());
        let near_edge = random.pick(&INDIRECT_THRESHOLDS) - 1500 + random.below(2000);
        let bytes_max = *random.pick(&[30, 600, 600, 2500, 2500, 9000]);
        let bytes = 1 + random.below(bytes_max);
        calls.push(match random.below(38) {
            roll if roll < long_files => Call::Create(file, near_edge),
            0..6 => Call::Create(file, *random.pick(&[0, bytes])),
            6..13 => Call::Write(file, Offset::FromEnd(0), bytes),
            13..16 => Call::Write(file, Offset::Within(random.below(1000)), bytes),
            16..19 => Call::Write(
                file,
                Offset::FromEnd(random.below(2000) as i32 - 500),
                bytes,
            ),
            19 => Call::Write(file, Offset::At(near_edge), bytes),
            20 => Call::Read(file, Offset::At(0), bytes),
            21 => Call::Read(file, Offset::Within(random.below(1000)), bytes),
            22..25 => Call::Remove(file),
            25 => Call::RemoveOpen(file),
            26 => Call::Close,
            27..29 => Call::Mkdir(dir),
            29 => Call::Remove(dir),
            30 | 31 => Call::Rename(file, random.pick(&files).clone()),
            32 => Call::Rename(
                random.pick(&places).to_string(),
                random.pick(&places).to_string(),
            ),
            33 => Call::Truncate(file, Offset::Within(random.below(1000))),
            34 => Call::Truncate(
                file,
                *random.pick(&[Offset::At(near_edge), Offset::FromEnd(bytes as i32)]),
            ),
            35 => Call::Replace(file, bytes),
            _ => Call::Sync,
        });
    }
    calls
}

/// More names than one block of a directory holds come and go, so they move between blocks.
pub fn crowded(random: &mut Random, owner: usize, names: u32, count: usize) -> Vec<Call> {
    let name = |number| format!("/n{number}-{owner}");
    let mut calls: Vec<_> = (0..names)
        .map(|number| Call::Create(name(number), 0))
        .collect();
    while calls.len() < count {
        let mut batch: Vec<_> = (0..3).map(|_| name(random.below(names))).collect();
        calls.extend(batch.iter().cloned().map(Call::Remove));
        batch.rotate_left(random.below(3) as usize);
        calls.extend(batch.into_iter().map(|path| match random.below(4) {
            0 => Call::Mkdir(path),
            _ => Call::Create(path, random.below(600)),
        }));
        match random.below(8) {
            0 => calls.push(Call::Sync),
            1 => calls.push(Call::Rename(
                name(random.below(names)),
                name(random.below(names)),
            )),
            _ => {}
        }
    }
    calls
}

/// Files are written, and then replace each other or are cut short. Directories move about.
pub fn replacing(random: &mut Random, count: usize) -> Vec<Call> {
    let (files, dirs) = (
        ["/x", "/y", "/p/x", "/p/q/x", "/q/x"],
        ["/q", "/p/q", "/p/r"],
    );
    let mut calls = vec![Call::Mkdir("/p".into())];
    while calls.len() < count {
        let (file, dir) = (
            random.pick(&files).to_string(),
            random.pick(&dirs).to_string(),
        );
        let bytes = 1 + random.below(2500);
        let end = *random.pick(&[0, 0, 0, INDIRECT_THRESHOLDS[0] as i32]);
        calls.push(Call::Replace(file.clone(), bytes));
        calls.push(Call::Write(file.clone(), Offset::FromEnd(end), bytes));
        calls.push(match random.below(8) {
            0..3 => Call::Rename(file, random.pick(&files).to_string()),
            3 | 4 => Call::Rename(dir, random.pick(&dirs).to_string()),
            5 => Call::Mkdir(dir),
            6 => Call::Truncate(file, Offset::Within(random.below(1000))),
            _ => Call::Remove(file),
        });
    }
    calls
}

/// Long files are made and get long writes, so that their indirect blocks are evicted.
pub fn streaming(random: &mut Random, count: usize) -> Vec<Call> {
    let mut calls = Vec::new();
    while calls.len() < count {
        let file = random.pick(&["/a", "/b"]).to_string();
        calls.push(Call::Remove(file.clone()));
        calls.push(Call::Create(
            file.clone(),
            INDIRECT_THRESHOLDS[*random.pick(&[0, 0, 1, 2])] + 8000 - random.below(12_000),
        ));
        for _ in 0..random.below(6) {
            // These keep the directory and the inode in the cache, while the indirect blocks age.
            for _ in 0..*random.pick(&[0, 0, 12]) {
                calls.push(Call::Write(
                    file.clone(),
                    Offset::At(random.below(INDIRECT_THRESHOLDS[0])),
                    1,
                ));
            }
            let bytes_max = *random.pick(&[600, 6000, 20_000]);
            let (bytes, inside) = (1 + random.below(bytes_max), random.below(1000));
            calls.push(match random.below(9) {
                0..4 => Call::Write(file.clone(), Offset::FromEnd(0), bytes),
                4..6 => Call::Write(file.clone(), Offset::Within(inside), bytes),
                6 => Call::Read(file.clone(), Offset::Within(inside), bytes),
                7 => Call::Truncate(file.clone(), Offset::FromEnd(-(bytes as i32))),
                _ => Call::Sync,
            });
        }
    }
    calls
}
