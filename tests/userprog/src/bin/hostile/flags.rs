//! Unusual but legal CPU states. The kernel must work in spite of them, and must restore them.

use core::arch::asm;

use pintos_user::syscall::Call;
use test_support::Counter;
use test_support::pattern::Pattern;

const DIRECTION: u32 = 1 << 10;
const NESTED_TASK: u32 = 1 << 14;
const ALIGNMENT_CHECK: u32 = 1 << 18;

const LENGTH: usize = 3000;

/// Runs `$enter`, makes the call in `$frame`, spins until a timer interrupt has come too,
/// and runs `$leave`. Both may use `edx`, which starts as `$value`. Gives `edx` and the call's
/// result. Only the stack segment is used meanwhile.
macro_rules! call_between {
    ($frame:expr, $value:expr, [$($enter:literal),*], [$($leave:literal),*]) => {{
        let (result, value): (i32, u32);
        // SAFETY: `$leave` undoes `$enter`, and the stack pointer is restored.
        unsafe {
            asm!(
                "push [eax + 12]", "push [eax + 8]", "push [eax + 4]", "push [eax]",
                $($enter,)*
                "int 0x30", "mov edi, eax",
                "push {ticks}", "push {counter}", "int 0x30", "mov ecx, eax",
                "2:", "int 0x30", "cmp eax, ecx", "je 2b",
                "add esp, 24",
                $($leave,)*
                ticks = const Counter::TimerTicks as u32, counter = const Call::Counter as u32,
                inout("eax") $frame.as_ptr() => _, inout("edx") $value => value,
                out("ecx") _, out("edi") result,
            );
        }
        (value, result)
    }};
}

/// Writes and reads back a file, making both calls through `call`.
fn round_trip(path: &core::ffi::CStr, call: impl Fn([u32; 4]) -> i32) {
    let mut file = pintos_user::File::create(path).unwrap();
    let mut buffer = [0; LENGTH + 1];
    Pattern(1).fill(0, &mut buffer[1..]);
    let frame = |which: Call, fd, bytes: &mut [u8]| {
        [
            which as u32,
            fd as u32,
            bytes.as_mut_ptr() as u32,
            LENGTH as u32,
        ]
    };
    assert_eq!(
        call(frame(Call::Write, file.fd(), &mut buffer[1..])),
        LENGTH as i32
    );
    Pattern(1).verify(path, LENGTH);
    file.seek(0);
    buffer.fill(0);
    assert_eq!(
        call(frame(Call::Read, file.fd(), &mut buffer[1..])),
        LENGTH as i32
    );
    Pattern(1).check(0, &buffer[1..]);
    pintos_user::fs::remove(path).unwrap();
}

pub fn odd_flags() {
    for flag in [DIRECTION, NESTED_TASK, ALIGNMENT_CHECK] {
        round_trip(c"data", |frame| {
            let (flags, result) = call_between!(
                frame,
                flag,
                ["pushfd", "or [esp], edx", "popfd"],
                ["pushfd", "pop edx", "push 0x202", "popfd"]
            );
            assert_eq!(flags & flag, flag);
            result
        });
    }
}

pub fn null_selectors() {
    round_trip(c"data", |frame| {
        let (selector, result) = call_between!(
            frame,
            0,
            ["mov ds, edx", "mov es, edx", "mov fs, edx", "mov gs, edx"],
            ["mov dx, ds", "push ss", "pop ds", "push ss", "pop es"]
        );
        assert_eq!(selector, 0);
        result
    });
}

/// A call changes only `eax`.
pub fn registers() {
    let changed: u32;
    // SAFETY: `popad` restores every register but the result.
    unsafe {
        asm!(
            "pushad",
            "mov ebx, 1", "mov ecx, 2", "mov edx, 3", "mov esi, 4", "mov edi, 5", "mov ebp, 6",
            "push {sync}", "int 0x30", "pop eax",
            "xor ebx, 1", "xor ecx, 2", "xor edx, 3", "xor esi, 4", "xor edi, 5", "xor ebp, 6",
            "or ebx, ecx", "or ebx, edx", "or ebx, esi", "or ebx, edi", "or ebx, ebp",
            "mov [esp + 28], ebx",
            "popad",
            sync = const Call::Sync as u32, out("eax") changed,
        );
    }
    assert_eq!(changed, 0);
}
