//! Readers-writer locks: readers share, a writer excludes all others, and nobody starves.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicI32, Ordering::SeqCst};

use threads::synch::{RwLock, Semaphore};
use threads::thread;

use crate::stage::{NORMAL, numbered, say, spawn};
use crate::stress::{self, Gauge, dawdle};

static LOCK: RwLock<()> = RwLock::new(());

fn report_access(situation: &str) {
    let outcome = |is_granted| if is_granted { "granted" } else { "refused" };
    let read = outcome(LOCK.try_read().is_some());
    let write = outcome(LOCK.try_write().is_some());
    say!("{situation}: reading {read}, writing {write}.");
}

/// Readers that waited for a writer are all inside together once it has left.
pub fn sharing() {
    static MAY_LEAVE: Semaphore = Semaphore::new(0);
    report_access("Free");
    let writing = LOCK.write();
    for number in 0..3 {
        spawn(
            &numbered("reader", number),
            NORMAL + 3 - number,
            move || {
                let _reading = LOCK.read();
                say!("Reader {number} is in.");
                MAY_LEAVE.down();
                say!("Reader {number} leaves.");
            },
        );
    }
    report_access("With a writer");
    drop(writing);
    for _ in 0..3 {
        report_access("With readers");
        MAY_LEAVE.up();
    }
    report_access("Free again");
}

/// A reader that comes after a waiting writer stays behind it, however urgent it is, and lends
/// the writer its priority.
pub fn writer_is_not_overtaken() {
    let reading = LOCK.read();
    spawn("writer", NORMAL + 1, || {
        let writing = LOCK.write();
        say!("The writer is in, with priority {}.", thread::priority());
        drop(writing);
        say!("The writer is out, with priority {}.", thread::priority());
    });
    spawn("reader", NORMAL + 2, || {
        let _reading = LOCK.read();
        say!("The late reader is in.");
    });
    report_access("With a writer waiting");
    say!("The first reader leaves.");
    drop(reading);
}

/// Writers raise two counts one after the other, and readers look for a difference.
pub fn stress() {
    #[derive(Default)]
    struct Shared {
        // Atomic, so that the compiler cannot take the lock's promise for granted.
        counts: RwLock<[AtomicI32; 2]>,
        readers: Gauge,
        torn_reads: AtomicI32,
    }

    let shared = Arc::new(Shared::default());
    let seen = shared.clone();
    stress::run(move |number| {
        if number % 4 == 0 {
            let counts = seen
                .counts
                .try_write()
                .unwrap_or_else(|| seen.counts.write());
            for count in &*counts {
                let before = count.load(SeqCst);
                dawdle();
                count.store(before + 1, SeqCst);
            }
        } else {
            let counts = seen.counts.read();
            let first = counts[0].load(SeqCst);
            seen.readers.visit();
            seen.torn_reads
                .fetch_add((counts[1].load(SeqCst) != first).into(), SeqCst);
        }
    });
    let [first, second] = shared
        .counts
        .read()
        .each_ref()
        .map(|count| count.load(SeqCst));
    say!("The counts are {first} and {second}.");
    say!(
        "{} reads overlapped a write.",
        shared.torn_reads.load(SeqCst)
    );
    say!(
        "Readers overlapped each other: {}.",
        shared.readers.peak() > 1
    );
}
