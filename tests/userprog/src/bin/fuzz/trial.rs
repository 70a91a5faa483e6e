//! One short-lived process of the fuzzer: its state, and the choice of its next call.

use core::ffi::CStr;
use core::fmt;
use core::ops::RangeInclusive;

use pintos_lib::random::Random;
use pintos_user::syscall::{Call, Counter};
use pintos_user::{CText, File, Mapping, cformat, raw};
use test_support::memory::{PAGE, VACANT};
use test_support::open;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::model::Model;

/// Each trial picks one of these as the limit on its steps. Long trials make most of the calls,
/// since a new process is slow to emulate. Short ones try more ways to exit.
const STEP_LIMITS: [u32; 4] = [1, 4, 12, 5000];

/// The memory that the calls are given. The log's file is mapped at [`VACANT`]: its first page
/// holds the log, and the rest is this scratch memory. Nothing is mapped after it.
pub const SCRATCH: usize = VACANT + PAGE;
pub const SCRATCH_BYTES: usize = 2 * PAGE;

pub const EXTREMES: [u32; 7] = [
    0x1000_0000,
    0x7fff_fe00,
    0x7fff_ffff,
    0x8000_0000,
    0xc000_0000,
    0xffff_fe00,
    u32::MAX,
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Disk {
    Roomy,
    Crowded,
}

impl Disk {
    pub fn named(word: Option<&CStr>) -> Self {
        if word == Some(c"crowded") {
            Self::Crowded
        } else {
            Self::Roomy
        }
    }
}

impl fmt::Display for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Crowded {
            "crowded"
        } else {
            "roomy"
        })
    }
}

/// What a trial reports to its worker.
#[derive(FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct TrialLog {
    pub calls: u32,
    last_call: [u32; 4],
    is_exiting: u32,
    status: i32,
}

impl TrialLog {
    pub const FILE_BYTES: u32 = (PAGE + SCRATCH_BYTES) as u32;

    pub fn path(worker: u32) -> CText<128> {
        cformat!("/{worker}/log")
    }

    pub fn clear(file: &mut File) {
        file.seek(0);
        file.write_all(Self::new_zeroed().as_bytes()).unwrap();
    }

    pub fn load(file: &mut File) -> Self {
        let mut log = Self::new_zeroed();
        file.seek(0);
        file.read_exact(log.as_mut_bytes()).unwrap();
        log
    }

    /// Records that the next call should end the process with `status`.
    pub fn predict_exit(&mut self, status: i32) {
        (self.is_exiting, self.status) = (1, status);
    }

    pub fn predicted_status(&self) -> Option<i32> {
        (self.is_exiting == 1).then_some(self.status)
    }
}

impl fmt::Display for TrialLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [number, arguments @ ..] = self.last_call;
        write!(
            f,
            "call {} was number {number} with {arguments:x?}",
            self.calls
        )
    }
}

pub struct Trial {
    pub random: Random,
    pub worker: u32,
    pub disk: Disk,
    pub model: Model,
    memory: Mapping,
}

type Step = fn(&mut Trial);

/// The steps, each with a weight that says how often it is taken.
const STEPS: [(u32, Step); 19] = [
    (60, Trial::create),
    (20, Trial::mkdir),
    (40, Trial::remove),
    (8, Trial::rename),
    (8, Trial::truncate),
    (110, Trial::open),
    (15, Trial::chdir),
    (40, Trial::close),
    (140, Trial::read),
    (140, Trial::write),
    (90, Trial::seek),
    (120, Trial::ask_about_descriptor),
    (30, Trial::readdir),
    (50, Trial::mmap),
    (30, Trial::munmap),
    (40, Trial::exec_or_wait),
    (30, Trial::thread_call),
    (60, Trial::synch_call),
    (75, Trial::other_call),
];

impl Trial {
    pub fn new(seed: u64, worker: u32, disk: Disk) -> Self {
        let memory = Mapping::new(&open(&TrialLog::path(worker)), VACANT).unwrap();
        Self {
            random: Random::new(seed),
            worker,
            disk,
            model: Model::new(),
            memory,
        }
    }

    pub fn run(&mut self) -> ! {
        let total_weight = STEPS.iter().map(|(weight, _)| weight).sum();
        self.start_blocked_threads();
        let step_limit = *self.random.pick(&STEP_LIMITS);
        for _ in 0..self.random.below(step_limit) {
            let mut ticket = self.random.below(total_weight);
            for (weight, step) in STEPS {
                if ticket < weight {
                    step(self);
                    break;
                }
                ticket -= weight;
            }
        }
        self.make_last_call()
    }

    pub fn log(&mut self) -> &mut TrialLog {
        TrialLog::mut_from_prefix(&mut self.memory).unwrap().0
    }

    pub fn scratch(&mut self) -> &mut [u8] {
        &mut self.memory[PAGE..]
    }

    pub fn scratch_and_model(&mut self) -> (&[u8], &mut Model) {
        (&self.memory[PAGE..], &mut self.model)
    }

    /// Returns the id of the log's mapping, which this process must not unmap.
    pub fn own_mapping(&self) -> i32 {
        self.memory.id()
    }

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.random.below(odds) == 0
    }

    pub fn extreme(&mut self) -> u32 {
        *self.random.pick(&EXTREMES)
    }

    /// Counts and makes a call. The words after `arguments` are garbage.
    pub fn call_number(&mut self, number: u32, arguments: &[u32]) -> i32 {
        let mut words = [(); 3].map(|()| self.random.next_u32());
        words[..arguments.len()].copy_from_slice(arguments);
        self.count([number, words[0], words[1], words[2]]);
        // SAFETY: the only good addresses given out are in the scratch pages and in mappings of
        // the fuzzer's files, and no reference to either is held across a call.
        unsafe { raw::call(number, words) }
    }

    pub fn count(&mut self, call: [u32; 4]) {
        let log = self.log();
        log.calls += 1;
        log.last_call = call;
    }

    pub fn call(&mut self, which: Call, arguments: &[u32]) -> i32 {
        self.call_number(which as u32, arguments)
    }

    #[track_caller]
    pub fn expect(&mut self, which: Call, arguments: &[u32], result: i32) {
        self.expect_within(which, arguments, result..=result);
    }

    #[track_caller]
    pub fn expect_within(
        &mut self,
        which: Call,
        arguments: &[u32],
        range: RangeInclusive<i32>,
    ) -> i32 {
        let result = self.call(which, arguments);
        assert!(
            range.contains(&result),
            "{which:?}{arguments:x?} gave {result}, not {range:?}"
        );
        result
    }

    /// Makes a call with an unknown number, or one of the calls that this kernel adds.
    fn other_call(&mut self) {
        let value = if self.one_in(2) {
            self.extreme()
        } else {
            self.random.below(32)
        };
        match self.random.below(400) {
            0 => self.expect(Call::Sync, &[], 1),
            1 => self.expect(Call::CacheReset, &[], 1),
            2..20 => self.expect(Call::FailAllocation, &[value], -1),
            20..40 if value > 46 => self.expect(Call::Fibonacci, &[value], -1),
            20..40 => _ = self.expect_within(Call::Fibonacci, &[value], 0..=i32::MAX),
            40..60 => {
                let [a, b, c, d] = [(); 4].map(|()| self.extreme() as i32);
                self.count([Call::MaxOfFourInt as u32, a as u32, b as u32, c as u32]);
                assert_eq!(raw::max_of_four_int(a, b, c, d), a.max(b).max(c).max(d));
            }
            60..100 => self.expect(Call::Practice, &[value], value.wrapping_add(1) as i32),
            100..200 if Counter::from_number(value).is_none() => {
                self.expect(Call::Counter, &[value], -1);
            }
            100..200 => _ = self.expect_within(Call::Counter, &[value], 0..=i32::MAX),
            _ => {
                let number = if self.one_in(2) {
                    self.random.below(300)
                } else {
                    self.random.next_u32()
                };
                if Call::from_number(number).is_none() {
                    assert_eq!(self.call_number(number, &[]), -1, "call {number}");
                }
            }
        }
    }
}
