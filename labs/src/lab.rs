//! The part of a lab that students get too: `labs/NAME/lab.toml`, beside the lab's text.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// What every handout lacks, this file included.
pub const COMMON_CUT: &str = "labs/cut.toml";

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lab {
    /// The name of its folder.
    #[serde(skip)]
    pub name: String,
    /// Its place in a course.
    pub number: u32,
    pub title: String,
    /// The Rust files that a student may change. One that ends in `/` stands for all in a folder.
    pub files: Vec<String>,
    #[serde(rename = "group")]
    pub groups: Vec<Group>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: String,
    /// By the whole name of each test, as `make check` prints it.
    pub points: BTreeMap<String, u32>,
}

impl Lab {
    pub fn folder(&self) -> String {
        format!("labs/{}/", self.name)
    }

    pub fn text_path(&self) -> String {
        self.folder() + "README.md"
    }

    pub fn cut_path(&self) -> String {
        self.folder() + "cut.toml"
    }

    pub fn tests(&self) -> impl Iterator<Item = &str> {
        (self.groups.iter()).flat_map(|group| group.points.keys().map(String::as_str))
    }

    pub fn allows(&self, path: &str) -> bool {
        let covers = |file: &String| file == path || file.ends_with('/') && path.starts_with(file);
        path.ends_with(".rs") && self.files.iter().any(covers)
    }

    fn load(root: &Path, name: String) -> Result<Self> {
        let path = format!("labs/{name}/lab.toml");
        let text = fs::read_to_string(root.join(&path)).with_context(|| path.clone())?;
        let lab = Self {
            name,
            ..parse(&path, &text)?
        };
        lab.validate(root).context(path)?;
        Ok(lab)
    }

    fn validate(&self, root: &Path) -> Result<()> {
        for path in self.files.iter().chain([&self.text_path()]) {
            ensure!(root.join(path).exists(), "{path} does not exist");
        }
        for file in &self.files {
            let is_inside = !file.starts_with('/') && !file.contains("..");
            let is_source = file.ends_with(".rs") || file.ends_with('/');
            ensure!(
                is_inside && is_source,
                "'{file}' must be a .rs file of the project, or a folder and end in /"
            );
        }
        ensure!(!self.groups.is_empty(), "a lab needs a group of tests");
        for Group { name, points } in &self.groups {
            let has_points = points.values().any(|&points| points > 0);
            ensure!(has_points, "the group '{name}' has no points");
        }
        let mut seen = HashSet::new();
        for test in self.tests() {
            ensure!(seen.insert(test), "{test} is in two groups");
        }
        Ok(())
    }
}

pub fn parse<T: DeserializeOwned>(path: &str, text: &str) -> Result<T> {
    toml::from_str(text).context(path.to_owned())
}

pub fn is_handout(root: &Path) -> bool {
    !root.join(COMMON_CUT).exists()
}

/// The labs that `LAB=` names, or else all, in the order of a course.
pub fn choose(root: &Path, names: Option<&str>) -> Result<Vec<Lab>> {
    let mut labs = Vec::new();
    for entry in fs::read_dir(root.join("labs")).context("cannot read labs/")? {
        let entry = entry?;
        if entry.path().join("lab.toml").exists() {
            labs.push(Lab::load(root, entry.file_name().display().to_string())?);
        }
    }
    labs.sort_by_key(|lab| (lab.number, lab.name.clone()));
    if let Some(names) = names {
        let names: Vec<_> = names.split([',', ' ']).filter(|n| !n.is_empty()).collect();
        let known: Vec<_> = labs.iter().map(|lab| lab.name.as_str()).collect();
        for name in &names {
            let choices = known.join(", ");
            let is_known = known.contains(name);
            ensure!(is_known, "there is no lab '{name}' here, only {choices}");
        }
        labs.retain(|lab| names.contains(&lab.name.as_str()));
    }
    ensure!(!labs.is_empty(), "there are no labs to work on");
    Ok(labs)
}
