//! Has Cargo build the host tests that `TEST` and `PROJECT` could pick, and no others.
//!
//! A test binary must be built before it can list its tests. But all their names are a known
//! prefix, such as `utils/gdb::`, and then a Rust path. So `TEST=alarm-single` can pick none of
//! them, and `TEST=utils/gdb` only those of one binary.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};
use pintos_utils::whole_file;
use serde::Deserialize;

use super::{host, project_of};
use crate::pattern::{self, line_matches};
use crate::variables::Variables;
use crate::workspace::{self, built};

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
    /// The packages that build for the host.
    workspace_default_members: Vec<String>,
}

#[derive(Deserialize)]
struct Package {
    id: String,
    name: String,
    manifest_path: PathBuf,
    targets: Vec<Target>,
}

#[derive(Clone, Deserialize)]
pub struct Target {
    name: String,
    kind: Vec<String>,
    test: bool,
}

impl Target {
    /// What the names of its tests start with.
    pub fn prefix(&self, manifest: &Path) -> String {
        let package = manifest.with_file_name("");
        let project = package.file_name().unwrap_or_default().to_string_lossy();
        match self.is_library() || self.name == project {
            true => format!("{project}/"),
            false => format!("{project}/{}::", self.name),
        }
    }

    fn is_library(&self) -> bool {
        self.kind == ["lib"]
    }

    fn cargo_option(&self) -> String {
        match self.is_library() {
            true => "--lib".to_owned(),
            false => format!("--{}={}", self.kind[0], self.name),
        }
    }
}

pub fn build(variables: &Variables) -> Result<ExitCode> {
    let metadata = cargo("metadata --no-deps --format-version=1").output()?;
    let metadata: Metadata =
        serde_json::from_slice(&metadata.stdout).context("Cargo cannot list the packages")?;
    let mut options = Vec::new();
    let mut has_library = false;
    for package in &metadata.packages {
        if !metadata.workspace_default_members.contains(&package.id) {
            continue;
        }
        for target in package.targets.iter().filter(|target| target.test) {
            if may_be_wanted(variables, &target.prefix(&package.manifest_path)) {
                options.extend([format!("-p={}", package.name), target.cargo_option()]);
                has_library |= target.is_library();
            }
        }
    }
    options.sort();
    options.dedup();

    let mut binaries = cargo("test --no-run --message-format=json-render-diagnostics");
    let messages = match options.is_empty() {
        true => Vec::new(),
        false => output_of(binaries.args(options))?,
    };
    whole_file::write(&built("host-tests.json"), messages)?;

    // An example is named after its source file.
    let names_file = (variables.test.as_ref()).is_some_and(|words| words.contains(".rs"));
    let modified = |path: PathBuf| fs::metadata(path).and_then(|file| file.modified()).ok();
    let listed = modified(built("doc-tests.txt"));
    let has_changed = (host::executables()?.into_iter()).any(|binary| modified(binary) >= listed);
    if names_file || has_library && has_changed {
        let examples = output_of(&mut cargo("test --doc --quiet -- --list"))?;
        whole_file::write(&built("doc-tests.txt"), examples)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn cargo(arguments: &str) -> Command {
    let mut cargo = workspace::command("cargo", ".".as_ref());
    cargo.args(arguments.split(' ')).stderr(Stdio::inherit());
    cargo
}

fn output_of(cargo: &mut Command) -> Result<Vec<u8>> {
    let output = cargo.output()?;
    ensure!(output.status.success(), "the host tests do not build");
    Ok(output.stdout)
}

fn may_be_wanted(variables: &Variables, prefix: &str) -> bool {
    let allows = |variable: &Option<String>, fits: &dyn Fn(&str) -> bool| {
        (variable.as_ref()).is_none_or(|text| pattern::words(text).any(fits))
    };
    allows(&variables.project, &|word| word == project_of(prefix))
        && allows(&variables.test, &|word| may_contain(prefix, word))
}

/// Whether some Rust path after `prefix` makes a name that contains `word`.
fn may_contain(prefix: &str, word: &str) -> bool {
    let is_in_path = |c: char| c.is_alphanumeric() || "_:*".contains(c);
    let is_split_at = |(index, _)| {
        let (start, end): (&str, &str) = word.split_at(index);
        line_matches(&format!("*{start}"), prefix) && end.chars().all(is_in_path)
    };
    line_matches(&format!("*{word}*"), prefix) || word.char_indices().any(is_split_at)
}

#[cfg(test)]
mod tests {
    use super::may_contain;

    #[test]
    fn rules_a_binary_out_only_if_no_name_of_its_tests_could_fit() {
        let prefix = "utils/pintos-fs::";
        for word in "mmap a::b ils/ s-f utils/pintos-fs::a u*/*deep -fs:".split(' ') {
            assert!(may_contain(prefix, word), "{word}");
        }
        for word in "alarm-single vm/ utils/gdb:: tests/utils/a utils/*a-b".split(' ') {
            assert!(!may_contain(prefix, word), "{word}");
        }
    }
}
