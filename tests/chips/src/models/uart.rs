//! The sending half of a PC16550D without its FIFOs, after National's data sheet of 1995.

use std::time::Duration;

use bit_field::BitField;

/// Ten bits at 115,200 baud.
pub const BYTE_TIME: Duration = Duration::from_micros(87);

#[derive(Default)]
pub struct Uart {
    pub sent: Vec<u8>,
    pub divisor: [u8; 2],
    pub line_control: u8,
    interrupt_enable: u8,
    modem_control: u8,
    /// When the last byte written will have left the shift register.
    pub empty_at: Duration,
}

impl Uart {
    /// When the last byte written moves on from the holding register.
    pub fn room_at(&self) -> Duration {
        self.empty_at.saturating_sub(BYTE_TIME)
    }

    /// A PC connects the interrupt line through the second spare output.
    pub fn interrupts(&self, now: Duration) -> bool {
        self.modem_control.get_bit(3) && self.interrupt_enable.get_bit(1) && now >= self.room_at()
    }

    pub fn read(&self, now: Duration, register: u16) -> u8 {
        match register {
            1 => self.interrupt_enable,
            5 => u8::from(now >= self.room_at()) << 5 | u8::from(now >= self.empty_at) << 6,
            _ => panic!("read 16550 register {register}"),
        }
    }

    pub fn write(&mut self, now: Duration, register: u16, byte: u8) {
        match register {
            0 | 1 if self.line_control.get_bit(7) => {
                assert!(now >= self.empty_at, "changed the speed in mid-byte");
                self.divisor[usize::from(register)] = byte;
            }
            0 => {
                assert!(now >= self.room_at(), "overwrote a byte that had not left");
                self.empty_at = self.empty_at.max(now) + BYTE_TIME;
                self.sent.push(byte);
            }
            1 => self.interrupt_enable = byte,
            3 => self.line_control = byte,
            4 => self.modem_control = byte,
            _ => panic!("wrote 16550 register {register}"),
        }
    }
}
