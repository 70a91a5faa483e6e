"""Unwinding a function that was interrupted at its `ret`.

The compiler's tables still say that the caller's registers are on the stack. They have been popped,
and the interrupt has written over their places. Gdb allows for that only in the newest frame.
"""

from __future__ import annotations

from dataclasses import dataclass

import gdb
import gdb.unwinder

RETURN_OPCODES = (0xC2, 0xC3)
UNCHANGED_REGISTERS = ("ebp", "ebx", "esi", "edi", "eflags", "cs", "ss")


@dataclass
class FrameId:
    sp: gdb.Value
    pc: gdb.Value


class AtReturn(gdb.unwinder.Unwinder):
    def __call__(self, pending_frame: gdb.PendingFrame) -> gdb.UnwindInfo | None:
        if pending_frame.level() == 0 or pending_frame.architecture().name() != "i386":
            return None
        try:
            pc, esp = (pending_frame.read_register(name) for name in ("eip", "esp"))
            opcode = bytes(gdb.selected_inferior().read_memory(int(pc), 1))[0]
            if opcode not in RETURN_OPCODES:
                return None
            return_address = esp.cast(pc.type.pointer()).dereference()
            return_address.fetch_lazy()
        except gdb.error:
            return None
        callers_esp = gdb.Value(int(esp) + 4).cast(esp.type)
        caller = pending_frame.create_unwind_info(FrameId(callers_esp, pc))
        caller.add_saved_register("eip", return_address)
        caller.add_saved_register("esp", callers_esp)
        for name in UNCHANGED_REGISTERS:
            caller.add_saved_register(name, pending_frame.read_register(name))
        return caller


gdb.unwinder.register_unwinder(None, AtReturn("pintos"), replace=True)
