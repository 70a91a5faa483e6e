//! Selects a test case by name, and runs cases in child processes.

use core::ffi::CStr;

use pintos_user::{Args, Lossy, Outcome, cformat, process};

/// The exit status of a process that the kernel killed.
pub const KILLED: i32 = -1;

/// Makes a program of the listed functions, each of which is a [`Body`].
#[macro_export]
macro_rules! cases {
    ($($module:ident::{$($function:ident),* $(,)?};)*) => {
        ::pintos_user::entry!(run_case);

        fn run_case(args: ::pintos_user::Args) -> i32 {
            let case = $crate::Case::new(env!("CARGO_BIN_NAME"), args);
            match case.name {
                $($(concat!(stringify!($module), "::", stringify!($function)) => {
                    $crate::Body::run($module::$function, case)
                })*)*
                unknown => panic!("there is no case {unknown}"),
            }
        }
    };
}

/// Starts a case of this same program as a child. The child is named by its absolute path, which
/// sets its exit line apart from that of the first process.
#[macro_export]
macro_rules! spawn {
    ($($words:tt)*) => {
        ::pintos_user::Child::spawn(&$crate::command!($($words)*)).unwrap()
    };
}

/// The command that [`spawn!`] runs.
#[macro_export]
macro_rules! command {
    ($($words:tt)*) => {
        ::pintos_user::cformat!("/{} {}", env!("CARGO_BIN_NAME"), format_args!($($words)*))
    };
}

/// A case's name and arguments.
pub struct Case {
    program: &'static str,
    pub name: &'static str,
    pub args: Args,
}

/// An action that should get its process killed, with its name for the report.
pub type FatalAction = (&'static str, fn());

impl Case {
    pub fn new(program: &'static str, mut args: Args) -> Self {
        let name = args.next().expect("the name of a case");
        let name = name.to_str().unwrap();
        Self {
            program,
            name,
            args,
        }
    }

    pub fn word(&mut self) -> &'static CStr {
        self.args.next().expect("another argument")
    }

    pub fn number<T: core::str::FromStr>(&mut self) -> T {
        let word = self.word();
        let number = word.to_str().ok().and_then(|text| text.parse().ok());
        number.unwrap_or_else(|| panic!("{} is no number", Lossy(word.to_bytes())))
    }

    /// Asserts that the kernel kills a process for each action. The case runs itself as a child
    /// once for each, with the action's index as its argument.
    pub fn each_is_fatal(mut self, actions: &[FatalAction]) {
        if let Some(index) = self.args.parse_next::<usize>() {
            return actions[index].1();
        }
        for (index, (name, _)) in actions.iter().enumerate() {
            let status = process::run(&cformat!("/{} {} {index}", self.program, self.name));
            assert_eq!(status, Ok(KILLED), "{name}");
        }
    }
}

/// A function that takes a [`Case`] or nothing, and returns an exit status or nothing.
pub trait Body<Parameters> {
    fn run(self, case: Case) -> i32;
}

impl<F: FnOnce() -> R, R: Outcome> Body<()> for F {
    fn run(self, _: Case) -> i32 {
        self().status()
    }
}

impl<F: FnOnce(Case) -> R, R: Outcome> Body<Case> for F {
    fn run(self, case: Case) -> i32 {
        self(case).status()
    }
}
