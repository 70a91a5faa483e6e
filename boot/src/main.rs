//! The kernel binary: it brings up the crates in order, and carries out the command line.

#![no_std]
#![no_main]

mod panic;
mod shutdown;
mod start;

use devices::{block, console, println};
use pintos_lib::block::SectorBytes;
use pintos_lib::boot_sector;
use pintos_lib::command_line::{Action, CommandLine};
use pintos_lib::text::Lossy;
use threads::thread::{self, Policy};

fn main(ram_kb: usize, boot_sector: &'static SectorBytes) -> ! {
    console::init();
    println!("Pintos booting with {ram_kb} kB RAM...");
    let words = boot_sector::arguments(boot_sector).expect("a command line");
    let line = CommandLine::parse(words).expect("a command line");
    shutdown::ENDING.call_once(|| line.options.ending);
    let seed = line
        .options
        .random_seed
        .unwrap_or_else(|| devices::rtc::unix_time().into());
    block::probe();
    devices::start();
    let policy = if line.options.mlfqs {
        Policy::Mlfqs
    } else {
        Policy::Priority
    };
    thread::start(policy, move || {
        println!("Boot complete.");
        for action in line.actions {
            let Action::Run(name) = action else {
                shutdown::power_off()
            };
            println!("Executing '{}':", Lossy(name));
            thread_tests::find(name)
                .expect("a scenario")
                .run(seed as u64);
            println!("Execution of '{}' complete.", Lossy(name));
        }
        shutdown::finish();
    })
}
