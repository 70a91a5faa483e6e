//! Reads the commands that a C Pintos makefile prints in a dry run, and groups them by test.
//!
//! Each test has some launcher commands and then a call of its checker. A data file that a plain
//! `make` leaves out comes from `dd`. All other commands, such as the compiler's, are dropped.

use anyhow::{Context, Result};

/// A command for `pintos`, `pintos-mkdisk` or `dd`.
#[derive(Clone, Debug, Default)]
pub struct Step {
    pub tool: String,
    pub arguments: Vec<String>,
    pub stdout: Option<String>,
    pub stderr: Option<String>,
}

#[derive(Debug)]
pub struct Checker {
    /// The path from which the test's files are named, such as `tests/vm/page-linear`.
    pub test: String,
    pub perl_arguments: Vec<String>,
}

/// A test, and the persistence test that reads its disk if it has one.
#[derive(Debug)]
pub struct Recipe {
    pub steps: Vec<Step>,
    pub checkers: Vec<Checker>,
}

impl Step {
    fn parse(line: &str) -> Option<Self> {
        let mut words = shlex::split(line)?.into_iter();
        let mut step = Self {
            tool: words.next()?,
            ..Self::default()
        };
        while let Some(word) = words.next() {
            match word.as_str() {
                "<" => drop(words.next()),
                ">" => step.stdout = words.next(),
                "2>" => step.stderr = words.next(),
                _ => step.arguments.push(word),
            }
        }
        Some(step)
    }

    /// The launcher's own arguments, and the kernel's.
    pub fn split_arguments(&self) -> (&[String], &[String]) {
        match self.arguments.iter().position(|word| word == "--") {
            Some(index) => (&self.arguments[..index], &self.arguments[index + 1..]),
            None => (&self.arguments, &[]),
        }
    }

    /// Does nothing to a command that does not start the kernel.
    pub fn add_kernel_option(&mut self, option: String) {
        let separator = self.arguments.iter().position(|word| word == "--");
        if let Some(index) = separator.filter(|_| self.tool == "pintos") {
            self.arguments.insert(index + 1, option);
        }
    }

    /// Only a file inside the build folder counts, since all else belongs to the user's tree.
    pub fn generates(&self, file: &str) -> bool {
        let is_inside = !file.starts_with('/') && !file.contains("..");
        is_inside && self.tool == "dd" && self.arguments.contains(&format!("of={file}"))
    }

    pub fn without_time_limit(&self) -> Self {
        let mut step = self.clone();
        if let Some(index) = step.arguments.windows(2).position(|pair| pair[0] == "-T") {
            step.arguments.drain(index..index + 2);
        }
        step
    }

    /// The values of one of the launcher's options.
    pub fn values_of(&self, option: &str) -> impl Iterator<Item = &String> {
        (self.split_arguments().0.windows(2))
            .filter(move |pair| pair[0] == option)
            .map(|pair| &pair[1])
    }
}

impl Recipe {
    fn writes(&self, file: &str) -> bool {
        (self.steps.iter()).any(|step| step.stdout.as_deref() == Some(file))
    }
}

pub fn parse(dry_run: &str) -> Result<Vec<Recipe>> {
    let mut recipes: Vec<Recipe> = Vec::new();
    let mut pending = Vec::new();
    let mut generators: Vec<Step> = Vec::new();
    for line in dry_run.lines() {
        let unreadable = || format!("cannot read this command: {line}");
        match line.split(' ').next() {
            Some("pintos" | "pintos-mkdisk") => {
                let step = Step::parse(line).with_context(unreadable)?;
                // Each test runs in a folder of its own, so each makes its own data files.
                for file in step.values_of("-p") {
                    pending.extend(generators.iter().find(|dd| dd.generates(file)).cloned());
                }
                pending.push(step);
            }
            Some("dd") => generators.push(Step::parse(line).with_context(unreadable)?),
            Some("perl") => {
                let words = Step::parse(line).with_context(unreadable)?.arguments;
                let test = words.last().and_then(|word| word.strip_suffix(".result"));
                let checker = Checker {
                    test: test.with_context(unreadable)?.to_owned(),
                    perl_arguments: words,
                };
                add(&mut recipes, std::mem::take(&mut pending), checker)?;
            }
            _ => {}
        }
    }
    Ok(recipes)
}

/// A persistence test's output comes from the recipe of the test before it. A dry run does not
/// know that, and prints a second recipe which a real run would skip.
fn add(recipes: &mut Vec<Recipe>, steps: Vec<Step>, checker: Checker) -> Result<()> {
    let output = format!("{}.output", checker.test);
    if !recipes.iter().any(|recipe| recipe.writes(&output)) {
        let checkers = Vec::new();
        recipes.push(Recipe { steps, checkers });
    }
    let recipe = recipes.iter_mut().find(|recipe| recipe.writes(&output));
    let recipe = recipe.with_context(|| format!("no 'pintos' command writes {output}"))?;
    recipe.checkers.push(checker);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const DRY_RUN: &str = "\
cc -c a.c
dd of=t/zeros
pintos-mkdisk d
pintos -p t/a -a a -- run 'a  b' -p x < /dev/null 2> t/a.errors > t/a.output
pintos -- run again > t/a-later.output
perl a.ck t/a t/a.result
pintos -p t/zeros -- run b > t/b.output
perl b.ck t/b t/b.result
pintos -- run nonsense > .output
perl later.ck t/a-later t/a-later.result
";

    #[test]
    fn a_checker_joins_the_recipe_that_writes_its_output() {
        let recipes = parse(DRY_RUN).unwrap();
        let shapes: Vec<(_, Vec<_>)> = (recipes.iter())
            .map(|r| (r.steps.len(), r.checkers.iter().map(|c| &*c.test).collect()))
            .collect();
        assert_eq!(shapes, [(3, vec!["t/a", "t/a-later"]), (2, vec!["t/b"])]);
    }

    #[test]
    fn splits_a_command_as_the_shell_would() {
        let step = &parse(DRY_RUN).unwrap()[0].steps[1];
        assert_eq!(step.split_arguments().1, ["run", "a  b", "-p", "x"]);
        assert!(step.values_of("-p").eq(["t/a"]));
        assert_eq!(step.stderr.as_deref(), Some("t/a.errors"));
    }

    #[test]
    fn a_test_without_a_command_is_an_error_and_not_a_gap() {
        let error = parse("launch a > t/a.output\nperl a.ck t/a t/a.result").unwrap_err();
        assert_eq!(error.to_string(), "no 'pintos' command writes t/a.output");
    }
}
