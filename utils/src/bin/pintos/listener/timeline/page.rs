//! The timeline as one HTML file, which holds the viewer in `utils/timeline` and the data for it.
//! `utils/timeline/trace.js` describes the data.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufWriter, Write};

use serde_json::json;

use super::Timeline;
use super::item::Item;

macro_rules! viewer_files {
    ($($name:literal),*) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/timeline/", $name))),*)
    };
}

const PAGE: &str = viewer_files!("page.html");
const STYLE: &str = viewer_files!("page.css");
/// Each module comes after those that it imports.
const MODULES: &str = viewer_files!(
    "trace.js",
    "kinds.js",
    "view.js",
    "draw.js",
    "panels.js",
    "main.js"
);

pub fn write(timeline: &Timeline, title: &str, out: &mut BufWriter<File>) -> io::Result<()> {
    let script = MODULES.lines().filter(|line| !line.starts_with("import "));
    let script = script.collect::<Vec<_>>().join("\n");
    // With no `<` in it, no name from the guest can end the element that holds the data.
    let data = data(timeline, title)?.replace('<', "\\u003c");
    write!(
        out,
        "{PAGE}<style>\n{STYLE}</style>\n\
        <script id=\"trace\" type=\"application/json\">{data}</script>\n\
        <script type=\"module\">\n{script}\n</script>\n"
    )
}

/// Numbers each different string, since most of them come many times.
#[derive(Default)]
struct Strings<'a> {
    list: Vec<&'a str>,
    numbers: HashMap<&'a str, i64>,
}

impl<'a> Strings<'a> {
    fn number(&mut self, text: &'a str) -> i64 {
        *self.numbers.entry(text).or_insert_with(|| {
            self.list.push(text);
            self.list.len() as i64 - 1
        })
    }
}

fn data(timeline: &Timeline, title: &str) -> io::Result<String> {
    let recording = &timeline.recording;
    let mut lanes: BTreeMap<_, BTreeMap<_, Vec<&Item>>> = BTreeMap::new();
    for item in &recording.items {
        let rows = lanes.entry((recording.lanes[item.lane].kind, item.lane));
        rows.or_default().entry(item.row).or_default().push(item);
    }
    let mut strings = Strings::default();
    let lanes = lanes.into_iter().map(|((kind, id), rows)| {
        let rows = (rows.into_iter())
            .map(|(row, items)| json!({ "name": row.name(), "items": pack(&items, &mut strings) }));
        json!({
            "id": id,
            "kind": format!("{kind:?}"),
            "name": recording.lanes[id].name,
            "note": recording.lanes[id].note,
            "rows": rows.collect::<Vec<_>>(),
        })
    });
    let lanes: Vec<_> = lanes.collect();
    let (first_run, last_run) = timeline.runs;
    let focus_end = last_run.filter(|&end| end > recording.start);
    Ok(serde_json::to_string(&json!({
        "title": title,
        "lost": recording.lost,
        "whole": [recording.start, recording.now],
        "focus": [first_run.unwrap_or(0).max(recording.start), focus_end.unwrap_or(recording.now)],
        "lanes": lanes,
        "strings": strings.list,
    }))?)
}

fn pack<'a>(items: &[&'a Item], strings: &mut Strings<'a>) -> Vec<i64> {
    let mut previous_start = 0;
    let numbers = items.iter().flat_map(|item| {
        [
            item.start as i64 - std::mem::replace(&mut previous_start, item.start as i64),
            (item.end - item.start) as i64,
            strings.number(item.kind),
            strings.number(&item.label),
            strings.number(&item.detail),
            item.amount.map_or(-1, i64::from),
            item.donor.map_or(-1, |lane| lane as i64),
        ]
    });
    numbers.collect()
}
