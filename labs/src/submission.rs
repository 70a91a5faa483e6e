//! Grades a student's tree: a fresh handout gets those of its files that the labs allow.
//!
//! So the tests, the runner and the points are ours, and a file that is missing stays a stub.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::grade::{self, Grade, Output};
use crate::handout::Handout;
use crate::lab::{self, Lab};
use crate::tree::{self, Tree};
use crate::workshop::Workshop;

pub fn grade(root: &Path, labs: &[Lab], submission: &Path) -> Result<Grade> {
    let mut tree = Tree::read(root)?;
    if !lab::is_handout(root) {
        tree = Handout::derive(&tree, labs)?.tree;
    }
    let name = submission.display();
    let mut taken = 0;
    // Links are left out, since one could lead to the answer.
    for path in tree::files_under(submission).context("cannot read the submission")? {
        let read = || fs::read(submission.join(&path)).context(path.clone());
        if labs.iter().any(|lab| lab.allows(&path)) {
            tree.set(&path, read()?);
            taken += 1;
        } else if path.ends_with(".rs") && tree.text(&path).ok().map(Into::into) != read().ok() {
            println!("Not taken, as the lab does not allow it: {path}");
        }
    }
    let example = &labs[0].files[0];
    ensure!(
        taken > 0,
        "{name} has none of the lab's files: no {example}"
    );
    let workshop = Workshop::open(root)?;
    let folder = workshop.set_up(&tree)?;
    println!(
        "Building and running the code of {name} in {}",
        folder.display()
    );
    grade::run(folder, labs, Output::Shown)
}
