//! Options in the dialect of Perl's Getopt::Long, which Pintos makefiles and habits are written in.
//!
//! Letters bundle (`-vk`), and a number inside a bundle ends at its last digit (`-T60k`). Long
//! names ignore case and may be cut to any unique prefix (`--mem=8`). No parser crate does all
//! of that.

use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::str::FromStr;

use anyhow::{Context, Result, bail};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takes {
    Nothing,
    Number,
    Text,
    /// The next word, unless that looks like an option.
    OptionalText,
}

/// An option's long name, its letter and its kind of value.
pub type Spec = (&'static str, Option<u8>, Takes);

/// An option as the user gave it, under its full long name. `value` is empty if it had none.
#[derive(Debug)]
pub struct Given {
    pub name: &'static str,
    pub value: OsString,
}

impl Given {
    /// The value as a `T`. `expected` completes "--name takes ..." if it is not one.
    pub fn parse<T: FromStr>(&self, expected: &str) -> Result<T> {
        let parsed = self.value.to_str().and_then(|text| text.parse().ok());
        parsed.ok_or_else(|| self.refuse(expected))
    }

    pub fn refuse(&self, expected: &str) -> anyhow::Error {
        anyhow::anyhow!(
            "--{} takes {expected}, not '{}'",
            self.name,
            self.value.display()
        )
    }
}

#[derive(Debug, Default)]
pub struct CommandLine {
    pub options: Vec<Given>,
    /// The words before `--` that are not options.
    pub operands: Vec<OsString>,
    /// The words after `--`.
    pub rest: Vec<OsString>,
}

pub fn parse(specs: &[Spec], words: impl IntoIterator<Item = OsString>) -> Result<CommandLine> {
    let mut words = words.into_iter();
    let before = words.by_ref().take_while(|word| word != "--").collect();
    let line = CommandLine {
        rest: words.collect(),
        ..CommandLine::default()
    };
    let mut parser = Parser {
        specs,
        words: before,
        line,
    };

    while let Some(word) = parser.words.pop_front() {
        match word.as_bytes() {
            [b'-', b'-', long @ ..] => parser.long(long)?,
            [b'-', letters @ ..] if !letters.is_empty() => parser.bundle(letters)?,
            _ => parser.line.operands.push(word),
        }
    }
    Ok(parser.line)
}

struct Parser<'a> {
    specs: &'a [Spec],
    words: VecDeque<OsString>,
    line: CommandLine,
}

impl Parser<'_> {
    fn long(&mut self, word: &[u8]) -> Result<()> {
        let mut halves = word.splitn(2, |&byte| byte == b'=');
        let spec = self.find_long(&String::from_utf8_lossy(halves.next().unwrap_or_default()))?;
        self.accept(spec, halves.next())
    }

    fn find_long(&self, typed: &str) -> Result<Spec> {
        if let &[letter] = typed.as_bytes()
            && let Some(spec) = self.find_letter(letter)
        {
            return Ok(spec);
        }
        let prefix = typed.to_lowercase();
        let matches = || {
            self.specs
                .iter()
                .filter(|(name, ..)| name.starts_with(&prefix))
        };
        // `--gd` means `--gdb` although `--gdb-port` exists too.
        let stem = matches().find(|(stem, ..)| matches().all(|(name, ..)| name.starts_with(stem)));
        if let Some(&spec) = stem {
            return Ok(spec);
        }
        let names: Vec<_> = matches().map(|(name, ..)| format!("--{name}")).collect();
        if names.is_empty() {
            bail!("unknown option --{typed}; see --help");
        }
        bail!("--{typed} is ambiguous; write {}", names.join(" or "))
    }

    fn find_letter(&self, letter: u8) -> Option<Spec> {
        self.specs
            .iter()
            .copied()
            .find(|&(_, short, _)| short == Some(letter))
    }

    fn bundle(&mut self, mut letters: &[u8]) -> Result<()> {
        while let [letter, tail @ ..] = letters {
            let spec = self.find_letter(*letter).with_context(|| {
                format!("unknown option -{}; see --help", letter.escape_ascii())
            })?;
            let digits = tail.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let value_length = match spec.2 {
                Takes::Nothing => 0,
                Takes::Number
                    if tail.get(digits).is_some_and(u8::is_ascii_alphabetic) && digits > 0 =>
                {
                    digits
                }
                _ => tail.len(),
            };
            let (value, remaining) = tail.split_at(value_length);
            self.accept(spec, Some(value).filter(|value| !value.is_empty()))?;
            letters = remaining;
        }
        Ok(())
    }

    fn accept(&mut self, (name, _, takes): Spec, attached: Option<&[u8]>) -> Result<()> {
        let value = match (takes, attached) {
            (Takes::Nothing, Some(_)) => bail!("--{name} takes no value"),
            (Takes::Nothing, None) => None,
            (_, Some(value)) => Some(OsStr::from_bytes(value).to_owned()),
            (Takes::OptionalText, None) => self
                .words
                .pop_front_if(|word| !word.as_bytes().starts_with(b"-")),
            (_, None) => self.words.pop_front(),
        };
        let value = value.unwrap_or_default();
        if value.is_empty() && matches!(takes, Takes::Number | Takes::Text) {
            bail!("--{name} needs a value; see --help");
        }
        self.line.options.push(Given { name, value });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPECS: &[Spec] = &[
        ("memory", Some(b'm'), Takes::Number),
        ("monitor", None, Takes::Nothing),
        ("no-vga", Some(b'v'), Takes::Nothing),
        ("put-file", Some(b'p'), Takes::Text),
        ("gdb", None, Takes::Nothing),
        ("gdb-port", None, Takes::Number),
        ("loader", None, Takes::OptionalText),
    ];

    fn understand(text: &str) -> String {
        match parse(SPECS, text.split(' ').map(OsString::from)) {
            Ok(line) => {
                let show = |given: &Given| format!("{}={} ", given.name, given.value.display());
                let options: String = line.options.iter().map(show).collect();
                format!("{options}{:?} {:?}", line.operands, line.rest)
            }
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn every_spelling_of_a_value() {
        for text in ["-m 8", "-m8", "--m=8", "--mem=8", "--MEM 8", "--memory 8"] {
            assert_eq!(understand(text), "memory=8 [] []");
        }
    }

    #[test]
    fn bundles_and_operands() {
        assert_eq!(
            understand("-vm8vp8v"),
            "no-vga= memory=8 no-vga= put-file=8v [] []"
        );
        assert_eq!(
            understand("a -p -v b -- -v --"),
            r#"put-file=-v ["a", "b"] ["-v", "--"]"#
        );
        assert_eq!(understand("--gd --gdb-p=1"), "gdb= gdb-port=1 [] []");
        assert_eq!(understand("--loader --loader x"), "loader= loader=x [] []");
    }

    #[test]
    fn mistakes_are_named() {
        assert_eq!(understand("--x"), "unknown option --x; see --help");
        assert_eq!(understand("-vx"), "unknown option -x; see --help");
        assert_eq!(
            understand("--M"),
            "--M is ambiguous; write --memory or --monitor"
        );
        assert_eq!(understand("--gdb=1"), "--gdb takes no value");
        assert_eq!(
            understand("-p -- x"),
            "--put-file needs a value; see --help"
        );
    }
}
