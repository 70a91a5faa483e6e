//! `make labs` and `make handout`.

use std::process::Command;

use crate::{Project, SOURCE_PATH, assert_has, make_in};

const STUBBED: &str = "../out/sums/src/lib.rs";

#[test]
fn lists_the_labs_in_a_courses_order() {
    let list = Project::new().make("labs").unwrap();
    let names = list.lines().map(|line| line.split_whitespace().nth(1));
    assert_eq!(names.flatten().collect::<Vec<_>>(), ["triangle", "double"]);
}

#[test]
fn a_stub_keeps_its_contract_and_takes_its_helpers_along() {
    let project = Project::new();
    project.make("handout LAB=triangle DIR=../out").unwrap();
    let source = project.read(STUBBED);
    let stub = "/// The sum of the numbers up to `last`.\n\
        pub fn triangle(mut last: u32) -> u32 {\n    \
        todo!(\"triangle, in the lab 'triangle'\")\n}\n\nfn shared(";
    assert_has(&source, stub);
    assert_has(&source, "2 * self.count");
    for gone in ["START", "step", "secret", "inner"] {
        assert!(!source.contains(gone), "{gone}");
    }
    assert_eq!(project.read("../out/docs/a.md"), "## Use\nCall it.\n");
    assert_has(&project.read("../out/README.md"), "labs/triangle/README.md");
    for gone in "rules.txt labs/cut.toml labs/triangle/cut.toml labs/double".split(' ') {
        assert!(!project.path("../out").join(gone).exists(), "{gone}");
    }
    let again = make_in(&project.path("../out"), "handout LAB=triangle DIR=../more");
    assert_has(&again.unwrap_err(), "this is a handout");
}

#[test]
fn starters_fields_and_kept_helpers() {
    let project = Project::new();
    let cut = "stub = ['Tally']\nkeep = ['step']\nremove = ['Tally::double', 'Tally::half']\n\
        starter.triangle = \"if last > 0 {\\n    {todo}\\n}\\n0\"";
    project.add_lab(3, "all", cut);
    project.make("handout LAB=all DIR=../out").unwrap();
    let source = project.read(STUBBED);
    assert_has(
        &source,
        "Tally {\n    // Your fields, for the lab 'all'.\n}",
    );
    assert_has(
        &source,
        "{\n    if last > 0 {\n        todo!(\"triangle, in",
    );
    assert_has(&source, "fn inner");
    assert!(source.ends_with("    number\n}\n"), "{source}");
}

#[test]
fn labs_combine() {
    let project = Project::new();
    (project.make("handout LAB=double,triangle DIR=../out")).unwrap();
    assert_eq!(project.read(STUBBED).matches("todo!").count(), 2);
    let grade = make_in(&project.path("../out"), "grade").unwrap();
    assert!(!grade.contains("warning"), "{grade}");
    assert!(grade.ends_with("Total: 2 of 20 points, 10%\n"), "{grade}");
}

#[test]
fn takes_neither_products_nor_untracked_files() {
    let project = Project::new();
    project.make("handout LAB=double DIR=older").unwrap();
    project.write("older/labs/Cargo.toml", "");
    project.write("target/answer.o", "");
    project.make("handout LAB=double DIR=../plain").unwrap();
    for arguments in ["init -q", "add Makefile README.md rules.txt sums labs"] {
        let mut git = Command::new("git");
        git.args(arguments.split(' ')).current_dir(project.path(""));
        assert!(git.env_remove("GIT_DIR").status().unwrap().success());
    }
    project.write("sums/src/lib.rs.orig", "");
    project.make("handout LAB=double DIR=../git").unwrap();
    for gone in "plain/older plain/target git/older git/.git git/sums/src/lib.rs.orig".split(' ') {
        assert!(!project.path("..").join(gone).exists(), "{gone}");
    }
}

#[test]
fn never_overwrites() {
    let project = Project::new();
    project.write("../out/.notes", "mine");
    for folder in ["../out", "../out/.notes", "."] {
        let words = format!("handout LAB=double DIR={folder}");
        assert_has(&project.make(&words).unwrap_err(), folder);
    }
    assert_eq!(project.read("../out/.notes"), "mine");
    assert!(!project.path("../out/Makefile").exists());
}

#[test]
fn a_lab_that_does_not_fit_is_an_error_and_writes_nothing() {
    let project = Project::new();
    let refusal = |words: &str| {
        let error = project.make(&format!("handout {words}")).unwrap_err();
        assert!(!project.path("../out").exists());
        error
    };
    assert_has(&refusal("DIR=../out"), "name a lab");
    assert_has(&refusal("LAB=cube DIR=../out"), "only triangle, double");
    for (cut, complaint) in [
        ("stub = ['Tally::triple']", "no item `Tally::triple`"),
        ("keep = ['stride']", "no item `stride`"),
        ("stub = ['START']", "no body"),
        ("stub = ['step']\nremove = ['step']", "cut twice"),
        ("replace = { sum = '' }", "must occur once"),
        ("stubs = []", "unknown field `stubs`"),
        ("[[file]]\npath = 'gone.rs'", "gone.rs is not among"),
    ] {
        project.add_lab(3, "bad", cut);
        let error = refusal("LAB=bad DIR=../out");
        assert_has(&error, complaint);
        assert_has(&error, "labs/bad/cut.toml");
    }

    project.write("hint.txt", &project.read(SOURCE_PATH).replace('\n', " "));
    let error = refusal("LAB=triangle DIR=../out");
    assert_has(&error, "hint.txt quotes the answer");
}
