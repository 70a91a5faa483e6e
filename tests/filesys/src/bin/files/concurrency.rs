//! Several processes in the file system at once. Each does enough I/O to sleep on the disk many
//! times, so that they overlap.

use pintos_user::{Child, Dir, File, cformat, fs, println, raw};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, counter, open, rise, spawn};

const PROCESSES: usize = 4;

/// Runs a case in each process, with the process's number as its argument.
fn run_all(case: &str) -> [i32; PROCESSES] {
    core::array::from_fn(|index| spawn!("concurrency::{case} {index}")).map(Child::wait)
}

pub fn separate_files() {
    let free_before = counter(Counter::DiskFreeSectors);
    assert_eq!(run_all("own_file"), [0; PROCESSES]);
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}

pub fn own_file(mut case: Case) {
    let index: u32 = case.number();
    let path = cformat!("{index}");
    for round in 0..3 {
        let pattern = Pattern(index * 10 + round);
        let mut file = File::create(&path).unwrap();
        (0..80).for_each(|_| pattern.write(&mut file, 1111));
        pattern.verify(&path, 80 * 1111);
        fs::remove(&path).unwrap();
    }
}

const GROWN_BYTES: usize = 300 * 777;

/// Readers follow a file's end, and never find a length ahead of its data.
pub fn growing_file() {
    let mut file = File::create(c"log").unwrap();
    let readers = [(); 2].map(|()| spawn!("concurrency::follow"));
    (0..GROWN_BYTES / 777).for_each(|_| Pattern(1).write(&mut file, 777));
    assert_eq!(readers.map(Child::wait), [0; 2]);
}

pub fn follow() {
    let mut file = open(c"log");
    while (file.position() as usize) < GROWN_BYTES {
        match file.length().unwrap() - file.position() {
            // There is no call to yield the CPU, but this one sleeps if anything is dirty.
            0 => pintos_user::system::reset_cache().unwrap(),
            available => Pattern(1).read(&mut file, available as usize),
        }
    }
}

const STRIPE_BYTES: usize = 300;
const STRIPES_EACH: usize = 150;

/// Writers share sectors and extend the same file, and no write is lost.
pub fn one_file() {
    fs::create(c"striped", 0).unwrap();
    assert_eq!(run_all("own_stripes"), [0; PROCESSES]);
    Pattern(1).verify(c"striped", PROCESSES * STRIPES_EACH * STRIPE_BYTES);
}

pub fn own_stripes(mut case: Case) {
    let index: usize = case.number();
    let mut file = open(c"striped");
    for stripe in (index..).step_by(PROCESSES).take(STRIPES_EACH) {
        file.seek((stripe * STRIPE_BYTES) as u32);
        Pattern(1).write(&mut file, STRIPE_BYTES);
    }
}

const CONTESTED_NAMES: usize = 150;

/// Of all processes that create the same name, exactly one succeeds.
pub fn one_name() {
    fs::mkdir(c"contest").unwrap();
    fs::chdir(c"contest").unwrap();
    assert_eq!(
        run_all("claim_names").iter().sum::<i32>(),
        CONTESTED_NAMES as i32
    );
    assert_eq!(Dir::open(c".").unwrap().count(), CONTESTED_NAMES);
}

/// Exits with the number of names won.
pub fn claim_names(mut case: Case) -> i32 {
    let claim = match case.number::<u32>() % 2 {
        0 => raw::mkdir,
        _ => |path: &core::ffi::CStr| raw::create(path, 600),
    };
    (0..CONTESTED_NAMES)
        .filter(|name| claim(&cformat!("{name}")))
        .count() as i32
}

/// A directory comes and goes while others work in it, and nothing is left inside a removed one.
pub fn one_directory() {
    let free_before = counter(Counter::DiskFreeSectors);
    assert_eq!(run_all("shuffle_entries"), [0; PROCESSES]);
    raw::remove(c"/d");
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}

pub fn shuffle_entries(mut case: Case) {
    let path = cformat!("/d/{}", case.number::<u32>());
    for round in 0..200 {
        raw::mkdir(c"/d");
        if let Ok(mut file) = File::create(&path) {
            Pattern(round).write(&mut file, 600);
            if round % 16 == 0 {
                pintos_user::system::reset_cache().unwrap();
            }
            Pattern(round).verify(&path, 600);
            fs::remove(&path).unwrap();
        }
        raw::remove(c"/d");
    }
}

/// The busy writers stop once the disk has had this many commands, so that a starved call ends.
const COMMANDS_MAX: u32 = 1200;

/// Busy writers take every slot that is written back, and a small call must still get one soon.
/// `tests/machine/src/threads.rs` runs this on a slow disk.
pub fn beside_busy_writers() {
    const SECTORS: u32 = 256;
    let mut file = Pattern(1).create(c"small", SECTORS as usize * 512);
    let writers: [_; 8] = core::array::from_fn(|index| spawn!("concurrency::write_busily {index}"));
    let mut longest = 0;
    for round in (0..).take_while(|_| counter(Counter::DiskCommands) < COMMANDS_MAX) {
        file.seek(round * 101 % SECTORS * 512);
        longest = longest.max(rise(Counter::DiskCommands, || match round % 4 {
            0 => file.read_exact(&mut [0]).unwrap(),
            _ => file.write_all(&[0]).unwrap(),
        }));
    }
    assert_eq!(writers.map(Child::wait), [0; _]);
    println!("commands during the longest call: {longest}");
}

pub fn write_busily(mut case: Case) {
    static BYTES: [u8; 64 << 10] = [1; _];
    let mut file = File::create(&cformat!("{}", case.number::<u32>())).unwrap();
    while counter(Counter::DiskCommands) < COMMANDS_MAX {
        file.seek(0);
        file.write_all(&BYTES).unwrap();
    }
}
