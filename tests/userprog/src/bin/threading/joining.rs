//! Starting and joining threads, and what they share.

use alloc::vec::Vec;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use pintos_user::syscall::THREAD_MAX;
use pintos_user::{Mapping, fs, raw, thread};
use test_support::memory::VACANT;
use test_support::pattern::Pattern;
use test_support::together::{Signal, in_thread, let_others_run, started};
use test_support::{exists, spawn};

static SEEN: [AtomicUsize; 3] = [const { AtomicUsize::new(0) }; _];

extern "C" fn note_and_leave(function: usize, argument: usize) -> ! {
    // The compiler relies on the stack being aligned as for a C call.
    #[repr(align(16))]
    struct Aligned(#[expect(dead_code)] u8);
    let local = Aligned(0);
    let address = core::hint::black_box(&raw const local) as usize;
    for (seen, word) in SEEN.iter().zip([function, argument, address % 16]) {
        seen.store(word, SeqCst);
    }
    // SAFETY: nothing refers to this stack.
    unsafe { raw::thread_exit() }
}

fn create() -> i32 {
    // SAFETY: the thread takes its arguments as plain numbers.
    unsafe { raw::thread_create(note_and_leave, 11, 22) }
}

/// Any thread may join any other of its process, once.
pub fn joins() {
    let id = create();
    assert!(id > 0 && id != thread::id());
    assert_eq!(raw::thread_join(id), id);
    assert_eq!(SEEN.each_ref().map(|seen| seen.load(SeqCst)), [11, 22, 0]);
    assert_eq!(raw::thread_join(id), -1);

    let id = create();
    assert_eq!(raw::wait(id), -1);
    assert_eq!(in_thread(move || raw::thread_join(id)), id);

    let child = spawn!("joining::exit_with_id");
    let pid = child.pid();
    for stranger in [pid, thread::id(), 0, -1, i32::MAX, i32::MIN] {
        assert_eq!(raw::thread_join(stranger), -1, "thread {stranger}");
    }
    assert_eq!(child.wait(), pid);

    let selfish = thread::spawn(|| (thread::id(), raw::thread_join(thread::id())));
    assert_eq!((selfish.id(), -1), selfish.join().unwrap());

    let release = Signal::new();
    let target = started(move || release.wait());
    let id = target.id();
    let rivals = [(); 2].map(|()| started(move || raw::thread_join(id)));
    release.send();
    let results = rivals.map(|rival| rival.join().unwrap());
    assert!(results == [id, -1] || results == [-1, id], "{results:?}");
}

pub fn exit_with_id() -> i32 {
    thread::id()
}

/// A thread that has exited counts against the limit until it is joined.
pub fn limit() {
    for _ in 0..2 {
        let mut ids: Vec<_> = (0..THREAD_MAX).map(|_| create()).collect();
        assert!(!ids.contains(&-1));
        assert_eq!(create(), -1);
        assert_eq!(raw::thread_join(ids[7]), ids[7]);
        ids[7] = create();
        assert!(ids.iter().all(|&id| id > 0 && raw::thread_join(id) == id));
    }
}

/// The working directory is the thread's. Descriptors, mappings and children are the process's.
pub fn belongings() {
    for (directory, file) in [(c"/a", c"/a/in-a"), (c"/b", c"/b/in-b")] {
        fs::mkdir(directory).unwrap();
        fs::create(file, 0).unwrap();
    }
    fs::chdir(c"a").unwrap();
    let moved = Signal::new();
    let stayer = started(move || {
        moved.wait();
        exists(c"in-a")
    });
    in_thread(|| {
        assert!(exists(c"in-a"));
        fs::chdir(c"../b").unwrap();
        assert!(in_thread(|| exists(c"in-b")));
    });
    assert!(exists(c"in-a"));
    fs::chdir(c"/").unwrap();
    assert!(raw::remove(c"a/in-a") && !raw::remove(c"a"));
    fs::create(c"a/in-a", 0).unwrap();
    moved.send();
    assert!(stayer.join().unwrap());
    let_others_run();
    assert!(raw::remove(c"a/in-a") && raw::remove(c"a"));

    let (mut file, mapping, child) = in_thread(|| {
        let mut file = Pattern(1).create(c"data", 100);
        Pattern(1).read(&mut file, 40);
        let mapping = Mapping::new(&file, VACANT).unwrap();
        (file, mapping, spawn!("joining::exit_with_id"))
    });
    assert_eq!(file.position(), 40);
    Pattern(1).read(&mut file, 60);
    Pattern(1).check(0, &mapping);
    assert_eq!(child.pid(), in_thread(|| child.wait()));
}
