//! Powering off and rebooting the machine. The caller must write out the file system first.
//!
//! Each function tries two ways, since a machine may lack either device. Neither function sleeps.

use threads::interrupt;

use crate::port::Port;
use crate::{println, serial};

/// The power-management register of QEMU's chipset, and its command for ACPI state S5, "off".
const ACPI_CONTROL: Port = Port(0x604);
const ACPI_POWER_OFF: u16 = 0x2000;

/// QEMU's `isa-debug-exit` device, and the value that `pintos` takes for a clean exit.
const DEBUG_EXIT: Port = Port(0x501);
const CLEAN_EXIT: u8 = 0x31;

/// The keyboard controller has a wire to the CPU's reset pin.
const KEYBOARD_COMMAND: Port = Port(0x64);
const PULSE_RESET_LINE: u8 = 0xfe;
/// The chipset's reset register, for a machine that has no keyboard controller.
const RESET_CONTROL: Port = Port(0xcf9);
const HARD_RESET: u8 = 0x06;

pub fn power_off() -> ! {
    let _off = interrupt::disable();
    println!("Powering off...");
    serial::flush();
    ACPI_CONTROL.write_u16(ACPI_POWER_OFF);
    DEBUG_EXIT.write(CLEAN_EXIT);
    interrupt::halt_forever()
}

pub fn reboot() -> ! {
    let _off = interrupt::disable();
    println!("Rebooting...");
    serial::flush();
    KEYBOARD_COMMAND.write(PULSE_RESET_LINE);
    RESET_CONTROL.write(HARD_RESET);
    interrupt::halt_forever()
}
