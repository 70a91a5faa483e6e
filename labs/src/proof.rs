//! `make prove-labs`: shows that each lab is a task, can be solved, and tells right from wrong.
//!
//! Every step builds and grades a real handout, with that handout's own Makefile and runner. The
//! solved ones come first and together: they are the same program, so that is built once.

use std::path::Path;
use std::slice;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::cut::{Cut, Mistake};
use crate::grade::{self, Grade, Output};
use crate::handout::Handout;
use crate::lab::{self, Lab};
use crate::tree::Tree;
use crate::workshop::Workshop;

/// A handout must score less than this.
const STUBS_PERCENT_LIMIT: u64 = 30;

struct Proof {
    project: Tree,
    workshop: Workshop,
}

type Step = fn(&Proof, &Lab, &Handout) -> Result<String>;

pub fn run(root: &Path, labs: &[Lab]) -> Result<()> {
    if lab::is_handout(root) {
        println!("This is a handout, so there is no answer to prove the labs with.");
        return Ok(());
    }
    let proof = Proof {
        project: Tree::read(root)?,
        workshop: Workshop::open(root)?,
    };
    let derive = |lab| Handout::derive(&proof.project, slice::from_ref(lab));
    let handouts = labs.iter().map(derive).collect::<Result<Vec<_>>>()?;
    let pairs = || labs.iter().zip(&handouts);
    let answers = pairs().map(|pair| (pair, Proof::answer as Step));
    let others = pairs().flat_map(|pair| [(pair, Proof::mistakes as Step), (pair, Proof::stubs)]);

    let mut failed = 0;
    for ((lab, handout), step) in answers.chain(others) {
        let start = Instant::now();
        let verdict = step(&proof, lab, handout);
        let (name, seconds) = (&lab.name, start.elapsed().as_secs());
        failed += usize::from(verdict.is_err());
        match verdict {
            Ok(finding) => println!("pass {name}: {finding} ({seconds} s)"),
            Err(error) => println!("FAIL {name}: {error:#}"),
        }
    }
    ensure!(failed == 0, "{failed} steps of the proof failed");
    Ok(())
}

impl Proof {
    fn answer(&self, lab: &Lab, handout: &Handout) -> Result<String> {
        let grade = self.grade(&handout.solved(&self.project)?, lab)?;
        let failures = (grade.marks.iter())
            .filter_map(|mark| Some(format!("\n{}: {}", mark.test(), mark.failure()?)));
        let (percent, failures) = (grade.percent(), failures.collect::<String>());
        let finding = format!("the answer scores {percent}%");
        ensure!(failures.is_empty(), "{finding}{failures}");
        Ok(finding)
    }

    fn stubs(&self, lab: &Lab, handout: &Handout) -> Result<String> {
        handout.check_for_traces()?;
        let grade = self.grade(&handout.tree, lab)?;
        let log = &grade.build_log;
        let has_warnings = log.lines().any(|line| line.starts_with("warning"));
        ensure!(!has_warnings, "the handout builds with warnings:\n{log}");

        let (lines, percent) = (handout.lines_removed(), grade.percent());
        let finding = format!("the handout lacks {lines} lines and scores {percent}%");
        ensure!(percent < STUBS_PERCENT_LIMIT, "{finding}{grade}");
        let notice = format!("in the lab '{}'", lab.name);
        let mut failures = grade.marks.iter().filter_map(|mark| mark.failure());
        let is_named = failures.any(|failure| failure.contains(&notice));
        ensure!(is_named, "no test of the handout shows a stub's message");
        Ok(finding)
    }

    fn mistakes(&self, lab: &Lab, handout: &Handout) -> Result<String> {
        let mistakes = Cut::load(&self.project, &lab.cut_path())?.mistakes;
        ensure!(!mistakes.is_empty(), "the cut has no [[mistake]]");
        let findings = (mistakes.iter()).map(|mistake| self.mistake(lab, handout, mistake));
        Ok(findings.collect::<Result<Vec<_>>>()?.join("; "))
    }

    fn mistake(&self, lab: &Lab, handout: &Handout, mistake: &Mistake) -> Result<String> {
        let mut tree = handout.solved(&self.project)?;
        mistake.make(&mut tree)?;
        let (what, test, says) = (&mistake.what, &mistake.caught_by, &mistake.says);
        // The other tests would only take time, and might hang.
        let mut lab = lab.clone();
        for group in &mut lab.groups {
            (group.points).retain(|name, points| name == test && *points > 0);
        }
        ensure!(lab.tests().count() == 1, "{test} has no points in this lab");
        let grade = self.grade(&tree, &lab)?;
        let failure = grade.marks.iter().find_map(|mark| mark.failure());
        let failure = failure.with_context(|| format!("an answer that {what} passes {test}"))?;
        ensure!(
            failure.contains(says),
            "an answer that {what} fails {test} without the words '{says}':\n{failure}"
        );
        Ok(format!("an answer that {what} fails {test}"))
    }

    fn grade(&self, tree: &Tree, lab: &Lab) -> Result<Grade> {
        let folder = self.workshop.set_up(tree)?;
        let grade = grade::run(folder, slice::from_ref(lab), Output::Hidden)?;
        ensure!(grade.compiles, "it does not compile:\n{}", grade.build_log);
        Ok(grade)
    }
}
