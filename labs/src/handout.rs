//! Derives a student's tree from the project's.
//!
//! It has the source files alone, so neither history nor build products. Of the labs it has the
//! chosen ones, without their cuts.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};

use crate::cut::Cut;
use crate::lab::{COMMON_CUT, Lab};
use crate::traces;
use crate::tree::Tree;

const IN_A_FILE_WITH_STUBS: &str = "// Delete the next line once the stubs are gone.\n\
    #![allow(unused_imports, unused_mut, unused_variables)]\n";
const IN_THE_CRATE_ROOT: &str = "// Only the missing part uses some of this crate.\n\
    #![allow(dead_code)]\n";

pub struct Handout {
    pub tree: Tree,
    /// The text that the labs' files have lost.
    answer: String,
    /// The files that have lost it.
    stubbed: BTreeSet<String>,
}

impl Handout {
    pub fn derive(project: &Tree, labs: &[Lab]) -> Result<Self> {
        let is_project = project.text(COMMON_CUT).is_ok();
        ensure!(
            is_project,
            "this is a handout, and has no answers to remove"
        );
        let mut handout = Self {
            tree: project.clone(),
            answer: String::new(),
            stubbed: BTreeSet::new(),
        };
        let common = Cut::load(project, COMMON_CUT)?;
        handout.apply(&common, None).context(COMMON_CUT)?;
        for lab in labs {
            let cut = Cut::load(project, &lab.cut_path())?;
            handout.apply(&cut, Some(lab)).context(lab.cut_path())?;
        }
        handout.allow_unused()?;
        handout.keep_only(project, labs)?;
        Ok(handout)
    }

    pub fn check_for_traces(&self) -> Result<()> {
        traces::check(&self.tree, &self.answer, &self.source_folders())
    }

    pub fn lines_removed(&self) -> usize {
        let is_code = |line: &&str| !matches!(line.trim(), "" | "{");
        self.answer.lines().filter(is_code).count()
    }

    /// The handout with the answer put back.
    pub fn solved(&self, project: &Tree) -> Result<Tree> {
        let mut tree = self.tree.clone();
        for path in self.stubbed.iter().cloned().chain(self.crate_roots()) {
            tree.set(&path, project.text(&path)?);
        }
        Ok(tree)
    }

    fn apply(&mut self, cut: &Cut, lab: Option<&Lab>) -> Result<()> {
        for path in &cut.omit {
            ensure!(self.tree.remove(path), "{path} does not exist");
        }
        for file in &cut.files {
            let (path, name) = (&file.path, lab.map_or("", |lab| &lab.name));
            let lost = file.apply(&mut self.tree, name).context(path.clone())?;
            if lab.is_some_and(|lab| lab.allows(path)) {
                self.answer += &lost;
                self.stubbed.insert(path.clone());
            } else {
                let complaint = "has stubs, and is not among the lab's files";
                ensure!(!file.has_stubs(), "{path} {complaint}");
            }
        }
        Ok(())
    }

    /// The `src/` of each crate that has stubs.
    fn source_folders(&self) -> Vec<String> {
        let folder = |path: &String| Some(format!("{}src/", path.split_once("src/")?.0));
        let folders: BTreeSet<_> = self.stubbed.iter().filter_map(folder).collect();
        folders.into_iter().collect()
    }

    fn crate_roots(&self) -> Vec<String> {
        (self.source_folders().iter())
            .flat_map(|folder| [format!("{folder}lib.rs"), format!("{folder}main.rs")])
            .filter(|path| self.tree.text(path).is_ok())
            .collect()
    }

    /// Silences the warnings that the stubs cause, and no others.
    fn allow_unused(&mut self) -> Result<()> {
        let files = (self.stubbed.iter()).map(|path| (path.clone(), IN_A_FILE_WITH_STUBS));
        let roots = (self.crate_roots().into_iter()).map(|path| (path, IN_THE_CRATE_ROOT));
        for (path, attribute) in files.chain(roots) {
            let text = self.tree.text(&path)?;
            let opening = (text.split_inclusive('\n')).take_while(|line| line.starts_with("//!"));
            let (opening, rest) = text.split_at(opening.map(str::len).sum());
            self.tree
                .set(&path, format!("{opening}\n{attribute}{rest}"));
        }
        Ok(())
    }

    /// Leaves only the students' part of `labs`, and points the README at them.
    fn keep_only(&mut self, project: &Tree, labs: &[Lab]) -> Result<()> {
        for folder in project.paths().filter_map(|p| p.strip_suffix("lab.toml")) {
            if !labs.iter().any(|lab| lab.folder() == folder) {
                self.tree.remove(folder);
            }
        }
        self.tree.remove(COMMON_CUT);
        let mut readme = "# A handout\n\nPart of this kernel is yours to write. `make grade` \
            shows how far you are. Start here:\n\n"
            .to_owned();
        for lab in labs {
            self.tree.remove(&lab.cut_path());
            readme += &format!("- [{}]({})\n", lab.title, lab.text_path());
        }
        readme += "\nThe rest of this page describes the finished kernel.\n\n";
        (self.tree).set("README.md", readme + self.tree.text("README.md")?);
        Ok(())
    }
}
