//! Where a trace goes. A name that ends in `.json` or `.html` gets that form, and any other both.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pintos_utils::report::{self, cannot};
use pintos_utils::whole_file;

use super::{Timeline, json, page};

type Writer = fn(&Timeline, &str, &mut BufWriter<File>) -> io::Result<()>;

const FORMS: [(&str, Writer); 2] = [("html", page::write), ("json", json::write)];

pub struct Files(Vec<(PathBuf, Writer)>);

impl Files {
    /// Finds a mistake in the name now, rather than after a long run. Changes no file.
    pub fn new(name: &Path) -> Result<Self> {
        ensure!(
            name.file_name().is_some() && !name.to_string_lossy().ends_with('/'),
            "--trace takes the name of a file, such as run.html"
        );
        let chosen = (FORMS.iter()).find(|(ending, _)| name.extension() == Some(ending.as_ref()));
        let files = match chosen {
            Some(&(_, writer)) => vec![(name.to_owned(), writer)],
            None => {
                (FORMS.map(|(ending, writer)| (name.with_added_extension(ending), writer))).into()
            }
        };
        for (path, _) in &files {
            whole_file::check_writable(path).map_err(cannot("create", path))?;
        }
        Ok(Self(files))
    }

    /// `title` says what was run.
    pub fn save(&self, mut timeline: Timeline, title: &str) -> Result<()> {
        timeline.close();
        let events = timeline.recording.items.len();
        for (path, write) in &self.0 {
            whole_file::write_with(path, |out| write(&timeline, title, out))
                .map_err(cannot("write", path))?;
            report::say(format_args!("wrote {events} events to {}", path.display()));
        }
        if let lost @ 1.. = timeline.recording.lost {
            report::say(format_args!(
                "the {lost} events before those are lost; --trace-limit keeps more"
            ));
        }
        Ok(())
    }
}
