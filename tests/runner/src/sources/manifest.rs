//! The files in `tests/PROJECT/cases/`, which describe the tests that run in QEMU.
//!
//! docs/testing.md explains each key.

use anyhow::{Result, ensure};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    test: Vec<Case>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub name: String,
    pub run: String,
    pub expect: String,
    pub put: Option<Vec<String>>,
    #[serde(default)]
    pub options: Vec<String>,
    each: Option<Vec<String>>,
    pub memory_mb: Option<u32>,
    pub debug_memory_mb: Option<u32>,
    pub filesys_mb: Option<f64>,
    pub swap_mb: Option<f64>,
    pub input: Option<String>,
    pub timeout_seconds: Option<u64>,
    #[serde(default)]
    pub halts: bool,
    #[serde(default)]
    pub panics: bool,
    #[serde(default)]
    pub torture: bool,
    pub then_run: Option<String>,
    pub then_expect: Option<String>,
}

/// The cases of one file, with a case of its own for every entry of an `each`.
pub fn parse(text: &str) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for case in toml::from_str::<Manifest>(text)?.test {
        case.validate()?;
        match &case.each {
            Some(options) => cases.extend(options.iter().map(|option| case.with_option(option))),
            None => cases.push(case),
        }
    }
    Ok(cases)
}

impl Case {
    fn validate(&self) -> Result<()> {
        let name = &self.name;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        ensure!(
            !name.is_empty() && name.chars().all(is_plain),
            "'{name}': a name is made of letters, digits, '-', '_' and '.'"
        );
        ensure!(
            self.then_run.is_some() == self.then_expect.is_some(),
            "{name}: then_run and then_expect go together"
        );
        ensure!(
            self.put.is_some() || (self.then_run.is_none() && self.filesys_mb.is_none()),
            "{name}: then_run and filesys_mb need a file system, so add put"
        );
        ensure!(
            !(self.halts && self.panics),
            "{name}: a run halts or panics, not both"
        );
        ensure!(
            self.each.as_ref().is_none_or(|each| !each.is_empty()),
            "{name}: an empty each would drop the test"
        );
        Ok(())
    }

    /// `-cache=clock` adds `-clock` to the name, and `-mlfqs` adds `-mlfqs`.
    fn with_option(&self, option: &str) -> Self {
        let value = option.rsplit('=').next().unwrap_or(option);
        let mut case = self.clone();
        case.name += &format!("-{}", value.trim_start_matches('-'));
        case.options.push(option.to_owned());
        case
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse_with(more: &str) -> Result<Vec<Case>> {
        parse(&format!(
            "[[test]]\nname = 'a'\nrun = 'b'\nexpect = 'c'\n{more}"
        ))
    }

    #[test]
    fn each_gives_a_case_for_every_option() {
        let cases = parse_with("options = ['-x']\neach = ['-cache=clock', '-mlfqs']").unwrap();
        let names: Vec<_> = cases.iter().map(|case| &case.name).collect();
        assert_eq!(names, ["a-clock", "a-mlfqs"]);
        assert_eq!(cases[1].options, ["-x", "-mlfqs"]);
    }

    #[test]
    fn refuses_a_case_that_would_check_less_than_it_seems_to() {
        for (more, complaint) in [
            ("then_expct = 'x'", "unknown field `then_expct`"),
            ("put = []\nthen_expect = 'x'", "go together"),
            ("then_run = 'x'\nthen_expect = 'x'", "add put"),
            ("halts = true\npanics = true", "not both"),
            ("each = []", "empty each"),
            ("[[test]]\nname = 'd'\nrun = 'e'", "missing field `expect`"),
            ("[[test]]\nname = '../d'\nrun = ''\nexpect = ''", "letters"),
        ] {
            let error = parse_with(more).unwrap_err().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }
}
