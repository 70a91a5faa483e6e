//! `make grade` and `make prove-labs`.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::{Project, RUNNER, SOURCE, SOURCE_PATH, assert_has, make_in};

const SUBMITTED: &str = "../out/sums/src/lib.rs";

fn with_handout() -> Project {
    let project = Project::new();
    project.make("handout LAB=triangle DIR=../out").unwrap();
    project
}

fn results(project: &Project, folder: &str) -> Value {
    serde_json::from_str(&project.read(&format!("{folder}/build/results.json"))).unwrap()
}

#[test]
fn counts_points_by_group_and_saves_them() {
    let project = with_handout();
    let all = project.make("grade").unwrap();
    assert!(all.ends_with("Total: 20 of 20 points, 100%\n"), "{all}");

    let stubs = make_in(&project.path("../out"), "grade").unwrap();
    let table = "  0 of   9  triangle: Hard\n  1 of   1  triangle: Easy\n";
    assert_has(&stubs, &format!("{table}Total: 1 of 10 points, 10%\n"));
    let results = results(&project, "../out");
    let test = &results["tests"][0];
    let figures = json!([results["score"], test["score"], test["max_score"]]);
    assert_eq!(figures, json!([1, 0, 9]));
    assert_has(test["output"].as_str().unwrap(), "in the lab 'triangle'");
    let suite = r#"<testsuite name="triangle: Hard" tests="1" failures="1">"#;
    assert_has(&project.read("../out/build/junit.xml"), suite);
}

#[test]
fn a_tree_that_does_not_compile_scores_nothing() {
    let project = Project::new();
    project.make("grade").unwrap();
    project.write(SOURCE_PATH, "pub fn f() -> u32 { misspelt }");
    let grade = project.make("grade").unwrap();
    assert!(grade.ends_with("Total: 0 of 20 points, 0%\n"), "{grade}");
    let saved = results(&project, ".")["output"].to_string();
    for report in [grade, saved, project.read("build/junit.xml")] {
        assert_has(&report, "cannot find value `misspelt`");
    }
}

#[test]
fn a_test_that_did_not_run_is_an_error_and_no_grade() {
    let project = Project::new();
    project.make("grade").unwrap();
    project.write("runner", &RUNNER.replace("\"$1\"", "sums/half"));
    assert_has(&project.make("grade").unwrap_err(), "triangle did not run");
    assert!(!project.path("build/results.json").exists());
}

#[test]
fn a_submission_brings_only_the_files_that_the_lab_allows() {
    let project = with_handout();
    let grade = || project.make("grade LAB=triangle SUBMISSION=../out");
    project.write("../out/runner", &RUNNER.replace("grep", "false"));
    project.write("../out/other/cheat.rs", "");
    assert_has(&grade().unwrap(), "does not allow it: other/cheat.rs");
    assert_eq!(results(&project, ".")["score"], 1);

    project.write(SUBMITTED, &format!("{SOURCE}mod own;"));
    project.write("../out/sums/src/own.rs", "");
    assert_has(&grade().unwrap(), "100%");

    // Neither the last submission nor the project's own answer stands in for a missing file.
    fs::remove_file(project.path(SUBMITTED)).unwrap();
    symlink(project.path(SOURCE_PATH), project.path(SUBMITTED)).unwrap();
    assert_has(&grade().unwrap(), "points, 10%");

    fs::remove_file(project.path("../out/sums/src/own.rs")).unwrap();
    assert_has(&grade().unwrap_err(), "none of the lab's files");
    let error = project.make("grade SUBMISSION=../out").unwrap_err();
    assert_has(&error, "needs LAB=");
}

#[test]
fn the_proof_passes_a_sound_lab_and_no_other() {
    let proof = Project::new().make("prove-labs LAB=triangle").unwrap();
    assert_eq!(proof.matches("pass triangle").count(), 3, "{proof}");
    let (lab, cut) = ("labs/triangle/lab.toml", "labs/triangle/cut.toml");
    for (path, old, new, complaint) in [
        (lab, "half' = 1", "half' = 4", "scores 30%"),
        (cut, "last > 1", "last >= 1", "stops early passes"),
        (SOURCE_PATH, "pub fn half", "pub fn Half", "with warnings"),
        (SOURCE_PATH, "So far.", "last > 1", "the answer scores 0%"),
    ] {
        let project = Project::new();
        project.write(path, &project.read(path).replace(old, new));
        let error = project.make("prove-labs LAB=triangle").unwrap_err();
        assert_has(&error, complaint);
    }
}
