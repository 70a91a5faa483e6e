//! The tests of a C Pintos tree that the user has built, run against our kernel.
//!
//! The tree is only read. Each test gets a folder that looks like the tree's `PROJECT/build`,
//! made of links, and the commands of the tree's own makefile run there.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pintos_lib::abi::Abi;

use super::course;
use super::recipe::{self, Checker, Recipe, Step};
use crate::job::{Debuggee, Job, Settings, Verdict};
use crate::pattern;
use crate::process::{self, Running};
use crate::report::quote;
use crate::variables::Variables;
use crate::workspace::{self, link, tool};

const USUAL_PROJECTS: [&str; 4] = ["threads", "userprog", "vm", "filesys"];
/// What a command may take beyond its own `-T`.
const SPARE_TIME: Duration = Duration::from_secs(60);

pub struct SuiteTest {
    tree: PathBuf,
    project: String,
    pub recipe: Recipe,
}

/// The tests of the projects that were asked for, with the `-abi=` that the tree's course needs.
pub fn jobs(path: &Path, variables: &Variables) -> Result<Vec<SuiteTest>> {
    let tree = find_tree(path)?;
    let mut projects = projects_of(&tree)?;
    if let Some(wanted) = &variables.project {
        projects.retain(|project| pattern::words(wanted).any(|name| name == project));
        ensure!(!projects.is_empty(), "the project '{wanted}' has no tests");
    }
    let mut tests = load_projects(&tree, projects)?;
    if !(variables.kernel_flags.iter()).any(|flag| flag.starts_with("-abi=")) {
        // The kernel's command line is short, so the default goes without saying.
        let abi = course::recognize(&tree)?;
        if abi != Abi::default() {
            let steps = tests.iter_mut().flat_map(|test| &mut test.recipe.steps);
            steps.for_each(|step| step.add_kernel_option(format!("-abi={}", abi.name())));
        }
    }
    Ok(tests)
}

/// All of a tree's tests as it runs them itself, which suits any kernel.
pub fn load(path: &Path) -> Result<Vec<SuiteTest>> {
    let tree = find_tree(path)?;
    load_projects(&tree, projects_of(&tree)?)
}

fn find_tree(path: &Path) -> Result<PathBuf> {
    [path.to_owned(), path.join("src"), path.join("pintos/src")]
        .into_iter()
        .find(|tree| tree.join("Makefile.build").is_file())
        .with_context(|| {
            let path = path.display();
            format!("{path} is not a Pintos tree. SUITE= names the folder with Makefile.build")
        })
}

/// The usual four, and those that a course has added, such as `devices` or `memory`.
fn projects_of(tree: &Path) -> Result<Vec<String>> {
    let mut added: Vec<_> = (fs::read_dir(tree)?.flatten())
        .filter(|entry| entry.path().join("Make.vars").is_file())
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| !USUAL_PROJECTS.contains(&name.as_str()))
        .collect();
    added.sort();
    Ok([USUAL_PROJECTS.map(String::from).into(), added].concat())
}

fn load_projects(tree: &Path, projects: Vec<String>) -> Result<Vec<SuiteTest>> {
    let (built, unbuilt): (Vec<_>, Vec<_>) =
        (projects.into_iter()).partition(|project| tree.join(project).join("build").is_dir());
    let unbuilt = unbuilt.join(", ");
    ensure!(
        !built.is_empty(),
        "{} is not built. Run 'make' in each project that you want tested: {unbuilt}",
        tree.display()
    );
    if !unbuilt.is_empty() {
        eprintln!("Left out, since not built: {unbuilt}");
    }
    let mut tests = Vec::new();
    for project in built {
        for recipe in dry_run(&tree.join(&project).join("build"))? {
            let test = SuiteTest {
                tree: tree.to_owned(),
                project: project.clone(),
                recipe,
            };
            test.check_built()?;
            tests.push(test);
        }
    }
    Ok(tests)
}

fn dry_run(build: &Path) -> Result<Vec<Recipe>> {
    let mut make = workspace::command("make", build);
    // Even a dry run brings the makefile that it reads up to date, so read the one that has no
    // rule. With a kernel that counts as new, results that exist already hide no command.
    make.args(["--dry-run", "--file=../../Makefile.build"]);
    make.args(["--assume-new=kernel.bin", "results"]);
    // The tree's own kernel is not needed, so it may lack anything, even its sources.
    make.args(["--assume-old=kernel.o", "--assume-old=loader.bin"]);
    let folder = workspace::scratch_folder()?;
    process::run(&mut make, &folder.path().join("commands"), SPARE_TIME)
        .map(|commands| recipe::parse(&commands))
        .with_context(|| format!("cannot get the commands of {}", build.display()))
}

impl SuiteTest {
    /// Such as `tests/vm/page-linear`.
    pub fn path(&self) -> &str {
        &self.recipe.checkers[0].test
    }

    /// A file of the tree, by its path from the project's build folder.
    pub fn original(&self, file: &str) -> PathBuf {
        self.tree.join(&self.project).join("build").join(file)
    }

    fn files_from_tree(&self) -> Vec<&String> {
        let mut files: Vec<_> = (self.recipe.steps.iter())
            .flat_map(|step| step.values_of("-p"))
            .filter(|file| !self.recipe.steps.iter().any(|step| step.generates(file)))
            .collect();
        files.sort();
        files.dedup();
        files
    }

    fn check_built(&self) -> Result<()> {
        for file in self.files_from_tree() {
            ensure!(
                self.original(file).is_file(),
                "{} is not fully built, as {file} is missing. Run 'make -k' there, which goes on \
                 past a kernel that fails, or name other projects with PROJECT=",
                self.tree.join(&self.project).display()
            );
        }
        Ok(())
    }

    /// Lays out `folder` like the tree, and returns its build folder, as yet without a kernel.
    pub fn prepare(&self, folder: &Path) -> Result<PathBuf> {
        if let Some(problem) = &self.recipe.problem {
            bail!("{problem}");
        }
        let build = folder.join(&self.project).join("build");
        link(&self.tree.join("tests"), &folder.join("tests"))?;
        for checker in &self.recipe.checkers {
            fs::create_dir_all(build.join(&checker.test).with_file_name(""))?;
        }
        for file in self.files_from_tree() {
            if !build.join(file).exists() {
                link(&self.original(file), &build.join(file))?;
            }
        }
        Ok(build)
    }

    /// Runs the launcher's commands, and then gives each checker's verdict.
    pub fn run_in(&self, build: &Path, mut settings: Settings) -> Result<Vec<Verdict>> {
        for step in &self.recipe.steps {
            run_step(step, settings, build)?;
            if step.tool == "pintos" {
                settings = settings.untraced();
            }
        }
        let verdicts = self.recipe.checkers.iter().map(|c| run_checker(c, build));
        Ok(self.names().into_iter().zip(verdicts).collect())
    }
}

fn command(step: &Step, settings: Settings, build: &Path, options: &[String]) -> Command {
    let mut command = match step.tool.as_str() {
        "dd" => workspace::command("dd", build),
        name => tool(name, build),
    };
    let (own, kernel) = step.split_arguments();
    command.args(own);
    if step.tool == "pintos" {
        command.envs(settings.environment());
        command.args(options).args(settings.last_options());
        // Given to make instead, these would replace the -mlfqs that some tests need.
        command.arg("--").args(settings.kernel_flags).args(kernel);
    }
    command
}

fn run_step(step: &Step, settings: Settings, build: &Path) -> Result<()> {
    let stdout = build.join(step.stdout.as_deref().unwrap_or("step.output"));
    let stderr = build.join(step.stderr.as_deref().unwrap_or("step.errors"));
    let seconds = step.values_of("-T").find_map(|value| value.parse().ok());
    let mut command = command(step, settings, build, &[]);
    command.stdout(File::create(&stdout)?);
    command.stderr(File::create(&stderr)?);
    let limit = Duration::from_secs(seconds.unwrap_or(0)) + SPARE_TIME;
    let status = Running::start(&mut command)?.wait(limit)?;
    if !status.success() {
        let output = process::read_lossy(&stdout)? + &process::read_lossy(&stderr)?;
        bail!("{}: {status}\n{}", step.tool, quote(&output));
    }
    Ok(())
}

fn run_checker(checker: &Checker, build: &Path) -> Result<()> {
    let file = |ending| build.join(format!("{}.{ending}", checker.test));
    let mut perl = workspace::command("perl", build);
    perl.args(&checker.perl_arguments);
    process::run(&mut perl, &file("checker"), SPARE_TIME)?;
    let result = process::read_lossy(&file("result"))?;
    if result != "PASS\n" {
        let reasons = quote(result.trim_start_matches("FAIL\n"));
        let output = quote(&process::read_lossy(&file("output"))?);
        bail!("The checker says:\n{reasons}Came:\n{output}");
    }
    Ok(())
}

impl Job for SuiteTest {
    fn names(&self) -> Vec<String> {
        (self.recipe.checkers.iter())
            .filter_map(|checker| checker.test.rsplit('/').next())
            .map(|name| format!("{}/{name}", self.project))
            .collect()
    }

    fn run(&self, settings: Settings, folder: &Path) -> Result<Vec<Verdict>> {
        let build = self.prepare(folder)?;
        workspace::link_kernel(&build)?;
        self.run_in(&build, settings)
    }

    fn outputs(&self, folder: &Path) -> Vec<PathBuf> {
        let build = folder.join(&self.project).join("build");
        (self.recipe.steps.iter())
            .filter_map(|step| Some(build.join(step.stdout.as_ref()?)))
            .collect()
    }

    fn explanations(&self, folder: &Path) -> Vec<PathBuf> {
        let build = folder.join(&self.project).join("build");
        (self.recipe.steps.iter())
            .filter_map(|step| Some(build.join(step.stderr.as_ref()?)))
            .collect()
    }

    fn boots(&self) -> bool {
        true
    }

    fn debuggee(&self, settings: Settings, folder: &Path, options: &[String]) -> Result<Debuggee> {
        let build = self.prepare(folder)?;
        workspace::link_kernel(&build)?;
        for step in &self.recipe.steps {
            if step.tool == "pintos" {
                let program = self.original(self.path());
                return Ok(Debuggee::Guest {
                    launcher: command(&step.without_time_limit(), settings, &build, options),
                    program: program.is_file().then_some(program),
                });
            }
            run_step(step, settings, &build)?;
        }
        bail!("the test never starts the kernel")
    }
}
