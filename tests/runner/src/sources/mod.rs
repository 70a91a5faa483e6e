//! Finds the tests, and picks those that the user asked for.

pub mod cargo;
mod course;
mod doc;
mod host;
mod manifest;
mod qemu;
mod recipe;
pub mod suite;

use std::collections::HashSet;

use anyhow::{Result, anyhow, bail, ensure};

use crate::job::{Effort, Job};
use crate::pattern;
use crate::variables::Variables;

pub fn project_of(name: &str) -> &str {
    name.split('/').next().unwrap_or(name)
}

/// Never empty: a run of nothing must not look like a success.
pub fn chosen_jobs(variables: &Variables, effort: Effort) -> Result<Vec<Box<dyn Job>>> {
    let mut jobs = all_jobs(variables, effort)?;
    // One of our tests that is named by its path is the same from every project's folder.
    let is_path = |word| pattern::original_path(word).is_some();
    let has_paths = (variables.test.as_ref()).is_some_and(|t| pattern::words(t).all(is_path));
    let is_ours_by_path = has_paths && variables.suite.is_none();
    if let Some(projects) = variables.project.as_ref().filter(|_| !is_ours_by_path) {
        let is_wanted = |name: &String| pattern::words(projects).any(|p| p == project_of(name));
        jobs.retain(|job| job.names().iter().any(is_wanted));
        ensure!(!jobs.is_empty(), "the project '{projects}' has no tests");
    }
    if let Some(words) = &variables.test {
        let names: Vec<_> = jobs.iter().flat_map(|job| job.names()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let picked = pattern::select(words, &names).map_err(|word| match is_ours_by_path {
            true => anyhow!("there is no test '{word}' here. A C tree's tests need SUITE="),
            false => anyhow!("no test's name contains '{word}'"),
        })?;
        jobs.retain(|job| job.names().iter().any(|name| picked.contains(&&**name)));
    }
    ensure!(!jobs.is_empty(), "there are no tests to run");
    Ok(jobs)
}

/// `TEST=alarm-single` is enough, even if other names contain it.
pub fn the_one_job(variables: &Variables, command: &str) -> Result<Box<dyn Job>> {
    let Some(wanted) = &variables.test else {
        bail!("name the test, as in: {command} TEST=alarm-single");
    };
    let mut jobs = chosen_jobs(variables, Effort::Torture)?;
    let names: Vec<_> = jobs.iter().flat_map(|job| job.names()).collect();
    if jobs.len() > 1 {
        let ending = format!("/{wanted}");
        jobs.retain(|job| job.names().iter().any(|name| name.ends_with(&ending)));
    }
    ensure!(
        jobs.len() == 1,
        "'{wanted}' fits several tests. Choose one of:\n{}",
        names.join("\n")
    );
    Ok(jobs.remove(0))
}

fn all_jobs(variables: &Variables, effort: Effort) -> Result<Vec<Box<dyn Job>>> {
    let mut jobs: Vec<Box<dyn Job>> = Vec::new();
    if let Some(tree) = &variables.suite {
        jobs.extend(
            suite::jobs(tree, variables)?
                .into_iter()
                .map(|job| Box::new(job) as _),
        );
    } else {
        jobs.extend(qemu::load(effort)?);
        jobs.extend(host::load()?);
        jobs.extend(doc::load());
    }
    let mut seen = HashSet::new();
    for name in jobs.iter().flat_map(|job| job.names()) {
        ensure!(seen.insert(name.clone()), "two tests are called {name}");
    }
    Ok(jobs)
}
