//! What a child of `fork` inherits, and what it does not.

use alloc::boxed::Box;
use core::hint::black_box;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32};

use pintos_user::{Mapping, fs, raw, thread};
use test_support::memory::{VACANT, peek, prefault, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::together::{Signal, forked, in_child, in_thread, let_others_run, started};
use test_support::{KILLED, exists, is_writable, open};

static DATA: AtomicU32 = AtomicU32::new(1);

/// Each side sees memory as it was at the `fork`, and then only its own changes.
pub fn copies() {
    let mut on_stack = 2;
    let mut on_heap = Box::new(3);
    let mut exchange = |new: [u32; 3]| {
        let [stack, heap] = black_box([&mut on_stack, &mut *on_heap]);
        let old = [DATA.swap(new[0], SeqCst), *stack, *heap];
        (*stack, *heap) = (new[1], new[2]);
        old
    };
    let pid = forked(|| {
        while !exists(c"changed") {
            let_others_run();
        }
        assert_eq!(exchange([7, 8, 9]), [1, 2, 3]);
        assert_eq!(in_child(|| assert_eq!(exchange([0; 3]), [7, 8, 9])), 0);
        assert_eq!(exchange([0; 3]), [7, 8, 9]);
        assert!(!is_writable(c"threading"));
        thread::id()
    });
    assert_eq!(exchange([4, 5, 6]), [1, 2, 3]);
    assert_eq!(in_child(|| raw::wait(pid)), -1);
    fs::create(c"changed", 0).unwrap();
    assert_eq!(raw::wait(pid), pid);
    assert_eq!(exchange([0; 3]), [4, 5, 6]);
}

/// Descriptors keep their numbers and share their positions. Mappings are not inherited.
pub fn descriptors() {
    fs::mkdir(c"sub").unwrap();
    fs::chdir(c"sub").unwrap();
    let mut file = Pattern(1).create(c"data", 100);
    let mut mapping = Mapping::new(&file, VACANT).unwrap();
    mapping[99] = 0;
    Pattern(1).read(&mut file, 10);
    let status = in_child(|| {
        Pattern(1).read(&mut file, 20);
        raw::close(file.fd());
        assert_eq!(open(c"data").fd(), file.fd());
        fs::chdir(c"/").unwrap();
    });
    assert_eq!((status, file.position()), (0, 30));
    Pattern(1).read(&mut file, 70);
    assert_eq!(in_child(|| _ = peek(VACANT)), KILLED);
    assert_eq!(in_child(|| assert!(raw::mmap(file.fd(), VACANT) >= 0)), 0);
    assert_eq!(mapping[99], 0);
    drop(mapping);

    // Neither overwrites what the other has written through the shared offset.
    let mut log = fs::File::create(c"log").unwrap();
    let mut append = |byte| (0..40).for_each(|_| log.write_all(&[byte; 1500]).unwrap());
    let pid = forked(|| append(1));
    append(2);
    assert_eq!((raw::wait(pid), log.length()), (0, Ok(2 * 40 * 1500)));
}

/// Only the caller goes on, as the child's first thread, with the locks that it held.
pub fn from_a_thread() {
    static MINE: AtomicU8 = AtomicU8::new(0);
    static THEIRS: AtomicU8 = AtomicU8::new(0);
    static SEMAPHORE: AtomicU8 = AtomicU8::new(0);
    assert!(raw::lock_init(&MINE) && raw::lock_init(&THEIRS) && raw::sema_init(&SEMAPHORE, 1));
    assert!(raw::lock_acquire(&THEIRS));
    let (main, release) = (thread::id(), Signal::new());
    let sibling = started(move || {
        release.wait();
        DATA.store(2, SeqCst);
    });
    let sibling_id = sibling.id();

    in_thread(move || {
        assert!(raw::lock_acquire(&MINE));
        let pid = forked(|| {
            assert!(raw::lock_release(&MINE) && raw::lock_acquire(&THEIRS));
            assert!(raw::sema_down(&SEMAPHORE));
            assert_eq!([main, sibling_id].map(raw::thread_join), [-1; 2]);
            release.send();
            // New threads get stacks other than this one, which can still grow.
            with_stack_pages(40, &mut |pages| {
                Pattern(1).fill(0, pages);
                in_thread(|| in_thread(let_others_run));
                Pattern(1).check(0, black_box(pages));
            });
            assert_eq!(DATA.load(SeqCst), 1);
            thread::id()
        });
        assert_eq!(raw::wait(pid), pid);
        // SAFETY: nothing refers to this stack.
        assert_eq!(in_child(|| -> i32 { unsafe { raw::thread_exit() } }), 0);
        assert!(raw::sema_down(&SEMAPHORE) && raw::lock_release(&MINE));
    });
    release.send();
    sibling.join().unwrap();
}

/// `fork` returns -1 when memory runs out, no process is killed for it, and no memory leaks.
pub fn bomb() {
    prefault();
    let depth = chain();
    assert!((30..1000).contains(&depth), "{depth} deep");
    assert_eq!(explode(8), 0);
    let again = chain();
    assert!(again + 1 >= depth, "{depth} deep, and then {again}");
}

fn chain() -> i32 {
    let mut depth = 0;
    loop {
        // SAFETY: there are no mappings and no other threads.
        let result = match unsafe { raw::fork() } {
            0 => {
                depth += 1;
                continue;
            }
            -1 => depth,
            pid => raw::wait(pid),
        };
        if depth == 0 {
            return result;
        }
        raw::exit(result);
    }
}

/// Doubles the processes `rounds` times, as far as it can. Returns 0 unless one was killed.
fn explode(rounds: usize) -> i32 {
    let mut children = [-1; 8];
    for (round, child) in children[..rounds].iter_mut().enumerate() {
        *child = forked(|| explode(rounds - 1 - round));
    }
    let started = children.into_iter().filter(|&pid| pid != -1);
    started.fold(0, |all, pid| all | raw::wait(pid))
}
