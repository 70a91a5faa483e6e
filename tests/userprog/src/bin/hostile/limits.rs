//! Resource limits: a call fails at once at the limit, and works again below it.

use pintos_user::syscall::{CHILD_MAX, OPEN_MAX};
use pintos_user::{cformat, fs, process, raw};
use test_support::elf::Program;
use test_support::machine_code;

/// Every descriptor is for a different file, which is what costs the kernel most.
pub fn endless_open() {
    const FILES_PER_DIRECTORY: usize = 32;
    for index in 0..OPEN_MAX {
        let directory = index / FILES_PER_DIRECTORY;
        if index % FILES_PER_DIRECTORY == 0 {
            fs::mkdir(&cformat!("{directory}")).unwrap();
        }
        let path = cformat!("{directory}/{index}");
        fs::create(&path, 0).unwrap();
        assert_eq!(raw::open(&path), index as i32 + 2);
    }
    for _ in 0..100 {
        assert_eq!(raw::open(c"hostile"), -1);
    }
    raw::close(500);
    assert_eq!(raw::open(c"hostile"), 500);
    // The rest stay open, for `exit` to close.
}

/// A chain of processes grows until memory is spent, and gets as far the next time.
pub fn endless_exec() {
    // `exit(wait(exec(argv[0])) + 1)`, which gives the number of descendants.
    let descend = machine_code!(
        "mov eax, [esp + 8]",
        "push [eax]",
        "push 2",
        "int 0x30",
        "push eax",
        "push 3",
        "int 0x30",
        "inc eax",
    );
    Program::new(descend).save(c"descend");
    let depths = [(); 3].map(|()| process::run(c"descend").unwrap());
    assert!(depths[0] >= 30, "{depths:?}");
    assert_eq!(depths, [depths[0]; 3]);
}

pub fn unwaited_children() {
    Program::answer().save(c"a");
    let first = raw::exec(c"a");
    for count in 1..CHILD_MAX {
        // Memory holds far fewer live processes, so let these run to their end now and then.
        if count % 32 == 0 {
            assert_eq!(process::run(c"a"), Ok(42));
        }
        assert_ne!(raw::exec(c"a"), -1, "after {count} children");
    }
    assert_eq!(raw::exec(c"a"), -1);
    assert_eq!(raw::wait(first), 42);
    assert_eq!(process::run(c"a"), Ok(42));
    while !test_support::is_writable(c"a") {}
}
