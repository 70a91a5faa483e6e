//! The programmable interrupt controller (PIC), which delivers device interrupts to the CPU.
//!
//! A PC has two 8259A chips with eight inputs each. The secondary's output is wired to input 2 of
//! the primary, which is called *cascading*:
//!
//! ```text
//! IRQ 0 timer, 1 keyboard, 4 serial --------------------> primary --> CPU
//! IRQ 14 and 15 disks --> secondary --> IRQ 2 ----------/
//! ```
//!
//! For example, the first disk raises IRQ 14, which is input 6 of the secondary. The CPU takes
//! vector 0x20 + 14 = 0x2e, and the `threads` crate calls [`dispatch`] with 14. That runs the
//! disk's handler, and sends an end-of-interrupt command to both chips. Until then the chips hold
//! back further interrupts from that line. Nothing here sleeps.

use bit_field::BitField;
use threads::interrupt::{self, DEVICE_VECTORS};

use crate::port::Port;

/// An interrupt request line (IRQ), from 0 to 15. The PC's wiring fixes each device's number.
#[derive(Clone, Copy)]
pub(crate) struct Irq(usize);

impl Irq {
    pub const TIMER: Self = Self(0);
    pub const KEYBOARD: Self = Self(1);
    /// The input of the primary controller that the secondary is wired to.
    const CASCADE: Self = Self(2);
    pub const SERIAL: Self = Self(4);
    pub const PRIMARY_IDE: Self = Self(14);
    pub const SECONDARY_IDE: Self = Self(15);
}

/// One 8259A chip.
struct Controller {
    command: Port,
    data: Port,
}

const PRIMARY: Controller = Controller {
    command: Port(0x20),
    data: Port(0x21),
};
const SECONDARY: Controller = Controller {
    command: Port(0xa0),
    data: Port(0xa1),
};

const LINES_PER_CHIP: usize = 8;

// Commands, from the 8259A's data sheet.
/// Starts initialization: inputs are edge-triggered, chips are cascaded, and three bytes follow.
const INITIALIZE: u8 = 0x11;
const MODE_8086: u8 = 0x01;
/// Makes the command port read as the set of inputs whose interrupts are being handled.
const READ_IN_SERVICE: u8 = 0x0b;
const END_OF_INTERRUPT: u8 = 0x20;
const MASK_ALL: u8 = 0xff;

static HANDLERS: [spin::Once<fn()>; 2 * LINES_PER_CHIP] = [const { spin::Once::new() }; _];

impl Controller {
    /// Maps the inputs to the vectors from `first_vector` on, and masks them all. `wiring` names
    /// the cascade input: as a bit mask for the primary, and as a number for the secondary.
    fn init(&self, first_vector: u8, wiring: u8) {
        self.command.write(INITIALIZE);
        self.data.write(first_vector);
        self.data.write(wiring);
        self.data.write(MODE_8086);
        self.data.write(MASK_ALL);
        self.command.write(READ_IN_SERVICE);
    }

    /// Lets `input` interrupt the CPU.
    fn unmask(&self, input: usize) {
        self.data.write(*self.data.read().set_bit(input, false));
    }

    /// Returns whether an interrupt is spurious. If a request goes away before the CPU takes it,
    /// the chip reports input 7 without marking that input as in service.
    fn is_spurious(&self, input: usize) -> bool {
        input == 7 && !self.command.read().get_bit(input)
    }
}

/// Returns the chip that has `line`, and the number of the input on that chip.
fn locate(line: usize) -> (&'static Controller, usize) {
    let controller = if line < LINES_PER_CHIP {
        &PRIMARY
    } else {
        &SECONDARY
    };
    (controller, line % LINES_PER_CHIP)
}

/// Moves the IRQs to [`DEVICE_VECTORS`]. The BIOS leaves them on vectors that the CPU uses for
/// exceptions in protected mode.
pub(crate) fn init() {
    PRIMARY.init(DEVICE_VECTORS.start, 1 << Irq::CASCADE.0);
    SECONDARY.init(
        DEVICE_VECTORS.start + LINES_PER_CHIP as u8,
        Irq::CASCADE.0 as u8,
    );
    PRIMARY.unmask(Irq::CASCADE.0);
    interrupt::set_device_handler(dispatch);
}

/// Installs the handler for `line` and unmasks the line. `handler` runs with interrupts off, and
/// must not sleep.
pub(crate) fn register(line: Irq, handler: fn()) {
    HANDLERS[line.0].call_once(|| handler);
    let (controller, input) = locate(line.0);
    controller.unmask(input);
}

/// Runs the handler for an interrupt on `line`, and acknowledges the interrupt.
fn dispatch(line: u8) {
    let line = usize::from(line);
    let (controller, input) = locate(line);
    if !controller.is_spurious(input) {
        if let Some(handler) = HANDLERS[line].get() {
            handler();
        }
        controller.command.write(END_OF_INTERRUPT);
    }
    // The primary did see a request on the cascade, even if the secondary's was spurious.
    if line >= LINES_PER_CHIP {
        PRIMARY.command.write(END_OF_INTERRUPT);
    }
}
