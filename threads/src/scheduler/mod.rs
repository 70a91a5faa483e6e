//! The scheduler: which thread runs, and how the others wait.
//!
//! ```text
//!              schedule               block
//!   create --> Ready -------> Running -------> Sleeping (until a tick)
//!              ^  ^            |   |           Waiting  (in a turnstile)
//!              |  +------------+   | exit         |
//!              |  yield, preempt   v              |
//!              |                  Dead --> freed  |
//!              +------------- wake ---------------+
//! ```
//!
//! All of the scheduler's state is one [`Scheduler`] behind one lock, and interrupts are off while
//! that is held. Nothing here allocates after boot. The files build on each other in this order:
//!
//! | The data         |                                                                  |
//! |------------------|------------------------------------------------------------------|
//! | [`units`]        | priorities and ticks                                             |
//! | [`table`]        | the thread control block, [`table::Thread`], and the table of them |
//! | [`queue`]        | a linked list of threads                                         |
//! | [`ready_queues`] | one such list for each queue level                               |
//! | [`turnstile`]    | the list of those who wait for one lock, semaphore or condition  |
//! | [`state`]        | the struct that holds all of these                               |
//!
//! | What it does    |                                                           |
//! |-----------------|-----------------------------------------------------------|
//! | [`round_robin`] | who runs next, and for how long                           |
//! | [`schedule`]    | blocking, yielding, preemption, and the context switch    |
//! | [`lifecycle`]   | creating, cancelling and exiting threads                  |
//! | [`alarm`]       | sleeping until a tick                                     |
//! | [`donation`]    | priority donation, against priority inversion             |
//! | [`policy`]      | what tells the five scheduling policies apart             |
//! | [`mlfqs`]       | the 4.4BSD scheduler's formulas                           |
//! | [`aging`]       | raising the priority of a thread that starves             |
//!
//! [`boost`] prevents convoys, by boosts and hand-offs. Read it after `schedule`, and until then
//! take it that neither happens. [`report`] is only for tracing.

mod aging;
mod alarm;
mod boost;
mod donation;
mod lifecycle;
mod mlfqs;
mod policy;
mod queue;
mod ready_queues;
mod report;
mod round_robin;
mod schedule;
mod state;
mod table;
mod turnstile;
mod units;

pub(crate) use self::lifecycle::init;
pub use self::state::Statistics;
pub(crate) use self::state::{SCHEDULER, Scheduler, lock};
pub use self::table::Name;
pub(crate) use self::table::{ThreadState, TurnstileId};
pub use self::units::{Priority, TICKS_PER_SECOND, Ticks};
