//! The system-call stubs, with the kernel's own results: -1 or false on failure.
//!
//! File descriptors are plain numbers here, and nothing closes them for you. `docs/programs.md`
//! says what each call does.

use core::arch::asm;
use core::ffi::CStr;
use core::sync::atomic::AtomicU8;

use crate::syscall::{Call, INTERRUPT_VECTOR, NAME_MAX};

/// Makes call `number`. The kernel ignores the arguments that the call does not take.
///
/// # Safety
/// The call must not overwrite or unmap memory that Rust code still relies on.
#[inline]
pub unsafe fn call(number: u32, arguments: [u32; 3]) -> i32 {
    let result;
    // SAFETY: the stack pointer is restored, the kernel changes no register but `eax`, and the
    // caller promises that the call's effect on memory is sound.
    unsafe {
        asm!(
            "push {2:e}", "push {1:e}", "push {0:e}", "push eax",
            "int {vector}",
            "add esp, 16",
            in(reg) arguments[0], in(reg) arguments[1], in(reg) arguments[2],
            vector = const INTERRUPT_VECTOR,
            inlateout("eax") number => result,
        );
    }
    result
}

/// Makes a call that neither writes nor unmaps any of this process's memory.
#[inline]
fn safe_call(which: Call, first: u32, second: u32) -> i32 {
    // SAFETY: the calls that write to memory or take it away do not come through here.
    unsafe { call(which as u32, [first, second, 0]) }
}

#[inline]
fn call_with_string(which: Call, text: &CStr, second: u32) -> i32 {
    safe_call(which, text.as_ptr() as u32, second)
}

pub fn halt() -> ! {
    loop {
        safe_call(Call::Halt, 0, 0);
    }
}

pub fn exit(status: i32) -> ! {
    loop {
        safe_call(Call::Exit, status as u32, 0);
    }
}

/// Starts a child process, and returns its id. Unlike Unix's `exec`, it does not replace the
/// caller.
pub fn exec(command: &CStr) -> i32 {
    call_with_string(Call::Exec, command, 0)
}

pub fn wait(pid: i32) -> i32 {
    safe_call(Call::Wait, pid as u32, 0)
}

pub fn create(path: &CStr, length: u32) -> bool {
    call_with_string(Call::Create, path, length) == 1
}

pub fn remove(path: &CStr) -> bool {
    call_with_string(Call::Remove, path, 0) == 1
}

pub fn rename(from: &CStr, to: &CStr) -> bool {
    call_with_string(Call::Rename, from, to.as_ptr() as u32) == 1
}

pub fn truncate(fd: i32, length: u32) -> bool {
    safe_call(Call::Truncate, fd as u32, length) == 1
}

pub fn open(path: &CStr) -> i32 {
    call_with_string(Call::Open, path, 0)
}

pub fn filesize(fd: i32) -> i32 {
    safe_call(Call::Filesize, fd as u32, 0)
}

pub fn read(fd: i32, buffer: &mut [u8]) -> i32 {
    let arguments = [fd as u32, buffer.as_mut_ptr() as u32, buffer.len() as u32];
    // SAFETY: the kernel writes only to `buffer`, which is borrowed exclusively.
    unsafe { call(Call::Read as u32, arguments) }
}

pub fn write(fd: i32, bytes: &[u8]) -> i32 {
    let arguments = [fd as u32, bytes.as_ptr() as u32, bytes.len() as u32];
    // SAFETY: the kernel only reads `bytes`.
    unsafe { call(Call::Write as u32, arguments) }
}

pub fn seek(fd: i32, position: u32) {
    safe_call(Call::Seek, fd as u32, position);
}

pub fn tell(fd: i32) -> i32 {
    safe_call(Call::Tell, fd as u32, 0)
}

pub fn close(fd: i32) {
    safe_call(Call::Close, fd as u32, 0);
}

pub fn mmap(fd: i32, address: usize) -> i32 {
    safe_call(Call::Mmap, fd as u32, address as u32)
}

/// # Safety
/// No reference into the mapping may be used afterwards.
pub unsafe fn munmap(id: i32) {
    // SAFETY: the caller has given up the mapping's memory.
    unsafe { call(Call::Munmap as u32, [id as u32, 0, 0]) };
}

pub fn chdir(path: &CStr) -> bool {
    call_with_string(Call::Chdir, path, 0) == 1
}

pub fn mkdir(path: &CStr) -> bool {
    call_with_string(Call::Mkdir, path, 0) == 1
}

pub fn readdir(fd: i32, name: &mut [u8; NAME_MAX + 1]) -> bool {
    let arguments = [fd as u32, name.as_mut_ptr() as u32, 0];
    // SAFETY: the kernel writes only to `name`, which is borrowed exclusively.
    unsafe { call(Call::Readdir as u32, arguments) == 1 }
}

pub fn isdir(fd: i32) -> bool {
    safe_call(Call::Isdir, fd as u32, 0) == 1
}

pub fn inumber(fd: i32) -> i32 {
    safe_call(Call::Inumber, fd as u32, 0)
}

pub fn sync() -> bool {
    safe_call(Call::Sync, 0, 0) == 1
}

pub fn counter(which: u32) -> i32 {
    safe_call(Call::Counter, which, 0)
}

pub fn cache_reset() -> bool {
    safe_call(Call::CacheReset, 0, 0) == 1
}

pub fn fail_allocation(nth: u32) -> i32 {
    safe_call(Call::FailAllocation, nth, 0)
}

pub fn practice(number: i32) -> i32 {
    safe_call(Call::Practice, number as u32, 0)
}

/// Starts a thread at `stub(function, argument)`, and returns its id.
///
/// # Safety
/// The call `stub(function, argument)` must be sound to make in another thread.
pub unsafe fn thread_create(
    stub: unsafe extern "C" fn(usize, usize) -> !,
    function: usize,
    argument: usize,
) -> i32 {
    let arguments = [stub as usize, function, argument].map(|word| word as u32);
    // SAFETY: the caller promises that the new thread's first call is sound.
    unsafe { call(Call::ThreadCreate as u32, arguments) }
}

/// # Safety
/// No other thread may still refer to this one's stack, unless this is the first.
pub unsafe fn thread_exit() -> ! {
    loop {
        // SAFETY: the caller has given up the stack.
        unsafe { call(Call::ThreadExit as u32, [0; 3]) };
    }
}

pub fn thread_join(id: i32) -> i32 {
    safe_call(Call::ThreadJoin, id as u32, 0)
}

/// Makes a call on a lock or a semaphore. The address of `byte` identifies it, so the byte must not
/// move.
#[inline]
fn call_with_byte(which: Call, byte: &AtomicU8, second: u32) -> bool {
    safe_call(which, byte.as_ptr() as u32, second) == 1
}

pub fn lock_init(lock: &AtomicU8) -> bool {
    call_with_byte(Call::LockInit, lock, 0)
}

pub fn lock_acquire(lock: &AtomicU8) -> bool {
    call_with_byte(Call::LockAcquire, lock, 0)
}

pub fn lock_release(lock: &AtomicU8) -> bool {
    call_with_byte(Call::LockRelease, lock, 0)
}

pub fn sema_init(semaphore: &AtomicU8, count: i32) -> bool {
    call_with_byte(Call::SemaInit, semaphore, count as u32)
}

pub fn sema_down(semaphore: &AtomicU8) -> bool {
    call_with_byte(Call::SemaDown, semaphore, 0)
}

pub fn sema_up(semaphore: &AtomicU8) -> bool {
    call_with_byte(Call::SemaUp, semaphore, 0)
}

pub fn get_tid() -> i32 {
    safe_call(Call::GetTid, 0, 0)
}

/// # Safety
/// The child must use no mapping, no other thread's stack, and nothing that another thread was
/// in the middle of changing.
pub unsafe fn fork() -> i32 {
    // SAFETY: the caller promises that the child uses only memory that it has.
    unsafe { call(Call::Fork as u32, [0; 3]) }
}

/// Moves the program break, and returns where it was. `None` stands for the kernel's -1.
///
/// # Safety
/// Nothing may use the bytes that a negative increment frees. The library's heap also moves the
/// break, so no other thread may use that heap during the call.
pub unsafe fn sbrk(increment: isize) -> Option<usize> {
    // SAFETY: the caller has given up any bytes that this frees.
    let old = unsafe { call(Call::Sbrk as u32, [increment as u32, 0, 0]) };
    (old != -1).then_some(old as u32 as usize)
}

pub fn compute_e(terms: i32) -> f32 {
    f32::from_bits(safe_call(Call::ComputeE, terms as u32, 0) as u32)
}

/// Returns the `n`th Fibonacci number, or -1 unless `n` is from 0 to 46.
pub fn fibonacci(n: i32) -> i32 {
    safe_call(Call::Fibonacci, n as u32, 0)
}

/// Returns the greatest of its arguments. This is the only call that takes more than three.
pub fn max_of_four_int(a: i32, b: i32, c: i32, d: i32) -> i32 {
    let result;
    // SAFETY: the stack pointer is restored, and the kernel changes nothing but `eax`.
    unsafe {
        asm!(
            "push dword ptr [{0} + 12]", "push dword ptr [{0} + 8]",
            "push dword ptr [{0} + 4]", "push dword ptr [{0}]", "push eax",
            "int {vector}",
            "add esp, 20",
            in(reg) &[a, b, c, d],
            vector = const INTERRUPT_VECTOR,
            inlateout("eax") Call::MaxOfFourInt as u32 => result,
        );
    }
    result
}

pub fn exec_foreground(command: &CStr) -> i32 {
    call_with_string(Call::ExecForeground, command, 0)
}
