"""How backtraces show the frames that are no calls.

Gdb crosses an interrupt by itself, with the rules in threads/src/trap/unwind.s. This filter names the
interrupt, and leaves out noise. `backtrace -no-filters` shows every frame.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import gdb
import pintos_target
from gdb.FrameDecorator import FrameDecorator
from pintos_kernel import (
    PHYS_BASE,
    Thread,
    find_thread,
    is_paging,
    label,
    register,
    value_at,
)

# The standard library's steps between a closure and its caller.
PLUMBING = re.compile(r"(core::ops::function|core::iter|alloc::boxed)::")
PAGE_FAULT = 14
VECTOR_NAMES = {
    0: "divide error",
    6: "invalid opcode",
    13: "general protection fault",
    PAGE_FAULT: "page fault",
    0x20: "timer interrupt",
    0x21: "keyboard interrupt",
    0x24: "serial interrupt",
    0x2E: "disk interrupt",
    0x2F: "disk interrupt",
    0x30: "system call",
}


def saved_registers(frame: gdb.Frame) -> gdb.Value | None:
    """The `InterruptFrame`, if `frame` is `intr_entry` and has a complete one."""
    if frame.type() != gdb.SIGTRAMP_FRAME:
        return None
    address = register("esp", frame)
    if frame.newer() is not None:
        # It is calling `dispatch`, whose argument and frame record lie below.
        address += 12
    elif frame.pc() != label("leave_user"):
        return None
    return value_at(address, "threads::trap::frame::InterruptFrame")


class Renamed(FrameDecorator):
    def __init__(self, frame: Any, name: str) -> None:
        super().__init__(frame)
        self.name = name

    def function(self) -> str:
        return self.name

    def filename(self) -> None:
        return None

    def line(self) -> None:
        return None

    def frame_args(self) -> None:
        return None

    def frame_locals(self) -> None:
        return None


class Local:
    def __init__(self, symbol: gdb.Symbol, frame: gdb.Frame) -> None:
        self.variable = symbol
        self.frame = frame

    def symbol(self) -> gdb.Symbol:
        return self.variable

    def value(self) -> gdb.Value:
        return self.variable.value(self.frame)

    def is_printable(self) -> bool:
        """Under a filter, one variable that cannot be printed would cost the frame's others."""
        try:
            str(self.value())
        except gdb.error:
            return False
        return True


class Call(FrameDecorator):
    def frame_locals(self) -> Iterator[Local] | None:
        """Gdb 13 would add those of the functions that this one is inlined into."""
        frame = self.inferior_frame()
        try:
            block = frame.block()
        except RuntimeError:
            return None
        own = list(block)
        while block.function is None and block.superblock is not None:
            block = block.superblock
            own += block
        variables = (Local(symbol, frame) for symbol in own if symbol.is_variable)
        return filter(Local.is_printable, variables)


class Filter:
    name = "pintos"
    priority = 100
    enabled = True

    def filter(self, frames: Iterator[Any]) -> Iterator[Any]:
        for decorated in frames:
            frame = decorated.inferior_frame()
            # The first function of a thread or a program returns to address 0.
            if frame.pc() == 0 and frame.level() > 0 and is_call(frame.newer()):
                return
            if stranger := process_without_symbols(frame):
                yield Renamed(decorated, f"<{stranger.name}: use loadusersymbols>")
                return
            if frame.type() == gdb.SIGTRAMP_FRAME:
                yield Renamed(decorated, f"<{interrupt_name(frame)}>")
            elif frame.level() == 0 or not PLUMBING.match(frame.name() or ""):
                yield Call(decorated)


def process_without_symbols(frame: gdb.Frame) -> Thread | None:
    """The process of a user frame that has no symbols, or would get another program's."""
    if frame.pc() >= PHYS_BASE or not is_paging():
        return None
    try:
        thread = find_thread(None)
    except gdb.GdbError:
        # It may be another Pintos kernel, whose backtraces must work too.
        return None
    program = pintos_target.loaded
    has_symbols = program.runs_in(thread) if program else frame.name() is not None
    return None if has_symbols or thread.user_thread() is None else thread


def is_call(frame: gdb.Frame) -> bool:
    return frame.type() != gdb.SIGTRAMP_FRAME


def interrupt_name(frame: gdb.Frame) -> str:
    registers = saved_registers(frame)
    if registers is None:
        return "interrupt"
    vector = int(registers["vector"])
    return VECTOR_NAMES.get(vector, f"interrupt {vector:#04x}")


gdb.frame_filters[Filter.name] = Filter()
