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

/// Each life picks one of these as the bound on its steps. Long lives make the calls, since a new
/// process is slow to emulate, and short ones try more endings.
const LIFE_SPANS: [u32; 4] = [1, 4, 12, 5000];

/// The tally's file is mapped at [`VACANT`]. Its first page holds the tally, and the rest is the
/// memory that the calls are given, with nothing mapped after it.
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

/// What a life leaves behind for its worker.
#[derive(FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct Tally {
    pub calls: u32,
    last_call: [u32; 4],
    is_ending: u32,
    status: i32,
}

impl Tally {
    pub const FILE_BYTES: u32 = (PAGE + SCRATCH_BYTES) as u32;

    pub fn path(worker: u32) -> CText<128> {
        cformat!("/{worker}/tally")
    }

    pub fn clear(file: &mut File) {
        file.seek(0);
        file.write_all(Self::new_zeroed().as_bytes()).unwrap();
    }

    pub fn load(file: &mut File) -> Self {
        let mut tally = Self::new_zeroed();
        file.seek(0);
        file.read_exact(tally.as_mut_bytes()).unwrap();
        tally
    }

    /// Says that the next call ends the process with `status`.
    pub fn promise(&mut self, status: i32) {
        (self.is_ending, self.status) = (1, status);
    }

    pub fn promised_status(&self) -> Option<i32> {
        (self.is_ending == 1).then_some(self.status)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [number, arguments @ ..] = self.last_call;
        write!(
            f,
            "call {} was number {number} with {arguments:x?}",
            self.calls
        )
    }
}

pub struct Life {
    pub random: Random,
    pub worker: u32,
    pub disk: Disk,
    pub model: Model,
    memory: Mapping,
}

type Step = fn(&mut Life);

/// How often each step is taken.
const STEPS: [(u32, Step); 19] = [
    (60, Life::create),
    (20, Life::mkdir),
    (40, Life::remove),
    (8, Life::rename),
    (8, Life::truncate),
    (110, Life::open),
    (15, Life::chdir),
    (40, Life::close),
    (140, Life::read),
    (140, Life::write),
    (90, Life::seek),
    (120, Life::ask_about_descriptor),
    (30, Life::readdir),
    (50, Life::mmap),
    (30, Life::munmap),
    (40, Life::exec_or_wait),
    (30, Life::thread_call),
    (60, Life::synch_call),
    (75, Life::other_call),
];

impl Life {
    pub fn new(seed: u64, worker: u32, disk: Disk) -> Self {
        let memory = Mapping::new(&open(&Tally::path(worker)), VACANT).unwrap();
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
        self.start_companions();
        let span = *self.random.pick(&LIFE_SPANS);
        for _ in 0..self.random.below(span) {
            let mut ticket = self.random.below(total_weight);
            for (weight, step) in STEPS {
                if ticket < weight {
                    step(self);
                    break;
                }
                ticket -= weight;
            }
        }
        self.end()
    }

    pub fn tally(&mut self) -> &mut Tally {
        Tally::mut_from_prefix(&mut self.memory).unwrap().0
    }

    pub fn scratch(&mut self) -> &mut [u8] {
        &mut self.memory[PAGE..]
    }

    pub fn scratch_and_model(&mut self) -> (&[u8], &mut Model) {
        (&self.memory[PAGE..], &mut self.model)
    }

    /// The id of the mapping that this process must keep.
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
        let tally = self.tally();
        tally.calls += 1;
        tally.last_call = call;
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

    /// Unknown numbers, and the kernel's own calls.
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
            20..100 => self.expect(Call::Practice, &[value], value.wrapping_add(1) as i32),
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
