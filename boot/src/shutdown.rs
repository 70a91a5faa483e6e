//! The orderly end: statistics, and power-off or reboot.

use devices::{block, console, kbd, println};
use pintos_lib::command_line::Ending;
use threads::thread;

pub static ENDING: spin::Once<Ending> = spin::Once::new();

pub fn power_off() -> ! {
    print_statistics();
    devices::shutdown::power_off()
}

pub fn finish() {
    print_statistics();
    stop_machine();
}

/// Does what `-q` or `-r` asked for. Returns if neither was given.
pub fn stop_machine() {
    match ENDING.get() {
        Some(Ending::PowerOff) => devices::shutdown::power_off(),
        Some(Ending::Reboot) => devices::shutdown::reboot(),
        Some(Ending::KeepRunning) | None => {}
    }
}

fn print_statistics() {
    let ticks = thread::statistics();
    println!("Timer: {} ticks", thread::now().0);
    println!(
        "Thread: {} idle ticks, {} kernel ticks, {} user ticks",
        ticks.idle_ticks, ticks.kernel_ticks, ticks.user_ticks
    );
    block::print_statistics();
    println!("Console: {} characters output", console::bytes_written());
    println!("Keyboard: {} keys pressed", kbd::keys_pressed());
}
