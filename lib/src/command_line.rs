//! The parser of the kernel's command line: options first, then actions.
//!
//! The whole line is parsed before any of it is carried out. So a typing error at the end is
//! reported before `-f` has formatted the disk.

use core::fmt;
use core::str::FromStr;

use arrayvec::ArrayVec;

use crate::boot_sector::COMMAND_LINE_MAX;
use crate::syscall::Abi;
use crate::text::Lossy;

pub const USAGE: &str = "\
Usage: [OPTION...] [ACTION...]

Actions, carried out in order:
  run 'NAME [ARG...]'  Run the thread scenario NAME, or else the program.
  rtkt NAME, rukt NAME Run the thread scenario NAME.
  ls                   List the root directory.
  cat FILE             Show FILE in hexadecimal and as text.
  rm FILE              Remove FILE.
  extract              Unpack the scratch device's archive (for pintos -p).
  append FILE          Add FILE to that archive (for pintos -g).

Options:
  -h                   Print this and power off.
  -q                   Power off after the actions or a panic.
  -r                   Reboot after the actions or a panic.
  -f                   Format the file system first.
  -filesys=DEVICE      Keep the file system on DEVICE, such as hdb1.
  -scratch=DEVICE      Use DEVICE as the scratch device.
  -swap=DEVICE         Swap to DEVICE.
  -rs=SEED             Seed the scenarios' random numbers.
  -sched=NAME          Schedule by fifo, prio (the default), aging, fair or mlfqs.
  -aging               The same as -sched=aging: no priority starves.
  -mlfqs               The same as -sched=mlfqs: the 4.4BSD scheduler.
  -ul=COUNT            Keep at most COUNT user pages in RAM.
  -cache=POLICY        Replace cached sectors by clock or second-chance.
  -abi=COURSE          Serve the programs of stanford, cs162 (to 2019),
                       cs162-2022, cs162-2025, imperial or sogang.
  -audit               Count the kernel's resources around each program.
  -faults              Let programs make the kernel's allocations fail.";

/// The least value of `-ul`. One instruction can touch six pages, and must find them all in RAM at
/// once: `movs` has its own bytes, a source and a destination, and each can span two pages.
const USER_PAGES_MIN: usize = 8;

/// What the kernel does after its actions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shutdown {
    #[default]
    KeepRunning,
    PowerOff,
    Reboot,
}

/// The buffer cache's replacement policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CachePolicy {
    Clock,
    SecondChance,
}

/// The scheduling policy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Round robin with equal time slices, whatever the priority. The name is that of the option in
    /// Berkeley's course: unlike the textbook's FIFO, this policy preempts.
    Fifo,
    /// Strict priority scheduling, with priority donation.
    #[default]
    Priority,
    /// Priority scheduling with donation, in which a thread that is kept waiting gains priority.
    Aging,
    /// Proportional share: every thread runs, and a higher priority gets a longer time slice.
    Fair,
    /// The multilevel feedback queue scheduler of 4.4BSD, which computes priorities from niceness
    /// and recent use of the CPU.
    Mlfqs,
}

impl Policy {
    const ALL: &[Self] = &[
        Self::Fifo,
        Self::Priority,
        Self::Aging,
        Self::Fair,
        Self::Mlfqs,
    ];

    /// Returns the policy's name in the option `-sched=`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Fifo => "fifo",
            Self::Priority => "prio",
            Self::Aging => "aging",
            Self::Fair => "fair",
            Self::Mlfqs => "mlfqs",
        }
    }
}

/// The options. [`USAGE`] says what each one means.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options<'a> {
    pub help: bool,
    pub shutdown: Shutdown,
    pub format: bool,
    pub filesys_device: Option<&'a [u8]>,
    pub scratch_device: Option<&'a [u8]>,
    pub swap_device: Option<&'a [u8]>,
    pub random_seed: Option<i64>,
    pub policy: Policy,
    pub user_page_limit: Option<usize>,
    pub cache_policy: Option<CachePolicy>,
    pub abi: Abi,
    pub audit: bool,
    pub faults: bool,
}

/// An action. [`USAGE`] says what each one does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action<'a> {
    Run(&'a [u8]),
    /// Runs a thread scenario, which is a test built into the kernel. Unlike `Run`, it never runs a
    /// program.
    RunScenario(&'a [u8]),
    List,
    Cat(&'a [u8]),
    Remove(&'a [u8]),
    Extract,
    Append(&'a [u8]),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CommandLine<'a> {
    pub options: Options<'a>,
    /// The capacity is enough for any line, since the shortest action, `ls`, takes three bytes.
    pub actions: ArrayVec<Action<'a>, { COMMAND_LINE_MAX / 3 }>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error<'a> {
    UnknownOption(&'a [u8]),
    BadValue {
        option: &'a [u8],
        wanted: &'static str,
    },
    UnknownAction(&'a [u8]),
    MissingArgument(&'a [u8]),
    TooManyActions,
}

impl fmt::Display for Error<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UnknownOption(word) => write!(f, "there is no option '{}'", Lossy(word)),
            Self::BadValue { option, wanted } => {
                write!(f, "the option '{}' needs {wanted}", Lossy(option))
            }
            Self::UnknownAction(word @ [b'-', ..]) => {
                write!(
                    f,
                    "the option '{}' must come before the actions",
                    Lossy(word)
                )
            }
            Self::UnknownAction(word) => write!(f, "there is no action '{}'", Lossy(word)),
            Self::MissingArgument(word) => write!(f, "'{}' needs an argument", Lossy(word)),
            Self::TooManyActions => write!(f, "there are too many actions"),
        }?;
        f.write_str("; -h prints the usage")
    }
}

impl<'a> CommandLine<'a> {
    pub fn parse(words: impl Iterator<Item = &'a [u8]>) -> Result<Self, Error<'a>> {
        let mut parsed = Self::default();
        let mut words = words.peekable();
        while let Some(option) = words.next_if(|word| word.starts_with(b"-")) {
            parsed.options.set(option)?;
        }
        while let Some(name) = words.next() {
            let mut argument = || words.next().ok_or(Error::MissingArgument(name));
            let action = match name {
                b"run" => Action::Run(argument()?),
                b"rtkt" | b"rukt" => Action::RunScenario(argument()?),
                b"ls" => Action::List,
                b"cat" => Action::Cat(argument()?),
                b"rm" => Action::Remove(argument()?),
                b"extract" => Action::Extract,
                b"append" => Action::Append(argument()?),
                _ => return Err(Error::UnknownAction(name)),
            };
            parsed
                .actions
                .try_push(action)
                .map_err(|_| Error::TooManyActions)?;
        }
        Ok(parsed)
    }
}

impl<'a> Options<'a> {
    fn set(&mut self, option: &'a [u8]) -> Result<(), Error<'a>> {
        let mut parts = option.splitn(2, |&byte| byte == b'=');
        let (name, value) = (parts.next().unwrap_or_default(), parts.next());
        let needs = |wanted| Error::BadValue { option, wanted };
        let device = value.ok_or(needs("a device, as in =hdb1"));
        match (name, value) {
            (b"-h", None) => self.help = true,
            (b"-q", None) => self.shutdown = Shutdown::PowerOff,
            (b"-r", None) => self.shutdown = Shutdown::Reboot,
            (b"-f", None) => self.format = true,
            (b"-aging", None) => self.policy = Policy::Aging,
            (b"-mlfqs", None) => self.policy = Policy::Mlfqs,
            (b"-sched", _) => {
                let named = (Policy::ALL.iter()).find(|it| value == Some(it.name().as_bytes()));
                self.policy = *named.ok_or(needs("=fifo, =prio, =aging, =fair or =mlfqs"))?;
            }
            (b"-audit", None) => self.audit = true,
            (b"-faults", None) => self.faults = true,
            (b"-filesys", _) => self.filesys_device = Some(device?),
            (b"-scratch", _) => self.scratch_device = Some(device?),
            (b"-swap", _) => self.swap_device = Some(device?),
            (b"-rs", _) => self.random_seed = Some(number(value).ok_or(needs("a whole number"))?),
            (b"-ul", _) => {
                let pages = number(value).filter(|&pages| pages >= USER_PAGES_MIN);
                self.user_page_limit = Some(pages.ok_or(needs("a count of 8 pages or more"))?);
            }
            (b"-cache", Some(b"clock")) => self.cache_policy = Some(CachePolicy::Clock),
            (b"-cache", Some(b"second-chance")) => {
                self.cache_policy = Some(CachePolicy::SecondChance);
            }
            (b"-cache", _) => return Err(needs("=clock or =second-chance")),
            (b"-abi", _) => {
                let wanted = "=stanford, =cs162, =cs162-2022, =cs162-2025, =imperial or =sogang";
                self.abi = value.and_then(Abi::from_name).ok_or(needs(wanted))?;
            }
            _ => return Err(Error::UnknownOption(option)),
        }
        Ok(())
    }
}

fn number<T: FromStr>(value: Option<&[u8]>) -> Option<T> {
    str::from_utf8(value?).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn parse(line: &str) -> Result<CommandLine<'_>, String> {
        CommandLine::parse(line.split(' ').map(str::as_bytes)).map_err(|error| error.to_string())
    }

    #[test]
    fn reads_options_and_then_actions() {
        let parsed = parse("-r -q -ul=64 -rs=-3 -swap=hdb1 -cache=clock ls run -q").unwrap();
        let expected = Options {
            shutdown: Shutdown::PowerOff,
            user_page_limit: Some(64),
            random_seed: Some(-3),
            swap_device: Some(b"hdb1"),
            cache_policy: Some(CachePolicy::Clock),
            ..Options::default()
        };
        assert_eq!(parsed.options, expected);
        assert_eq!(parsed.actions[..], [Action::List, Action::Run(b"-q")]);
    }

    #[test]
    fn names_the_word_at_fault() {
        for (line, message) in [
            ("-x", "there is no option '-x'"),
            ("-f=no", "there is no option '-f=no'"),
            ("-ul=7", "the option '-ul=7' needs a count of 8"),
            ("-swap", "the option '-swap' needs a device"),
            ("-sched=lottery", "the option '-sched=lottery' needs =fifo"),
            ("rtkt", "'rtkt' needs an argument"),
            ("ls -q", "the option '-q' must come before"),
            ("ls cat", "'cat' needs an argument"),
            ("walk", "there is no action 'walk'"),
        ] {
            assert!(parse(line).unwrap_err().starts_with(message), "{line}");
        }
    }

    #[test]
    fn any_words_parse_or_get_a_one_line_error() {
        let pieces: Vec<&[u8]> =
            (b"- = -ul -rs -cache -abi -swap -q run ls cat 99999999999 8 \xff")
                .split(|&byte| byte == b' ')
                .collect();
        let mut random = Random::new(1);
        let mut accepted = 0;
        for _ in 0..50_000 {
            let words: Vec<Vec<u8>> = (0..1 + random.below(4))
                .map(|_| {
                    (0..random.below(4))
                        .flat_map(|_| random.pick(&pieces).to_vec())
                        .collect()
                })
                .collect();
            match CommandLine::parse(words.iter().map(Vec::as_slice)) {
                Ok(_) => accepted += 1,
                Err(error) => assert_eq!(error.to_string().lines().count(), 1),
            }
        }
        assert!(accepted > 100, "the generator reached too few valid lines");
    }
}
