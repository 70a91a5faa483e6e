//! The floating-point registers start clean in each process, and survive context switches.

use core::arch::asm;

use test_support::{Case, Counter, counter, spawn};

/// The layout of `fxsave`.
#[repr(C, align(16))]
#[derive(Clone, Debug, PartialEq)]
struct Registers {
    x87_control: u16,
    x87_status: u16,
    x87_in_use: u16,
    last_instruction: [u16; 9],
    sse_control: u32,
    sse_control_mask: u32,
    /// Ten bytes of each are a register. MMX has the first eight of those.
    x87: [[u8; 16]; 8],
    sse: [[u8; 16]; 8],
    unused: [u8; 224],
}

impl Registers {
    const CLEAN: Self = Self {
        x87_control: 0x037f,
        x87_status: 0,
        x87_in_use: 0,
        last_instruction: [0; _],
        sse_control: 0x1f80,
        sse_control_mask: 0,
        x87: [[0; _]; _],
        sse: [[0; _]; _],
        unused: [0; _],
    };

    fn read() -> Self {
        let mut registers = Self::CLEAN;
        // SAFETY: the instruction writes just `registers`, which is aligned for it.
        unsafe { asm!("fxsave [{}]", in(reg) &mut registers) };
        registers.sse_control_mask = 0;
        registers
    }

    fn write(&self) {
        // SAFETY: compiled code uses none of these registers.
        unsafe { asm!("fxrstor [{}]", in(reg) self) };
    }
}

/// Fills every register, starts a chain of as many more processes as the argument says, and keeps
/// checking its registers while they all run for several time slices.
pub fn kept_apart(mut case: Case) {
    const TICKS: u32 = 12;
    let others: u8 = case.number();
    assert_eq!(Registers::read(), Registers::CLEAN);
    let (mut ours, rounding) = (Registers::CLEAN, others % 4);
    ours.x87_control |= u16::from(rounding) << 10;
    ours.sse_control |= u32::from(rounding) << 13;
    ours.x87_in_use = 0xff;
    for register in 0..8 {
        let mark = 16 * others + register as u8 + 1;
        ours.x87[register][..10].fill(mark);
        ours.sse[register].fill(!mark);
    }
    ours.write();
    let next = (others > 0).then(|| spawn!("float::kept_apart {}", others - 1));
    let start = counter(Counter::TimerTicks);
    while counter(Counter::TimerTicks) - start < TICKS {
        assert_eq!(Registers::read(), ours);
    }
    assert_eq!(next.map_or(0, |child| child.wait()), 0);
    assert_eq!(Registers::read(), ours);
}

/// One instruction of each kind gives its result.
pub fn arithmetic() {
    let (mut x87, mut mmx, mut sse) = (144, 0x0102_03ff_u32, 81);
    // SAFETY: compiled code uses none of these registers, and only the operands are written.
    unsafe {
        asm!("fild dword ptr [{0}]", "fsqrt", "fistp dword ptr [{0}]", in(reg) &mut x87);
        asm!("movd mm3, {0:e}", "paddusb mm3, mm3", "movd {0:e}, mm3", "emms", inout(reg) mmx);
        asm!("cvtsi2ss xmm5, {0:e}", "sqrtss xmm5, xmm5", "cvtss2si {0:e}, xmm5", inout(reg) sse);
    }
    assert_eq!((x87, mmx, sse), (12, 0x0204_06ff, 9));
    // The second of these gets the thread id, and the stack, that the first one had.
    for _ in 0..2 {
        assert_eq!(spawn!("float::kept_apart 0").wait(), 0);
    }
}
