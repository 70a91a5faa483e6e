//! Programs whose every step is known, for testing what `pintos` says about them.

#![no_std]
#![no_main]

test_support::cases! {
    crash::{wild_write, null_call, privileged, bad_argument, endless_recursion, many};
    hang::{deadlock};
    work::{calls, checksum, sweep, chatter};
}

mod crash {
    use core::arch::asm;
    use core::hint::black_box;

    use pintos_user::syscall::Call;
    use pintos_user::{process, raw};
    use test_support::{Case, KILLED, command, memory};

    /// Returns something, so that its caller's frame is still there when it crashes.
    #[inline(never)]
    fn scribble(address: usize) -> u32 {
        // SAFETY: nothing is mapped there, so the kernel kills the process.
        unsafe { memory::poke(address, 1) };
        black_box(0)
    }

    pub fn wild_write(mut case: Case) {
        black_box(scribble(case.number()));
    }

    pub fn null_call() {
        // SAFETY: nothing is mapped at 0, so the kernel kills the process.
        unsafe { asm!("call {}", in(reg) 0usize) };
    }

    pub fn privileged() {
        // SAFETY: user mode may not do this, so the kernel kills the process.
        unsafe { asm!("cli") };
    }

    pub fn bad_argument() {
        // SAFETY: the call only reads.
        unsafe { raw::call(Call::Open as u32, [0x2000_0000, 0, 0]) };
    }

    pub fn endless_recursion() {
        #[inline(never)]
        fn descend(depth: u32) -> u32 {
            match depth {
                0 => 0,
                _ => black_box(descend(black_box(depth - 1))),
            }
        }
        descend(u32::MAX);
    }

    /// Kills two children at each of twelve addresses.
    pub fn many() {
        for index in 0..24 {
            let status = process::run(&command!("crash::wild_write {}", index / 2));
            assert_eq!(status, Ok(KILLED));
        }
    }
}

mod hang {
    use core::sync::atomic::AtomicU8;

    use pintos_user::{raw, thread};

    static KNIFE: AtomicU8 = AtomicU8::new(0);
    static FORK: AtomicU8 = AtomicU8::new(0);
    static HAS_FORK: AtomicU8 = AtomicU8::new(0);

    pub fn deadlock() {
        assert!(raw::lock_init(&KNIFE) && raw::lock_init(&FORK) && raw::sema_init(&HAS_FORK, 0));
        assert!(raw::lock_acquire(&KNIFE));
        let _other = thread::spawn(|| {
            assert!(raw::lock_acquire(&FORK) && raw::sema_up(&HAS_FORK));
            assert!(raw::lock_acquire(&KNIFE));
        });
        assert!(raw::sema_down(&HAS_FORK) && raw::lock_acquire(&FORK));
    }
}

mod work {
    use core::hint::black_box;

    use pintos_user::{File, Result, cformat, println, raw};
    use test_support::{Case, memory};

    pub fn calls() {
        let fd = raw::open(c"absent");
        raw::close(fd);
        raw::create(c"a \"b\"\x1b\xff", 7);
        raw::write(1, b"0123456789012345678901234567890123456789\n");
        raw::mkdir(&cformat!("{:x<120}", ""));
        raw::write(raw::open(c"observed"), b"x");
        raw::max_of_four_int(1, -2, 3, 4);
        raw::fibonacci(47);
        // SAFETY: there is no such call.
        unsafe { raw::call(9999, [0; 3]) };
        raw::exit(3);
    }

    /// Reads a file from start to end, and spends a while on each block.
    pub fn checksum(mut case: Case) -> Result<()> {
        let mut file = File::open(case.word())?;
        let (mut block, mut sum) = ([0; 4096], 0u32);
        while let count @ 1.. = file.read(&mut block)? {
            for &byte in block[..count].iter().cycle().take(8 * count) {
                sum = black_box(sum.rotate_left(5) ^ u32::from(byte));
            }
        }
        println!("checksum {sum:#010x}");
        Ok(())
    }

    /// Changes more pages than fit in memory.
    pub fn sweep(mut case: Case) {
        memory::with_stack_pages(case.number(), &mut |bytes| bytes.fill(1));
    }

    /// Makes calls as fast as it can, each with its own number.
    pub fn chatter(mut case: Case) {
        for number in 0..case.number() {
            assert_eq!(raw::practice(number), number + 1);
        }
    }
}
