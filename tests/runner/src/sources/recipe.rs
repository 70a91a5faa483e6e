//! Reads the commands that a C Pintos makefile prints in a dry run, and groups them by test.
//!
//! Each test has some launcher commands and then a call of its checker. A data file that a plain
//! `make` leaves out comes from `dd`. All other commands, such as the compiler's, are dropped.
//! A command that cannot be read fails the test that it belongs to, and no other.

use std::collections::HashSet;
use std::mem;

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
#[derive(Debug, Default)]
pub struct Recipe {
    pub steps: Vec<Step>,
    pub checkers: Vec<Checker>,
    /// Why the recipe cannot be run, if the runner does not understand it.
    pub problem: Option<String>,
}

impl Step {
    /// Reads one command, whose output may be piped into `tee FILE` and nothing else.
    fn parse(line: &str) -> Option<Self> {
        let (command, rest) = split_at_operator(line);
        let mut step = Self::parse_simple(command)?;
        if !rest.is_empty() {
            match &shlex::split(rest.strip_prefix('|')?)?[..] {
                [filter, file] if filter == "tee" => step.stdout = Some(file.clone()),
                _ => return None,
            }
        }
        Some(step)
    }

    /// Reads a command that has only words and redirections.
    fn parse_simple(command: &str) -> Option<Self> {
        let mut words = shlex::split(command)?.into_iter();
        let mut step = Self {
            tool: words.next()?,
            ..Self::default()
        };
        while let Some(word) = words.next() {
            let Some(sign) = ["<", ">", "2>"].into_iter().find(|s| word.starts_with(s)) else {
                step.arguments.push(word);
                continue;
            };
            let file = match &word[sign.len()..] {
                "" => words.next()?,
                attached => attached.to_owned(),
            };
            // Output that the tree throws away or merges goes to the runner's own file.
            let file = Some(file).filter(|file| file != "/dev/null" && !file.starts_with('&'));
            match sign {
                ">" => step.stdout = file,
                "2>" => step.stderr = file,
                _ => {}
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

    fn checks(&self, test: &str) -> bool {
        self.checkers.iter().any(|checker| checker.test == test)
    }
}

impl Checker {
    /// Reads a line such as `perl tests/a.ck tests/a tests/a.result`. The verdict is read from that
    /// last file, so a filter that the line pipes the checker into does not matter.
    fn parse(line: &str) -> Option<Self> {
        let step = Step::parse_simple(split_at_operator(line).0)?;
        let test = step.arguments.last()?.strip_suffix(".result")?.to_owned();
        (step.tool == "perl").then_some(Self {
            test,
            perl_arguments: step.arguments,
        })
    }
}

/// Splits a line before its first `|`, `;` or `&` that is neither quoted nor part of `>&`.
fn split_at_operator(line: &str) -> (&str, &str) {
    let is_operator = |&(index, _): &(usize, &str)| {
        let before = &line[..index];
        // Inside quotes or after a backslash, what comes before is no whole command.
        !before.ends_with('>') && shlex::split(before).is_some()
    };
    let first = line.match_indices(['|', ';', '&']).find(is_operator);
    line.split_at(first.map_or(line.len(), |(index, _)| index))
}

/// The test whose `.result` file a line names. A shell variable names none.
fn test_named_in(line: &str) -> Option<&str> {
    (line.split(|c: char| c.is_whitespace() || "|;&<>()'\"".contains(c)))
        .filter(|word| !word.contains(['$', '*']))
        .find_map(|word| word.strip_suffix(".result"))
}

pub fn parse(dry_run: &str) -> Vec<Recipe> {
    let dry_run = dry_run.replace("\\\n", "");
    let checked: HashSet<_> = (dry_run.lines().filter_map(Checker::parse))
        .map(|checker| checker.test)
        .collect();
    let mut recipes: Vec<Recipe> = Vec::new();
    let mut pending = Recipe::default();
    let mut generators: Vec<Step> = Vec::new();
    for line in dry_run.lines() {
        let unreadable = || Some(format!("the runner cannot read this command: {line}"));
        let tool = line.split_whitespace().next();
        if let Some("pintos" | "pintos-mkdisk") = tool {
            let Some(step) = Step::parse(line) else {
                pending.problem = unreadable();
                continue;
            };
            // Each test runs in a folder of its own, so each makes its own data files.
            for file in step.values_of("-p") {
                let generator = generators.iter().find(|dd| dd.generates(file));
                pending.steps.extend(generator.cloned());
            }
            pending.steps.push(step);
        } else if tool == Some("dd") {
            generators.extend(Step::parse_simple(split_at_operator(line).0));
        } else if let Some(checker) = Checker::parse(line) {
            recipe_for(&checker, &mut recipes, mem::take(&mut pending))
                .checkers
                .push(checker);
        } else if let Some(test) = test_named_in(line).filter(|&test| !checked.contains(test)) {
            // The test has a checker of some other kind. It must fail, and not go missing.
            let checker = Checker {
                test: test.to_owned(),
                perl_arguments: Vec::new(),
            };
            let recipe = recipe_for(&checker, &mut recipes, mem::take(&mut pending));
            recipe.problem = unreadable();
            if !recipe.checks(test) {
                recipe.checkers.push(checker);
            }
        }
    }
    recipes
}

/// Returns the recipe that `checker` belongs to, which is `pending` unless an earlier one fits.
///
/// A persistence test's output comes from the recipe of the test before it. A dry run does not
/// know that, and prints a second recipe which a real run would skip.
fn recipe_for<'a>(
    checker: &Checker,
    recipes: &'a mut Vec<Recipe>,
    mut pending: Recipe,
) -> &'a mut Recipe {
    let output = format!("{}.output", checker.test);
    let fits = |recipe: &Recipe| recipe.writes(&output) || recipe.checks(&checker.test);
    let index = recipes.iter().position(fits).unwrap_or_else(|| {
        if !pending.writes(&output) && pending.problem.is_none() {
            pending.problem = Some(format!("no 'pintos' command writes {output}"));
        }
        recipes.push(pending);
        recipes.len() - 1
    });
    &mut recipes[index]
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
        let recipes = parse(DRY_RUN);
        let shapes: Vec<(_, Vec<_>)> = (recipes.iter())
            .map(|r| (r.steps.len(), r.checkers.iter().map(|c| &*c.test).collect()))
            .collect();
        assert_eq!(shapes, [(3, vec!["t/a", "t/a-later"]), (2, vec!["t/b"])]);
    }

    #[test]
    fn splits_a_command_as_the_shell_would() {
        let step = &parse(DRY_RUN)[0].steps[1];
        assert_eq!(step.split_arguments().1, ["run", "a  b", "-p", "x"]);
        assert!(step.values_of("-p").eq(["t/a"]));
        assert_eq!(step.stderr.as_deref(), Some("t/a.errors"));
    }

    #[test]
    fn reads_the_usual_variations_of_a_command() {
        let run = "pintos -- run 'a|b;' > t/a.output";
        let check = "perl a.ck t/a t/a.result";
        for dry_run in [
            format!("{run}\n{check} | cat"),
            format!("{run}\n{check} 2>&1|sed 's/a/b/' || true"),
            format!("rm -f t/a.result\nperl -e 1\n{run}\n  {check} >/dev/null\ncat t/a.result"),
            format!("pintos -- run 'a|b;' </dev/null \\\n 2>t/a.errors |tee t/a.output\n{check}"),
        ] {
            let [recipe] = &parse(&dry_run)[..] else {
                panic!("not one recipe: {dry_run}");
            };
            assert_eq!(recipe.problem, None, "{dry_run}");
            assert_eq!(recipe.steps[0].arguments, ["--", "run", "a|b;"]);
            assert_eq!(recipe.checkers[0].perl_arguments.len(), 3, "{dry_run}");
        }
    }

    #[test]
    fn a_recipe_that_cannot_be_read_spoils_only_its_own_test() {
        let run = "pintos -- run x > t/x.output";
        let check = "perl x.ck t/x t/x.result";
        for (run, check, problem) in [
            ("launch x > t/x.output", check, "no 'pintos' command writes"),
            ("pintos -- run 'x > t/x.output", check, ": pintos -- run 'x"),
            ("pintos -- run x | sort > t/x.output", check, "| sort"),
            (
                run,
                "./judge t/x >t/x.result\ncat t/x.result",
                "cannot read",
            ),
            (run, "perl x.ck t/x | tee t/x.result", "| tee"),
        ] {
            let recipes = parse(&format!("{run}\n{check}\n{DRY_RUN}"));
            let [spoiled, first, second] = &recipes[..] else {
                panic!("{recipes:?}");
            };
            assert!(spoiled.checkers.iter().map(|c| &c.test).eq(["t/x"]));
            assert!(spoiled.problem.as_ref().unwrap().contains(problem), "{run}");
            assert_eq!((&first.problem, &second.problem), (&None, &None));
            assert_eq!((first.steps.len(), second.steps.len()), (3, 2));
        }
    }
}
