//! The bus, the clock and the wires between the chips. Each test's thread has a machine of its own.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::time::Duration;

use crate::drivers::ide::CHANNELS;
use crate::drivers::pic::{self, Irq};
use crate::drivers::serial;
use crate::interrupt::{self, DEVICE_VECTORS};
use crate::models::ata::{Bus, Drive};
use crate::models::pic::Cascade;
use crate::models::uart::Uart;

/// The shortest that ATA-3 allows (9.4.1), which leaves a drive the least time.
const BUS_CYCLE: Duration = Duration::from_nanos(120);
/// Far slower than the chip, so that a driver that polls for minutes is soon done.
const CLOCK_READ: Duration = Duration::from_millis(1);
/// How often the kernel's timer handler wakes threads that wait for a disk.
pub const TICK: Duration = Duration::from_millis(250);
const HANG: Duration = Duration::from_secs(900);

const TIMER_LINE: usize = 0;
const SERIAL_LINE: usize = 4;
const ATA_LINE: usize = 14;

#[derive(Default)]
pub struct Machine {
    pub now: Duration,
    pub pic: Cascade,
    pub uart: Uart,
    pub ata: Bus,
    /// The lines that the drivers have printed.
    pub console: Vec<String>,
    clock_register: u8,
    pub next_tick: Duration,
    /// What the timer's handler prints, once.
    pub tick_text: &'static [u8],
    /// How many of the drives' interrupts are to go missing on their way.
    pub interrupts_to_lose: u32,
    ata_line_was_high: bool,
    pub interrupts_on: bool,
    pub device_handler: Option<fn(u8)>,
    pub statics: HashMap<usize, Box<dyn Any>>,
}

thread_local! {
    static MACHINE: RefCell<Machine> = RefCell::default();
}

pub fn with<R>(change: impl FnOnce(&mut Machine) -> R) -> R {
    MACHINE.with_borrow_mut(change)
}

pub fn now() -> Duration {
    with(|machine| machine.now)
}

/// Makes a new machine, with interrupts off and these drives on its first channel.
pub fn power_on(drives: [Option<Drive>; 2]) {
    MACHINE.take();
    with(|machine| machine.ata.drives = drives);
}

/// What `devices::start` does, and then interrupts come on.
pub fn start_devices() {
    with(|machine| machine.next_tick = machine.now + TICK);
    pic::init();
    pic::register(Irq::TIMER, || {
        serial::write(with(|machine| std::mem::take(&mut machine.tick_text)));
        CHANNELS[0].wake_waiter();
    });
    pic::register(Irq::SERIAL, || serial::handle_interrupt(|| true));
    pic::register(Irq::PRIMARY_IDE, || CHANNELS[0].handle_interrupt());
    with(|machine| machine.interrupts_on = true);
}

/// One port access. An interrupt can come after any of them.
pub fn bus_cycle<R>(access: impl FnOnce(&mut Machine) -> R) -> R {
    let result = with(access);
    pass(BUS_CYCLE);
    result
}

/// The thread sleeps, and time passes until the next thing that a chip has planned.
pub fn idle() {
    assert!(interrupt::are_on(), "slept with interrupts off");
    pass(with(|machine| {
        let plans = [machine.next_tick, machine.uart.room_at()];
        let plans = plans.into_iter().chain(machine.ata.plans());
        let next = plans.filter(|&time| time > machine.now).min();
        next.map_or(BUS_CYCLE, |time| time - machine.now)
    }));
}

fn pass(time: Duration) {
    with(|machine| {
        machine.now += time;
        assert!(machine.now < HANG, "the driver hangs");
        machine.update_lines();
    });
    while interrupt::are_on()
        && let Some(vector) = with(|machine| machine.pic.acknowledge())
    {
        take_interrupt(vector);
    }
}

pub fn take_interrupt(vector: u8) {
    let _off = interrupt::disable();
    with(|machine| machine.device_handler).unwrap()(vector - DEVICE_VECTORS.start);
}

impl Machine {
    pub fn read(&mut self, port: u16) -> u8 {
        match port {
            0x20 | 0x21 | 0xa0 | 0xa1 => self.pic.read(port),
            0x71 => self.read_clock(),
            0x1f7 => self.ata.read_status(self.now),
            0x3f6 => self.ata.read_alternate_status(self.now),
            0x3f8..=0x3ff => self.uart.read(self.now, port - 0x3f8),
            _ => panic!("read port {port:#x}"),
        }
    }

    pub fn write(&mut self, port: u16, byte: u8) {
        match port {
            0x20 | 0x21 | 0xa0 | 0xa1 => self.pic.write(port, byte),
            0x70 => self.clock_register = byte,
            0x1f1..=0x1f7 => self.ata.write(self.now, usize::from(port - 0x1f0), byte),
            0x3f6 => self.ata.write_control(self.now, byte),
            0x3f8..=0x3ff => self.uart.write(self.now, port - 0x3f8, byte),
            _ => panic!("wrote port {port:#x}"),
        }
    }

    /// The MC146818 warns of its update 244 microseconds ahead, and takes up to 1,984 for it.
    fn read_clock(&mut self) -> u8 {
        self.now += CLOCK_READ;
        let is_updating = !(1_984..1_000_000 - 244).contains(&self.now.subsec_micros());
        let second = (self.now.as_secs() % 60) as u8;
        match self.clock_register {
            0x0a => u8::from(is_updating) << 7,
            0x00 => (second / 10) << 4 | (second % 10),
            register => panic!("read clock register {register:#x}"),
        }
    }

    fn update_lines(&mut self) {
        if self.now >= self.next_tick {
            self.next_tick = self.now + TICK;
            self.pic.set_line(TIMER_LINE, false);
            self.pic.set_line(TIMER_LINE, true);
        }
        let serial = self.uart.interrupts(self.now);
        self.pic.set_line(SERIAL_LINE, serial);

        let is_high = self.ata.interrupts(self.now);
        if is_high != std::mem::replace(&mut self.ata_line_was_high, is_high) {
            let is_lost = is_high && self.interrupts_to_lose > 0;
            self.interrupts_to_lose -= u32::from(is_lost);
            self.pic.set_line(ATA_LINE, is_high && !is_lost);
        }
    }
}
