//! Makes the *mutant*: a copy of the `filesys` sources in which each rule of `rules.rs` can be
//! broken at run time. The kernel's own code needs no switches for that.
//!
//! The mutant can also write back before any one use of the cache, as another thread might.

use std::cmp::Reverse;
use std::path::Path;
use std::{env, fs, io};

mod rules;

use rules::{RULES, Rule};

const SOURCES: &str = "../../filesys/src";

/// This line begins each use of the cache, at which the caller holds no slot.
const CACHE_USE: &str = "let found = self.table.lock().look_up(tag);";
const INTERRUPTION: &str = "if crate::mutants::is_write_back_due() { let _ = self.sync(); }";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={SOURCES}");
    let out = env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR");
    let mutant = Path::new(&out).join("mutant");
    if mutant.exists() {
        fs::remove_dir_all(&mutant)?;
    }
    copy_as_module(Path::new(SOURCES), &mutant)?;

    // A rule whose code has moved fails its test, which is kinder than failing the build.
    let mut places: Vec<_> = RULES
        .iter()
        .map(|rule| (locate(&mutant, rule), rule))
        .collect();
    let list: Vec<_> = places
        .iter()
        .map(|(start, rule)| (rule.name, start.is_some()))
        .collect();
    fs::write(mutant.join("rules.list"), format!("&{list:?}"))?;

    // From the back, so that no patch moves the place of another.
    places.sort_by_key(|&(start, _)| Reverse(start));
    for (
        start,
        Rule {
            name,
            file,
            right,
            wrong,
            ..
        },
    ) in places
    {
        if let Some(start) = start {
            let mut text = fs::read_to_string(mutant.join(file))?;
            let switch = format!("crate::mutants::is_broken({name:?})");
            let choice = format!("(if {switch} {{ {wrong} }} else {{ {right} }})");
            text.replace_range(start..start + right.len(), &choice);
            fs::write(mutant.join(file), text)?;
        }
    }
    Ok(())
}

fn copy_as_module(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        if from.join(&name).is_dir() {
            copy_as_module(&from.join(&name), &to.join(&name))?;
        } else if Path::new(&name)
            .extension()
            .is_some_and(|ending| ending == "rs")
        {
            let text = fs::read_to_string(from.join(&name))?
                .replace("crate::", "crate::mutant::")
                .replace(CACHE_USE, &format!("{INTERRUPTION} {CACHE_USE}"))
                .replace("cfg(test)", "cfg(false)")
                .replace("cfg(not(test))", "cfg(true)");
            let is_code = |line: &&str| !line.starts_with("//!") && !line.starts_with("#![");
            let lines: Vec<_> = text.lines().filter(is_code).collect();
            fs::write(to.join(&name), lines.join("\n"))?;
        }
    }
    Ok(())
}

fn locate(mutant: &Path, rule: &Rule) -> Option<usize> {
    let text = fs::read_to_string(mutant.join(rule.file)).ok()?;
    let anchor = text.find(rule.after)? + rule.after.len();
    Some(anchor + text[anchor..].find(rule.right)?)
}
