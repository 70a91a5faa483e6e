//! The threads' lanes: running, ready or blocked, and priorities with their donors.

use std::collections::HashMap;

use pintos_lib::trace::{Event, Record, Stack, Thread, Wait, WaitKind};

use super::item::{Item, LaneId, LaneKind, Row};
use super::recording::Recording;
use crate::listener::printable;
use crate::listener::symbols::{self, Symbols};
use crate::listener::waits::{self, Context};

const IDLE: Thread = 0;

#[derive(Default)]
pub struct Threads {
    alive: HashMap<Thread, Life>,
    /// Who holds each lock that is waited for.
    holders: HashMap<u32, Thread>,
    /// A lock's variable or else a letter, which is easier on the eye than its address.
    lock_names: HashMap<u32, String>,
    letters_used: u8,
    contexts: HashMap<Vec<[u8; 4]>, Context>,
}

struct Life {
    lane: LaneId,
    priority: u8,
    wait: Option<Wait>,
}

impl Threads {
    pub fn lane(&self, id: Thread) -> Option<LaneId> {
        self.alive.get(&id).map(|life| life.lane)
    }

    pub fn follow(
        &mut self,
        record: &Record<'_>,
        recording: &mut Recording,
        symbols: &mut Symbols,
    ) -> Option<()> {
        let running = record.thread;
        match record.event {
            Event::Hello(_) => {
                let note = "runs when no other can".to_owned();
                let lane = recording.add_lane(LaneKind::Idle, "idle".to_owned(), note);
                self.admit(IDLE, lane, 0);
                recording.begin(Item::new(lane, Row::Main, "idle", "booting"));
            }
            Event::Created(id, name, priority) => {
                let note = format!("priority {priority}");
                let lane = recording.add_lane(LaneKind::Thread, printable(name), note);
                self.admit(id, lane, priority);
                recording.begin(own_priority(lane, priority));
                recording.begin(ready(lane));
            }
            Event::UserThreadId(id) => {
                let life = self.alive.get(&running)?;
                recording.lanes[life.lane].note = format!("id {id}, priority {}", life.priority);
            }
            Event::Ready(id) => {
                let life = self.alive.get_mut(&id)?;
                let wait = life.wait.take()?;
                if wait.kind == WaitKind::Lock {
                    self.holders.insert(wait.which, id);
                }
                recording.begin(ready(life.lane));
            }
            Event::Blocked(wait, stack) => self.block(running, wait, stack, recording, symbols)?,
            Event::Exited => {
                let lane = self.alive.remove(&running)?.lane;
                for row in [Row::Main, Row::Priority, Row::Faults] {
                    recording.end(lane, row);
                }
            }
            Event::ContextSwitch(next) => {
                match self.alive.get(&running) {
                    Some(life) if running == IDLE => recording.end(life.lane, Row::Main),
                    Some(life) if life.wait.is_none() => recording.begin(ready(life.lane)),
                    _ => {}
                }
                let life = self.alive.get_mut(&next)?;
                life.wait = None;
                let state = if next == IDLE { "idle" } else { "running" };
                recording.begin(Item::new(life.lane, Row::Main, state, state));
            }
            Event::Priority(id, priority, own) => {
                let life = self.alive.get_mut(&id)?;
                life.priority = priority;
                let item = own_priority(life.lane, priority);
                let item = match priority > own {
                    true => donated(item, self.donor(id, running)?, own, recording),
                    false => item,
                };
                if recording.current(item.lane, Row::Priority)?.label != item.label {
                    recording.begin(item);
                }
            }
            _ => {}
        }
        Some(())
    }

    fn admit(&mut self, id: Thread, lane: LaneId, priority: u8) {
        let life = Life {
            lane,
            priority,
            wait: None,
        };
        self.alive.insert(id, life);
    }

    fn block(
        &mut self,
        id: Thread,
        wait: Wait,
        stack: Stack<'_>,
        recording: &mut Recording,
        symbols: &mut Symbols,
    ) -> Option<()> {
        let life = self.alive.get_mut(&id)?;
        life.wait = Some(wait);
        let lane = life.lane;
        if let (WaitKind::Lock, Some(holder)) = (wait.kind, wait.holder) {
            self.holders.insert(wait.which, holder);
        }

        let (kind, lock) = match wait.kind {
            WaitKind::Alarm => ("sleeping", String::new()),
            WaitKind::Signal | WaitKind::Join | WaitKind::Child => ("blocked", String::new()),
            WaitKind::UserSemaphore => ("blocked", self.lock_name(wait, lane, recording, symbols)),
            WaitKind::Lock | WaitKind::UserLock => {
                ("lock", self.lock_name(wait, lane, recording, symbols))
            }
        };
        let holder = wait.holder.and_then(|holder| self.lane(holder));
        let holder = holder.map(|lane| recording.lanes[lane].name.as_str());
        let context = (self.contexts.entry(stack.to_vec()))
            .or_insert_with(|| Context::of(&symbols::addresses(stack), symbols));
        let mut detail = String::new();
        if let Some(location) = &context.location {
            detail = format!("in {location}");
        }
        if kind == "lock" {
            let address = wait.which;
            detail += &format!("\nThe lock is at {address:#x}. Its holder may change meanwhile.");
        }
        let label = context.phrase(wait, &lock, holder);
        recording.begin(Item::new(lane, Row::Main, kind, label).detail(detail));
        Some(())
    }

    fn lock_name(
        &mut self,
        wait: Wait,
        lane: LaneId,
        recording: &Recording,
        symbols: &mut Symbols,
    ) -> String {
        let name = self.lock_names.entry(wait.which).or_insert_with(|| {
            let path = waits::variable(wait, &recording.lanes[lane].name, symbols);
            let variable = path.and_then(|path| path.rsplit("::").next().map(String::from));
            variable.unwrap_or_else(|| {
                let letter = ('a'..='z').nth(self.letters_used.into());
                self.letters_used += u8::from(letter.is_some());
                letter.map_or_else(|| format!("{:#x}", wait.which), String::from)
            })
        });
        name.clone()
    }

    /// The lane of a thread that waits for a lock of `holder`, and has its priority. If none waits
    /// yet, it is the running thread, which donates its priority just before it blocks.
    fn donor(&self, holder: Thread, running: Thread) -> Option<LaneId> {
        let priority = self.alive.get(&holder)?.priority;
        let waits_for_holder = |wait: Wait| self.holders.get(&wait.which) == Some(&holder);
        let waiters = (self.alive.values())
            .filter(|life| life.priority == priority && life.wait.is_some_and(waits_for_holder));
        waiters.map(|life| life.lane).min().or(self.lane(running))
    }
}

fn ready(lane: LaneId) -> Item {
    Item::new(lane, Row::Main, "ready", "ready")
}

fn own_priority(lane: LaneId, priority: u8) -> Item {
    Item::new(lane, Row::Priority, "priority", priority.to_string()).amount(priority.into())
}

fn donated(item: Item, donor: LaneId, own: u8, recording: &Recording) -> Item {
    Item {
        kind: "donated",
        label: format!("{} from {}", item.label, recording.lanes[donor].name),
        detail: format!("This priority is donated. The thread's own is {own}."),
        donor: Some(donor),
        ..item
    }
}
