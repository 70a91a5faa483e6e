//! The project's own labs still fit its source, its documents and its tests.

use std::path::Path;

use labs::cut::Cut;
use labs::handout::Handout;
use labs::lab::{self, Lab};
use labs::tree::Tree;

fn project() -> (Tree, Vec<Lab>) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    (Tree::read(root).unwrap(), lab::choose(root, None).unwrap())
}

#[test]
fn every_cut_applies_and_leaves_no_trace() {
    let (tree, labs) = project();
    let handout = Handout::derive(&tree, &labs).unwrap();
    handout.check_for_traces().unwrap();
    for lab in &labs {
        let mistakes = Cut::load(&tree, &lab.cut_path()).unwrap().mistakes;
        assert!(!mistakes.is_empty(), "{}", lab.name);
        for mistake in mistakes {
            mistake.make(&mut tree.clone()).unwrap();
            let is_graded = lab.tests().any(|test| test == mistake.caught_by);
            assert!(is_graded && lab.allows(&mistake.path), "{}", lab.name);
        }
    }
}

/// By its source, since only the runner can list the tests, and only once all are built.
fn exists(tree: &Tree, test: &str) -> bool {
    let (project, name) = test.split_once('/').unwrap();
    let has = |folder: String, wanted: String| {
        (tree.texts()).any(|(path, text)| path.starts_with(&folder) && text.contains(&wanted))
    };
    if let Some((_, function)) = name.rsplit_once("::") {
        let folders = [format!("{project}/"), format!("tests/{project}/")];
        return (folders.into_iter()).any(|folder| has(folder, format!("fn {function}()")));
    }
    let in_cases = |wanted| has(format!("tests/{project}/cases/"), wanted);
    let is_case = |name| in_cases(format!("name = \"{name}\""));
    let is_variant = |(at, _)| is_case(&name[..at]) && in_cases(format!("={}\"", &name[at + 1..]));
    is_case(name) || name.match_indices('-').any(is_variant)
}

#[test]
fn every_test_that_has_points_exists() {
    let (tree, labs) = project();
    assert!(!exists(&tree, "threads/alarm-never") && !exists(&tree, "filesys/cache::never"));
    let tests = labs.iter().flat_map(Lab::tests);
    let missing: Vec<_> = tests.filter(|test| !exists(&tree, test)).collect();
    assert!(missing.is_empty(), "update labs/*/lab.toml: {missing:?}");
}
