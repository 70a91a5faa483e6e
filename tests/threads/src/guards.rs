//! The guards that turn interrupts or preemption off nest, whatever the order in which they drop.

use threads::{interrupt, preemption};

use crate::stage::{Journal, NORMAL, Spaced, say, spawn};

pub fn out_of_order() {
    let (first, second) = (interrupt::disable(), interrupt::disable());
    drop(first);
    let with_one_guard = interrupt::are_on();
    drop(second);
    let with_none = interrupt::are_on();
    say!("Interrupts are on with one guard left: {with_one_guard}. With none: {with_none}.");

    let journal = Journal::new();
    let (first, second) = (preemption::disable(), preemption::disable());
    let urgent = journal.clone();
    spawn("urgent", NORMAL + 1, move || urgent.note(2));
    drop(first);
    journal.note(1);
    drop(second);
    journal.note(3);
    let order = journal.collect();
    say!(
        "One preemption guard left, the urgent thread, none left:{}",
        Spaced(&order)
    );
}
