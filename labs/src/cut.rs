//! The part of a lab that students never get: `labs/NAME/cut.toml`, which says what to take out.
//!
//! labs/README.md explains each key. Whatever a cut names must exist, so that a lab cannot fall
//! behind the kernel unnoticed.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use crate::items::{self, Item, Kind};
use crate::lab;
use crate::traces::code_words;
use crate::tree::Tree;

const INDENT: &str = "    ";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cut {
    /// Files and folders to leave out.
    #[serde(default)]
    pub omit: Vec<String>,
    #[serde(default, rename = "file")]
    pub files: Vec<FileCut>,
    #[serde(default, rename = "mistake")]
    pub mistakes: Vec<Mistake>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FileCut {
    pub path: String,
    /// Functions that lose their bodies, and structs that lose their fields.
    #[serde(default)]
    pub stub: Vec<String>,
    /// Like `stub`, with the body to start from. `{todo}` in it stands for the usual stub.
    #[serde(default)]
    pub starter: BTreeMap<String, String>,
    /// Items that go altogether. In a Markdown file, the headings of sections.
    #[serde(default)]
    remove: Vec<String>,
    /// Private helpers that stay, although only the answer uses them.
    #[serde(default)]
    keep: Vec<String>,
    /// Pieces of text, each with what takes its place.
    #[serde(default)]
    replace: BTreeMap<String, String>,
}

/// A plausible wrong answer.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mistake {
    pub what: String,
    pub path: String,
    pub right: String,
    pub wrong: String,
    pub caught_by: String,
    /// Words that the failure of that test must contain, such as those of a panic.
    #[serde(default)]
    pub says: String,
}

impl Cut {
    pub fn load(project: &Tree, path: &str) -> Result<Self> {
        lab::parse(path, project.text(path)?)
    }
}

impl Mistake {
    pub fn make(&self, tree: &mut Tree) -> Result<()> {
        let text = replace_once(tree.text(&self.path)?, &self.right, &self.wrong);
        tree.set(&self.path, text.context(self.path.clone())?);
        Ok(())
    }
}

impl FileCut {
    pub fn has_stubs(&self) -> bool {
        !self.stub.is_empty() || !self.starter.is_empty()
    }

    /// Changes the file in `tree`, and returns the text that it has lost.
    pub fn apply(&self, tree: &mut Tree, lab: &str) -> Result<String> {
        let mut file = Editor {
            text: tree.text(&self.path)?.to_owned(),
            lost: String::new(),
        };
        if self.path.ends_with(".rs") {
            self.cut_rust(&mut file, tree, lab)?;
        } else {
            ensure!(!self.has_stubs(), "only a Rust file can have stubs");
            for heading in &self.remove {
                let section = section(&file.text, heading)?;
                file.text.replace_range(section, "");
            }
        }
        for (old, new) in &self.replace {
            file.text = replace_once(&file.text, old, new)?;
        }
        tree.set(&self.path, file.text);
        Ok(file.lost)
    }

    fn cut_rust(&self, file: &mut Editor, tree: &Tree, lab: &str) -> Result<()> {
        let items = items::of(&file.text)?;
        let stubs = || self.stub.iter().chain(self.starter.keys());
        let mut edits = Vec::new();
        for path in stubs() {
            for item in find(&items, path)?.filter(|item| item.kind != Kind::Impl) {
                let body = item.body.clone();
                let body = body.with_context(|| format!("`{path}` has no body to take out"))?;
                edits.push((body, self.stub_for(item, &file.text, lab)));
            }
        }
        for path in &self.remove {
            edits.extend(find(&items, path)?.map(|item| file.removal(item)));
        }
        for path in &self.keep {
            find(&items, path).map(drop)?;
        }
        let submodules = submodules(tree, &self.path);
        // Each helper that goes may have been the last user of another.
        while !edits.is_empty() {
            file.edit(edits)?;
            let is_needless = |item: &&Item| match item.kind {
                Kind::EmptyImpl => true,
                Kind::Helper if stubs().chain(&self.keep).any(|path| *path == item.path) => false,
                Kind::Helper => file.only_answer_uses(item) && !submodules.contains(item.name()),
                _ => false,
            };
            let items = items::of(&file.text)?;
            edits = (items.iter().filter(is_needless).map(|i| file.removal(i))).collect();
        }
        Ok(())
    }

    fn stub_for(&self, item: &Item, text: &str, lab: &str) -> String {
        let todo = format!("todo!(\"{}, in the lab '{lab}'\")", item.path);
        let body = match self.starter.get(&item.path) {
            Some(starter) => starter.replace("{todo}", &todo),
            None if item.kind == Kind::Struct => format!("// Your fields, for the lab '{lab}'."),
            None => todo,
        };
        let margin = &text[line_start(text, item.whole.start)..item.whole.start];
        let indented = |line| format!("{margin}{INDENT}{line}").trim_end().to_owned() + "\n";
        let lines: String = body.lines().map(indented).collect();
        format!("{{\n{lines}{margin}}}")
    }
}

/// A file that is being cut.
struct Editor {
    text: String,
    lost: String,
}

/// Some bytes of a file, and what takes their place.
type Edit = (Range<usize>, String);

impl Editor {
    fn edit(&mut self, mut edits: Vec<Edit>) -> Result<()> {
        // From the back, so that no edit moves the place of another.
        edits.sort_by_key(|(range, _)| range.start);
        let mut limit = self.text.len();
        for (range, new) in edits.into_iter().rev() {
            let old = &self.text[range.start..range.end.min(limit)];
            ensure!(range.end <= limit, "this is cut twice:\n{old}");
            self.lost += &format!("{old}\n");
            limit = range.start;
            self.text.replace_range(range, &new);
        }
        self.text = self.text.replace("{\n\n", "{\n").replace("\n\n\n", "\n\n");
        self.text.truncate(self.text.trim_end().len());
        self.text.push('\n');
        Ok(())
    }

    /// Takes the item's whole lines, with the comments and the blank line above them.
    fn removal(&self, item: &Item) -> Edit {
        let mut start = line_start(&self.text, item.whole.start);
        while start > 0 {
            let above = line_start(&self.text, start - 1);
            let line = self.text[above..start].trim();
            if !line.is_empty() && !line.starts_with("// ") {
                break;
            }
            start = above;
            if line.is_empty() {
                break;
            }
        }
        let rest = &self.text[item.whole.end..];
        let end = item.whole.end + rest.find('\n').map_or(rest.len(), |index| index + 1);
        // The next item may need that blank line, if it has none of its own.
        let is_crowded = self.text[end..].starts_with(char::is_alphabetic);
        let keeps_blank = is_crowded && self.text[start..].starts_with('\n');
        (start + usize::from(keeps_blank)..end, String::new())
    }

    fn only_answer_uses(&self, item: &Item) -> bool {
        let uses = |text| code_words(text).any(|word| word == item.name());
        let (before, after) = (&self.text[..item.whole.start], &self.text[item.whole.end..]);
        uses(&self.lost) && !uses(before) && !uses(after)
    }
}

/// One path may name several items, such as a type and its `impl` blocks.
fn find<'a>(items: &'a [Item], path: &'a str) -> Result<impl Iterator<Item = &'a Item>> {
    let mut found = items
        .iter()
        .filter(move |item| item.path == path)
        .peekable();
    ensure!(found.peek().is_some(), "there is no item `{path}`");
    Ok(found)
}

fn line_start(text: &str, position: usize) -> usize {
    text[..position].rfind('\n').map_or(0, |index| index + 1)
}

/// The words in the files of a module's submodules, which can see its private items.
fn submodules<'a>(tree: &'a Tree, path: &str) -> HashSet<&'a str> {
    let roots = ["/mod.rs", "/lib.rs", "/main.rs", ".rs"];
    let folder = roots.iter().find_map(|root| path.strip_suffix(root));
    let folder = format!("{}/", folder.unwrap_or(path));
    (tree.texts())
        .filter(|(other, _)| other.starts_with(&folder) && *other != path)
        .flat_map(|(_, text)| code_words(text))
        .collect()
}

/// From a heading up to the next that is as high.
fn section(text: &str, heading: &str) -> Result<Range<usize>> {
    let level = |line: &str| line.bytes().take_while(|&byte| byte == b'#').count();
    let (mut position, mut start, mut is_in_code) = (0, None, false);
    for line in text.split_inclusive('\n') {
        is_in_code ^= line.starts_with("```");
        match start {
            _ if is_in_code => {}
            None if line.trim_end() == heading => start = Some(position),
            Some(start) if (1..=level(heading)).contains(&level(line)) => {
                return Ok(start..position);
            }
            _ => {}
        }
        position += line.len();
    }
    Ok(start.with_context(|| format!("there is no heading '{heading}'"))?..position)
}

/// White space does not count, so that it does not matter how the lines are broken.
fn replace_once(text: &str, old: &str, new: &str) -> Result<String> {
    let is_ink = |&(_, byte): &(usize, u8)| !byte.is_ascii_whitespace();
    let (places, ink): (Vec<_>, Vec<_>) = text.bytes().enumerate().filter(is_ink).unzip();
    let wanted = old.split_ascii_whitespace().collect::<String>();
    ensure!(!wanted.is_empty(), "the text to replace is empty");
    let ink = String::from_utf8(ink)?;
    match ink.match_indices(&wanted).collect::<Vec<_>>()[..] {
        [(index, _)] => {
            let (start, last) = (places[index], places[index + wanted.len() - 1]);
            Ok([&text[..start], new, &text[last + 1..]].concat())
        }
        ref found => bail!("`{old}` must occur once, not {} times", found.len()),
    }
}
