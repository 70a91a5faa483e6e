//! What a timeline is made of: lanes, their rows, and the items that lie in those.

/// A thread, a disk, the console or the cache.
pub struct Lane {
    pub kind: LaneKind,
    pub name: String,
    /// Shown in small print beside the name.
    pub note: String,
}

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LaneKind {
    Console,
    Disk,
    Thread,
    Idle,
    Cache,
}

/// An index into the timeline's list of lanes.
pub type LaneId = usize;

/// The items of one row never overlap. Rows are shown in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Row {
    Main,
    Priority,
    Calls,
    Faults,
    Evictions,
    Cache,
    Slot(usize),
}

impl Row {
    pub fn name(self) -> String {
        match self {
            Self::Main => "",
            Self::Priority => "priority",
            Self::Calls => "calls",
            Self::Faults => "faults",
            Self::Evictions => "evictions",
            Self::Cache => "cache",
            Self::Slot(slot) => return format!("slot {slot}"),
        }
        .to_owned()
    }
}

/// Something that lasted from `start` to `end`, which are equal for an instant.
#[derive(Clone)]
pub struct Item {
    pub lane: LaneId,
    pub row: Row,
    pub start: u64,
    pub end: u64,
    /// Decides the colour on the page, and is the category in the JSON.
    pub kind: &'static str,
    pub label: String,
    pub detail: String,
    /// The sectors of a transfer, or the level of a priority.
    pub amount: Option<u32>,
    /// The thread that donates the priority.
    pub donor: Option<LaneId>,
}

impl Item {
    /// An item that has yet to be given its times.
    pub fn new(lane: LaneId, row: Row, kind: &'static str, label: impl Into<String>) -> Self {
        Self {
            lane,
            row,
            start: 0,
            end: 0,
            kind,
            label: label.into(),
            detail: String::new(),
            amount: None,
            donor: None,
        }
    }

    pub fn detail(self, detail: String) -> Self {
        Self { detail, ..self }
    }

    pub fn amount(self, amount: u32) -> Self {
        Self {
            amount: Some(amount),
            ..self
        }
    }
}
