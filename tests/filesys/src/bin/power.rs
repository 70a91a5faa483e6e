//! The guest's side of the tests in `tests/disk`, which cut the power and make the disk fail.

#![no_std]
#![no_main]

test_support::cases! {
    cut::{workers, work, verify, write_and_idle, idle};
    failing::{
        read, overwrite, halt_with_mapping, swap, swap_in_a_call, swap_beside_pins, mapped_file,
    };
    flush::{appends};
}

mod cut {
    use pintos_user::{Dir, File, cformat, fs, println, raw, system};
    use test_support::pattern::Pattern;
    use test_support::{Case, exists, open, spawn};

    const ROUNDS: u32 = 300;
    const RECORD_BYTES: usize = 5000;
    /// A round's file is removed this many rounds later, unless it is kept for good.
    const LIFETIME: u32 = 3;

    fn is_kept(round: u32) -> bool {
        round.is_multiple_of(4)
    }

    fn file_bytes(round: u32) -> usize {
        round as usize * 7919 % 20_000
    }

    /// Runs `work` in each of the directories that its arguments name, all at once.
    pub fn workers(mut case: Case) {
        let _children = [(); 3].map(|()| spawn!("cut::work {}", case.number::<u32>()));
        idle();
    }

    /// Writes, removes and syncs, and says how many rounds are safe.
    pub fn work(mut case: Case) {
        let worker: u32 = case.number();
        fs::mkdir(&cformat!("/{worker}")).unwrap();
        fs::chdir(&cformat!("/{worker}")).unwrap();
        let mut log = File::create(c"log").unwrap();
        for round in 0..ROUNDS {
            Pattern(round).create(&cformat!("{round}"), file_bytes(round));
            Pattern(worker).write(&mut log, RECORD_BYTES);
            fs::mkdir(c"dir").unwrap();
            let mut orphan = File::create(c"dir/orphan").unwrap();
            fs::remove(c"dir/orphan").unwrap();
            Pattern(0).write(&mut orphan, 3000);
            if let Some(old) = round.checked_sub(LIFETIME).filter(|&old| !is_kept(old)) {
                fs::remove(&cformat!("{old}")).unwrap();
            }
            if round % 3 == 2 {
                system::sync().unwrap();
                println!("synced {worker} {}", round + 1);
            }
            fs::remove(c"dir").unwrap();
        }
    }

    /// Takes pairs of a worker and the rounds that it has called safe.
    pub fn verify(mut case: Case) {
        while let Some(worker) = case.args.parse_next::<u32>() {
            let safe: u32 = case.number();
            fs::chdir(&cformat!("/{worker}")).unwrap();
            let logged = open(c"log").length().unwrap() as usize;
            assert!(logged >= safe as usize * RECORD_BYTES, "the log is short");
            Pattern(worker).verify(c"log", logged);
            for round in (0..safe).filter(|&round| is_kept(round)) {
                assert!(exists(&cformat!("{round}")), "file {round} is missing");
            }
            for name in Dir::open(c".").unwrap() {
                let Ok(round) = name.to_str().unwrap().parse::<u32>() else {
                    continue;
                };
                assert!(
                    is_kept(round) || round + LIFETIME >= safe,
                    "file {round} is back"
                );
                let length = open(&name).length().unwrap() as usize;
                assert!(length <= file_bytes(round));
                assert!(
                    length == file_bytes(round) || round >= safe,
                    "file {round} is short"
                );
                Pattern(round).verify(&name, length);
            }
        }
    }

    /// Leaves it to the write-behind thread to save `/idle`.
    pub fn write_and_idle() {
        File::create(c"/idle")
            .unwrap()
            .write_all(&[b'i'; 2000])
            .unwrap();
        println!("written");
        idle();
    }

    /// Waits for input that never comes.
    pub fn idle() {
        raw::read(0, &mut [0]);
    }
}

mod failing {
    use core::hint::black_box;
    use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

    use pintos_user::{Mapping, fs, println, system};
    use test_support::memory::{PAGE, VACANT, own_code, with_stack_pages};
    use test_support::open;
    use test_support::pattern::Pattern;
    use test_support::together::in_threads;

    fn word<T, E>(result: Result<T, E>) -> &'static str {
        if result.is_ok() { "works" } else { "fails" }
    }

    pub fn read() {
        let mut bytes = [0; 2000];
        for _ in 0..2 {
            let outcome = open(c"/data").read_exact(&mut bytes);
            assert!(outcome.is_err() || bytes == [b'o'; 2000]);
            println!("read {}", word(outcome));
        }
    }

    pub fn overwrite() {
        open(c"/data").write_all(&[b'n'; 3000]).unwrap();
        for _ in 0..2 {
            println!("sync {}", word(system::sync()));
            println!("create {}", word(fs::create(c"/later", 0)));
        }
        let mut bytes = [0; 3000];
        open(c"/data").read_exact(&mut bytes).unwrap();
        assert!(bytes == [b'n'; 3000]);
    }

    /// Leaves more changes for the shutdown to write than the cache can hold.
    pub fn halt_with_mapping() {
        fs::create(c"/mapped", 64 << 10).unwrap();
        let mut mapping = Mapping::new(&open(c"/mapped"), VACANT).unwrap();
        mapping.fill(1);
        system::halt();
    }

    /// Uses more stack than the test gives the machine frames for.
    pub fn swap() {
        with_stack_pages(64, &mut |pages| {
            Pattern(1).fill(0, pages);
            Pattern(1).check(0, black_box(pages));
        });
    }

    /// Has `read` make the first use of more pages than the machine has frames.
    pub fn swap_in_a_call() {
        const PAGES: usize = 64;
        fs::create(c"/zeros", (PAGES * PAGE) as u32).unwrap();
        let mut file = open(c"/zeros");
        with_stack_pages(PAGES, &mut |pages| file.read_exact(pages).unwrap());
    }

    /// Keeps changing more pages than there are frames, while other threads have the only clean
    /// pages pinned: they write the program's code to a file, and mostly wait for the disk.
    pub fn swap_beside_pins() {
        const PIECE_BYTES: usize = 7 * PAGE;
        let pieces = own_code().chunks(PIECE_BYTES);
        fs::create(c"/code", (pieces.len() * PIECE_BYTES) as u32).unwrap();
        let is_done = AtomicBool::new(false);
        in_threads(pieces.len() + 1, |index| {
            let Some(piece) = pieces.clone().nth(index) else {
                with_stack_pages(32, &mut |pages| {
                    (0..120).for_each(|round| black_box(&mut *pages).fill(round));
                });
                return is_done.store(true, SeqCst);
            };
            let mut file = open(c"/code");
            while !is_done.load(SeqCst) {
                file.seek((index * PIECE_BYTES) as u32);
                file.write_all(piece).unwrap();
            }
        });
    }

    /// Changes more pages of a mapped file than the machine has frames.
    pub fn mapped_file() {
        fs::create(c"/mapped", 256 << 10).unwrap();
        Mapping::new(&open(c"/mapped"), VACANT).unwrap().fill(1);
    }
}

mod flush {
    use pintos_user::{File, system};

    pub fn appends() {
        let mut file = File::create(c"/log").unwrap();
        for _ in 0..10 {
            file.write_all(&[1; 1000]).unwrap();
            system::sync().unwrap();
        }
    }
}
