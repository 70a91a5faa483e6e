//! Scenarios that exercise the scheduler from inside the kernel, and print what they observe.

#![no_std]

use devices::println;
use pintos_lib::random::Random;
use threads::thread::{self, Ticks};

pub struct Scenario {
    name: &'static str,
    body: fn(Random),
}

const SCENARIOS: &[Scenario] = &[Scenario {
    name: "alarm-zero",
    body: |_| thread::sleep(Ticks(0)),
}];

pub fn find(name: &[u8]) -> Option<&'static Scenario> {
    SCENARIOS
        .iter()
        .find(|scenario| scenario.name.as_bytes() == name)
}

impl Scenario {
    pub fn run(&self, seed: u64) {
        println!("({}) begin", self.name);
        (self.body)(Random::new(seed));
        println!("({}) end", self.name);
    }
}
