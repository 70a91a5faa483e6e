//! The ready threads, and how those of one rank take turns.
//!
//! Time passes in rounds, and in each round a thread may use one turn of a few ticks. A thread that
//! waits for a lock, a semaphore or a device keeps the rest of its turn. When it wakes, it goes on
//! ahead of those whose turn has yet to begin. Only when the turn is used up does it go to the
//! back. A new round begins when a thread comes up from there that has had its turn in this one.
//!
//! Take two readers, A and B, that share a disk, and two spinners, S and T:
//!
//! 1. A holds the disk's lock and waits for the drive. B waits for the lock. S runs.
//! 2. The drive interrupts. A is `Woken`, and S is `Interrupted`.
//! 3. A hands the lock to B. Now B is `Woken`, and A is `Interrupted`, in front of S.
//! 4. B starts its read and waits. A asks for the lock again and waits. S goes on.
//!
//! At the back of the queue B would have left the disk idle for the turns of S and T, on every
//! read: a convoy. Nor can the readers starve the spinners. Each tick is charged to whoever it finds
//! running, so A and B use up their turns, and get no more until S and T have had theirs.
//!
//! Three rules complete this:
//!
//! - The holder of a lock that others wait for may go into [`OVERTIME`].
//! - New threads share one turn a round until they first go to the back, so that they can start at
//!   once and yet a stream of them starves nobody.
//! - Only a busy thread steps aside for a busy heir. Suppose that S, too, keeps taking the lock. If
//!   A stepped aside for it as in step 3, S would spin for its whole turn after each of A's reads.

use bit_field::BitField;

use super::Scheduler;
use super::queue::{End, Queue};
use super::rules::TIME_SLICE;
use super::table::{State, ThreadTable};
use crate::thread::{self, Priority, ThreadId};
use crate::{interrupt, trace};

/// How many ticks beyond its turn a thread may use to get out of other threads' way.
const OVERTIME: i8 = TIME_SLICE;
/// A thread that ends a turn by running from tick to tick without a wait is *busy* for this many
/// more. One would not do, since a round can pass while a spinner waits for a lock.
const BUSY_TURNS: u8 = 2;

/// Where a ready thread stands among its equals. The places are served in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// Its wait is over, and its turn is not. First come, first served.
    Woken,
    /// It has stepped aside in mid-turn, or nobody did so for it. The latest goes on first.
    Interrupted,
    /// It needs a new turn. First come, first served.
    Back,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Turn {
    round: u32,
    /// Below zero in overtime.
    ticks_left: i8,
}

/// The threads of one rank.
struct Level {
    /// One for each [`Place`].
    queues: [Queue; 3],
    round: u32,
    newcomers_turn: Turn,
}

impl Level {
    fn first(&self) -> Option<ThreadId> {
        self.queues.iter().find_map(Queue::front)
    }
}

/// A bit marks each level that is not empty, so the next thread is found in constant time.
pub(crate) struct ReadyQueues {
    levels: [Level; Priority::MAX.level() as usize + 1],
    occupied: u64,
    count: usize,
}

impl ReadyQueues {
    pub const fn new() -> Self {
        const EMPTY: Level = Level {
            queues: [const { Queue::new() }; _],
            round: 1,
            newcomers_turn: Turn {
                round: 0,
                ticks_left: 0,
            },
        };
        Self {
            levels: [EMPTY; _],
            occupied: 0,
            count: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn highest(&self) -> Option<Priority> {
        let level = self.occupied.checked_ilog2()?;
        Some(Priority::clamped(level as i32))
    }

    pub fn has_woken(&self, rank: Priority) -> bool {
        let queues = &self.levels[rank.level() as usize].queues;
        queues[Place::Woken as usize].front().is_some()
    }

    pub fn push(&mut self, threads: &mut ThreadTable, id: ThreadId, place: Place) {
        let level = threads[id].rank.level() as usize;
        let end = match place {
            Place::Interrupted => End::Front,
            Place::Woken | Place::Back => End::Back,
        };
        threads[id].state = State::Ready(place);
        trace!(Ready(id.0));
        self.levels[level].queues[place as usize].push(threads, id, end);
        self.occupied.set_bit(level, true);
        self.count += 1;
    }

    /// Returns where the thread stood.
    pub fn remove(&mut self, threads: &mut ThreadTable, id: ThreadId) -> Place {
        let State::Ready(place) = threads[id].state else {
            unreachable!("only a ready thread is in a ready queue");
        };
        let level = threads[id].rank.level() as usize;
        self.levels[level].queues[place as usize].remove(threads, id);
        self.occupied
            .set_bit(level, self.levels[level].first().is_some());
        self.count -= 1;
        place
    }
}

impl Scheduler {
    /// Makes ready a thread that is in no queue.
    pub fn wake(&mut self, id: ThreadId) {
        let place = match self.has_time_left(id) {
            true => Place::Woken,
            false => Place::Back,
        };
        self.ready.push(&mut self.threads, id, place);
    }

    /// Wakes a thread that a lock or a device is now waiting for. An equal will step aside for it,
    /// unless it is a lock's heir and the only busy one of the two.
    pub fn hand_over_to(&mut self, id: ThreadId) {
        self.wake(id);
        let is_busy = |id| self.threads[id].busy_turns > 0;
        if interrupt::in_handler() || !is_busy(id) || is_busy(thread::current()) {
            self.handing_over = true;
        } else if self.has_time_left(id) {
            self.move_to(id, Place::Interrupted);
        }
    }

    /// Lets a ready thread that holds others up go on before the bystanders.
    pub(super) fn hurry(&mut self, id: ThreadId) {
        if let State::Ready(Place::Interrupted | Place::Back) = self.threads[id].state
            && self.has_time_left(id)
        {
            self.move_to(id, Place::Woken);
        }
    }

    fn move_to(&mut self, id: ThreadId, place: Place) {
        self.ready.remove(&mut self.threads, id);
        self.ready.push(&mut self.threads, id, place);
    }

    /// Takes the thread that is to run out of its queue.
    pub(super) fn take_next(&mut self) -> Option<ThreadId> {
        let level = self.ready.highest()?.level() as usize;
        let id = self.ready.levels[level].first()?;
        if self.ready.remove(&mut self.threads, id) == Place::Back {
            let round = &mut self.ready.levels[level].round;
            if self.threads[id].turn.get_or_insert_default().round == *round {
                *round = round.wrapping_add(1);
            }
            self.turn(id);
        }
        Some(id)
    }

    pub(super) fn charge_a_tick(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        thread.ticks_since_wait = thread.ticks_since_wait.saturating_add(1);
        let turn = self.turn(id);
        turn.ticks_left = turn.ticks_left.saturating_sub(1);
    }

    pub(super) fn end_turn(&mut self, id: ThreadId) {
        let turn = self.turn(id);
        turn.ticks_left = turn.ticks_left.min(0);
    }

    /// The next tick may come at once, and on a busy host the one after it too.
    pub fn turn_is_ending(&mut self, id: ThreadId) -> bool {
        self.turn(id).ticks_left <= 2
    }

    pub(super) fn has_time_left(&mut self, id: ThreadId) -> bool {
        let holds_others_up = self.threads[id].contended_locks.is_some();
        self.turn(id).ticks_left > if holds_others_up { -OVERTIME } else { 0 }
    }

    /// The thread's turn in this round. One from an earlier round is replaced by a whole one.
    fn turn(&mut self, id: ThreadId) -> &mut Turn {
        let rules = self.rules();
        let thread = &mut self.threads[id];
        let level = &mut self.ready.levels[thread.rank.level() as usize];
        let turn = thread.turn.as_mut().unwrap_or(&mut level.newcomers_turn);
        if turn.round != level.round {
            thread.busy_turns = match turn.ticks_left <= 0 && thread.ticks_since_wait > 1 {
                true => BUSY_TURNS,
                false => thread.busy_turns.saturating_sub(1),
            };
            turn.round = level.round;
            turn.ticks_left = rules.turn_length(thread.priority, level.round);
        }
        turn
    }
}
