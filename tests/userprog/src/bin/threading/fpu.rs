//! Each thread has its own x87 and SSE registers, and a forked child starts with its parent's.

use core::arch::asm;

use test_support::together::{in_child, in_thread, in_threads, let_others_run};

/// The x87's control word, the top of its stack, and the low word of `xmm5`.
type FpuState = [u32; 3];

/// The control word after `fninit`, and the bits that choose how to round.
const INITIAL_CONTROL: u32 = 0x037f;
const ROUNDING_SHIFT: u32 = 10;

fn state_for(seed: usize) -> FpuState {
    let seed = seed as u32 + 1;
    [
        INITIAL_CONTROL | (seed % 4) << ROUNDING_SHIFT,
        100 + seed,
        200 + seed,
    ]
}

fn load(state: FpuState) {
    // SAFETY: the compiler uses none of these registers on this target.
    unsafe {
        asm!(
            "fninit", "fldcw [{0}]", "fild dword ptr [{0} + 4]", "movd xmm5, [{0} + 8]",
            in(reg) &state,
        );
    }
}

fn current() -> FpuState {
    let mut state = [0; 3];
    // SAFETY: this writes only to `state`.
    unsafe {
        asm!(
            "fnstcw [{0}]", "fist dword ptr [{0} + 4]", "movd [{0} + 8], xmm5",
            in(reg) &mut state,
        );
    }
    state
}

pub fn per_thread_and_inherited() {
    load(state_for(10));
    let [control, from_empty_stack, xmm] = in_thread(current);
    assert_eq!([control, xmm], [INITIAL_CONTROL, 0]);
    assert_ne!(from_empty_stack, state_for(10)[1]);
    in_threads(3, |index| {
        load(state_for(index));
        for _ in 0..5 {
            let_others_run();
            assert_eq!(current(), state_for(index));
        }
    });

    // The first time, another thread has used the registers last. The second time, this one has.
    for _ in 0..2 {
        let status = in_child(|| {
            assert_eq!(current(), state_for(10));
            load(state_for(20));
        });
        assert_eq!((status, current()), (0, state_for(10)));
    }
}
