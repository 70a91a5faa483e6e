//! The workloads whose traces the policies are judged on.

use filesys::{Dir, File};
use pintos_lib::random::Random;

use crate::support::{contents, names, put};

pub type Workload = fn(&Dir, &mut Random);

pub const WORKLOADS: [(&str, Workload); 13] = [
    ("write 1 MiB, read it back", stream),
    ("copy a 200 kB file", copy),
    ("read a 28 kB file 10 times", |root, _| reread(root, 28_000)),
    ("read a 48 kB file 10 times", |root, _| reread(root, 48_000)),
    ("random reads, 75 kB", uniform),
    ("skewed updates, 500 kB", skewed),
    ("hot file beside a stream", hot_and_stream),
    ("shell commands", shell),
    ("build and walk a tree", tree),
    ("1,000 files in a directory", wide_directory),
    ("compare two 200 kB files", |root, _| {
        in_turn(root, 2, 400, 4096)
    }),
    ("six 50 kB files in turn, by sector", |root, _| {
        in_turn(root, 6, 100, 512)
    }),
    ("eight 100 kB files in turn, by page", |root, _| {
        in_turn(root, 8, 200, 4096)
    }),
];

/// Creates a file of `length` bytes, written a page at a time.
fn filled(root: &Dir, path: &str, length: u32) -> File {
    let file = put(root, path, &[]);
    for offset in (0..length).step_by(4096) {
        file.write_at(offset, &[1; 4096][..4096.min(length - offset) as usize])
            .unwrap();
    }
    file
}

fn read_pages(file: &File) {
    for offset in (0..file.length().unwrap()).step_by(4096) {
        file.read_at(offset, &mut [0; 4096]).unwrap();
    }
}

/// Returns a number below `bound`, more often a small one.
fn popular(random: &mut Random, bound: u32) -> u32 {
    (0..3).fold(bound, |bound, _| 1 + random.below(bound)) - 1
}

fn stream(root: &Dir, _: &mut Random) {
    read_pages(&filled(root, "stream", 1 << 20));
}

fn copy(root: &Dir, _: &mut Random) {
    let (from, to) = (filled(root, "from", 200_000), put(root, "to", &[]));
    let mut buffer = [0; 1024];
    for offset in (0..200_000).step_by(1024) {
        let count = from.read_at(offset, &mut buffer).unwrap();
        to.write_at(offset, &buffer[..count]).unwrap();
    }
}

fn in_turn(root: &Dir, count: u32, sectors: u32, piece: usize) {
    let make = |number| filled(root, &format!("file{number}"), sectors * 512);
    let files: Vec<_> = (0..count).map(make).collect();
    for offset in (0..sectors * 512).step_by(piece) {
        for file in &files {
            file.read_at(offset, &mut [0; 4096][..piece]).unwrap();
        }
    }
}

fn reread(root: &Dir, length: u32) {
    filled(root, "earlier", 100_000);
    let file = filled(root, "loop", length);
    (0..10).for_each(|_| read_pages(&file));
}

fn uniform(root: &Dir, random: &mut Random) {
    let file = filled(root, "table", 150 * 512);
    for _ in 0..500 {
        file.read_at(random.below(150) * 512, &mut [0; 512])
            .unwrap();
    }
}

fn skewed(root: &Dir, random: &mut Random) {
    let file = filled(root, "records", 1000 * 512);
    for _ in 0..1500 {
        let block = popular(random, 1000) * 617 % 1000;
        file.write_at(block * 512, &[2; 100]).unwrap();
    }
}

fn hot_and_stream(root: &Dir, random: &mut Random) {
    let (hot, log) = (filled(root, "hot", 30 * 512), put(root, "log", &[]));
    for offset in (0..1000 * 512).step_by(1024) {
        hot.read_at(random.below(30) * 512, &mut [0; 64]).unwrap();
        log.write_at(offset, &[3; 1024]).unwrap();
    }
}

fn shell(root: &Dir, random: &mut Random) {
    root.mkdir(b"bin").unwrap();
    root.mkdir(b"home").unwrap();
    for number in 0..8 {
        filled(root, &format!("bin/{number}"), 6000 + 1000 * number);
    }
    for _ in 0..150 {
        read_pages(
            &root
                .open_file(format!("bin/{}", popular(random, 8)).as_bytes())
                .unwrap(),
        );
        let path = format!("home/{}", popular(random, 30));
        match root.open_file(path.as_bytes()) {
            Err(_) => drop(filled(root, &path, random.below(5000))),
            Ok(_) if random.below(4) == 0 => root.remove(path.as_bytes()).unwrap(),
            Ok(file) => read_pages(&file),
        }
    }
}

fn tree(root: &Dir, random: &mut Random) {
    fn grow(dir: &Dir, depth: u32, random: &mut Random) {
        for number in 0..4 {
            filled(dir, &format!("file{number}"), random.below(2000));
            if depth > 0 {
                let name = format!("dir{number}");
                dir.mkdir(name.as_bytes()).unwrap();
                grow(&dir.open_dir(name.as_bytes()).unwrap(), depth - 1, random);
            }
        }
    }
    fn walk(root: &Dir, path: &str) {
        match root.open_file(path.as_bytes()) {
            Ok(file) => drop(contents(&file)),
            Err(_) => {
                for name in names(&root.open_dir(path.as_bytes()).unwrap()) {
                    walk(root, &format!("{path}/{name}"));
                }
            }
        }
    }
    grow(root, 3, random);
    walk(root, "/");
}

fn wide_directory(root: &Dir, random: &mut Random) {
    for number in 0..1000 {
        root.create(format!("file{number}").as_bytes(), 0).unwrap();
    }
    for _ in 0..1000 {
        root.open(format!("file{}", random.below(1000)).as_bytes())
            .unwrap();
    }
}
