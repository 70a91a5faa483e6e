//! The timeline in the Trace Event format, which Perfetto opens.
//!
//! Each lane is a "process" there, and each of its rows a "thread". Times are in microseconds.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use serde_json::{Value, json};

use super::Timeline;
use super::item::{Item, LaneId};

pub fn write(timeline: &Timeline, title: &str, out: &mut BufWriter<File>) -> io::Result<()> {
    let recording = &timeline.recording;
    let about = json!({ "title": title, "lost": recording.lost });
    writeln!(out, r#"{{"otherData":{about},"traceEvents":["#)?;

    let mut tracks = BTreeMap::from_iter(
        recording
            .items
            .iter()
            .map(|item| ((item.lane, item.row), 0)),
    );
    let mut named_lane = None;
    for (number, (&(lane, row), track)) in (recording.lanes.len() + 1..).zip(&mut tracks) {
        *track = number;
        let name = &recording.lanes[lane].name;
        if named_lane.replace(lane) != Some(lane) {
            writeln!(out, "{},", metadata("process_name", lane, number, name))?;
        }
        let name = Some(row.name())
            .filter(|row| !row.is_empty())
            .unwrap_or(name.clone());
        writeln!(out, "{},", metadata("thread_name", lane, number, &name))?;
    }

    let mut items: Vec<_> = recording.items.iter().collect();
    items.sort_by_key(|item| item.start);
    for item in items {
        write_item(item, tracks[&(item.lane, item.row)], out)?;
    }
    let name = match recording.lost {
        0 => "start of the trace".to_owned(),
        lost => format!("{lost} earlier events are lost"),
    };
    let start = json!({ "ph": "i", "s": "g", "name": name, "ts": microseconds(recording.start) });
    writeln!(out, "{start}\n]}}")
}

fn metadata(what: &str, lane: LaneId, track: usize, name: &str) -> Value {
    json!({ "ph": "M", "name": what, "pid": lane + 1, "tid": track, "args": { "name": name } })
}

/// Written piece by piece, since building a `Value` for each would take most of the run's time.
fn write_item(item: &Item, track: usize, out: &mut impl Write) -> io::Result<()> {
    let (process, kind, start) = (item.lane + 1, item.kind, microseconds(item.start));
    match microseconds(item.end - item.start) {
        0.0 => write!(out, r#"{{"ph":"i","#)?,
        duration => write!(out, r#"{{"ph":"X","dur":{duration},"#)?,
    }
    write!(
        out,
        r#""ts":{start},"pid":{process},"tid":{track},"cat":"{kind}","name":"#
    )?;
    serde_json::to_writer(&mut *out, &item.label)?;
    write!(out, r#","args":{{"detail":"#)?;
    serde_json::to_writer(&mut *out, &item.detail)?;
    if let Some(amount) = item.amount {
        write!(out, r#","amount":{amount}"#)?;
    }
    writeln!(out, "}}}},")
}

fn microseconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1000.0
}
