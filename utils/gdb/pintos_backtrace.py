"""Backtraces of threads that are not running, and of the code that caused a page fault.

Gdb unwinds from the CPU's registers. So these commands lend the CPU other values for the time of
one `backtrace`, and always put the real ones back.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import gdb
from pintos_command import command, language
from pintos_frames import PAGE_FAULT, saved_registers
from pintos_kernel import (
    Thread,
    all_threads,
    find_thread,
    label,
    register,
    require_kernel,
    static,
    thread_on_cpu,
)
from pintos_values import inside, number, once, some

GENERAL_REGISTERS = ("eip", "esp", "ebp", "eax", "ebx", "ecx", "edx", "esi", "edi")


def set_registers(values: dict[str, int]) -> None:
    for name, value in values.items():
        gdb.newest_frame().select()
        with language("c"):
            gdb.execute(f"set var ${name} = (typeof(${name})) {value:#x}")
    # Another page directory puts other bytes at the same addresses.
    gdb.execute("maintenance flush dcache", to_string=True)


@contextmanager
def borrowed_registers(values: dict[str, int]) -> Iterator[None]:
    level = gdb.selected_frame().level()
    real = {name: register(name) for name in values}
    try:
        set_registers(values)
        yield
    finally:
        set_registers(real)
        gdb.execute(f"select-frame {level}")


def registers_to_unwind(thread: Thread, on_cpu: Thread) -> dict[str, int]:
    if thread.id == on_cpu.id:
        # After a stack overflow the CPU is on a stack of its own.
        if once(static("threads::trace::backtrace::DOUBLE_FAULT")) is None:
            return {}
        saved = inside(inside(static("threads::cpu::gdt::TSS")))
        return {name: number(saved[name]) for name in GENERAL_REGISTERS}
    values = {
        "eip": label("switch_threads_parked"),
        "esp": number(thread.fields["stack_pointer"]),
    }
    directory = thread.directory()
    return values if directory is None else {**values, "cr3": directory}


def print_backtrace(thread: Thread, on_cpu: Thread, options: tuple[str, ...]) -> None:
    if thread.id != on_cpu.id and some(thread.fields["body"]) is not None:
        print("The thread has not run yet.")
        return
    with borrowed_registers(registers_to_unwind(thread, on_cpu)):
        gdb.execute(" ".join(("backtrace", *options)))


@command()
def btthread(thread: str | None = None, *options: str) -> None:
    """Print the backtrace of a thread, whether or not it is running.
    Usage: btthread [THREAD [BACKTRACE-OPTION]...]
    THREAD is an id or a name from `dumpthreads`, or the address of a `Thread`.
    With the option -full, the locals of each frame are printed too.
    """
    print_backtrace(find_thread(thread), find_thread(None), options)


@command()
def btthreadall(*options: str) -> None:
    """Print the backtrace of every thread.
    Usage: btthreadall [BACKTRACE-OPTION]...
    """
    threads = all_threads()
    for thread in threads:
        print(f"Thread {thread}:")
        print_backtrace(thread, thread_on_cpu(threads), options)
        print()


def innermost_page_fault() -> tuple[gdb.Frame, int]:
    """The frame of the page fault that is being handled, and its error code."""
    frame: gdb.Frame | None = gdb.newest_frame()
    if register("eip") == label("intr0e_stub"):
        error_code = gdb.selected_inferior().read_memory(register("esp"), 4)
        return gdb.newest_frame(), int.from_bytes(bytes(error_code), "little")
    while frame is not None:
        registers = saved_registers(frame)
        if registers is not None and int(registers["vector"]) == PAGE_FAULT:
            return frame, int(registers["error_code"])
        frame = frame.older()
    raise gdb.GdbError(
        "This thread is not in a page fault. 'break page_fault' stops at each one."
    )


@command()
def btpagefault(*options: str) -> None:
    """Print the backtrace of the code whose page fault is being handled.
    Usage: btpagefault [BACKTRACE-OPTION]...
    `break page_fault` stops at every page fault, `break leave_user` at a program's end.
    """
    require_kernel()
    frame, error_code = innermost_page_fault()
    faulted = frame.older()
    values = {name: register(name, faulted) for name in GENERAL_REGISTERS}
    mode = "user" if error_code & 4 else "kernel"
    access = "writing" if error_code & 2 else "reading"
    cause = "rights violation" if error_code & 1 else "page not present"
    print(f"Page fault in {mode} mode, {access} {register('cr2'):#x}: {cause}.")
    with borrowed_registers(values):
        gdb.execute(" ".join(("backtrace", *options)))
