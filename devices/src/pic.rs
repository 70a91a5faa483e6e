//! The two cascaded 8259A interrupt controllers, and which handler each line has.

use bit_field::BitField;
use threads::interrupt::{self, DEVICE_VECTORS};

use crate::port::Port;

#[derive(Clone, Copy)]
pub(crate) struct Line(usize);

impl Line {
    pub const TIMER: Self = Self(0);
    pub const KEYBOARD: Self = Self(1);
    /// Where the secondary controller is wired to the primary.
    const CASCADE: Self = Self(2);
    pub const SERIAL: Self = Self(4);
    pub const PRIMARY_IDE: Self = Self(14);
    pub const SECONDARY_IDE: Self = Self(15);
}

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

const LINES_EACH: usize = 8;
/// Edge-triggered, cascaded, and three more words follow.
const INITIALIZE: u8 = 0x11;
const MODE_8086: u8 = 0x01;
const READ_IN_SERVICE: u8 = 0x0b;
const END_OF_INTERRUPT: u8 = 0x20;

static HANDLERS: [spin::Once<fn()>; 2 * LINES_EACH] = [const { spin::Once::new() }; _];

impl Controller {
    fn init(&self, first_vector: u8, wiring: u8) {
        self.command.write(INITIALIZE);
        self.data.write(first_vector);
        self.data.write(wiring);
        self.data.write(MODE_8086);
        self.data.write(0xff);
        self.command.write(READ_IN_SERVICE);
    }

    fn unmask(&self, input: usize) {
        self.data.write(*self.data.read().set_bit(input, false));
    }

    /// A request that goes away before the CPU takes it shows up as input 7, not in service.
    fn is_spurious(&self, input: usize) -> bool {
        input == 7 && !self.command.read().get_bit(input)
    }
}

fn locate(line: usize) -> (&'static Controller, usize) {
    let controller = if line < LINES_EACH {
        &PRIMARY
    } else {
        &SECONDARY
    };
    (controller, line % LINES_EACH)
}

pub(crate) fn init() {
    PRIMARY.init(DEVICE_VECTORS.start, 1 << Line::CASCADE.0);
    SECONDARY.init(
        DEVICE_VECTORS.start + LINES_EACH as u8,
        Line::CASCADE.0 as u8,
    );
    PRIMARY.unmask(Line::CASCADE.0);
    interrupt::set_device_handler(dispatch);
}

/// `handler` runs with interrupts off, and must not sleep.
pub(crate) fn register(line: Line, handler: fn()) {
    HANDLERS[line.0].call_once(|| handler);
    let (controller, input) = locate(line.0);
    controller.unmask(input);
}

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
    if line >= LINES_EACH {
        PRIMARY.command.write(END_OF_INTERRUPT);
    }
}
