"""Breakpoints by the path that a Rust programmer would write.

Gdb knows each instance of a generic function by its type arguments, and a trait's method as
`module::{impl#3}::method`, so its own `break` finds neither by its plain path.

This file also tidies the stops at the C Pintos's names, which `scripts/aliases` adds.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import gdb
from pintos_command import command, language

CODE_SECTION = re.compile(r"(0x\w+) - (0x\w+) is \.text\b")
INNERMOST_ARGUMENTS = re.compile(r"<[^<>]*>")
IMPL = re.compile(r"\{impl#\d+\}")


def functions_between(start: int, end: int) -> Iterator[gdb.Symbol]:
    """Includes inlined functions, which gdb lists nowhere. A function may come more than once."""
    address = start
    seen: set[tuple[int, int, str]] = set()
    while address < end:
        line = gdb.find_pc_line(address)
        block = gdb.block_for_pc(address) if line.last else None
        while block is not None:
            if (function := block.function) is not None:
                place = (block.start, block.end, function.name)
                # The functions around one that was seen have been seen too.
                if place in seen:
                    break
                seen.add(place)
                yield function
            block = block.superblock
        address = max(address, line.last or 0) + 1


def is_called(function: gdb.Symbol, path: str) -> bool:
    *owners, short_name = path.split("::")
    if f"::{short_name}" not in function.name:
        return False
    name, count = function.name.replace("->", ""), 1
    while count:
        name, count = INNERMOST_ARGUMENTS.subn("", name)
    # Only the mangled name tells which type an `impl` is for.
    if owners and f"{len(owners[-1])}{owners[-1]}" in function.linkage_name:
        name = IMPL.sub(owners[-1], name)
    return f"::{name}".endswith(f"::{path}")


@command()
def breakpath(path: str) -> None:
    """Set breakpoints on a Rust function, even a generic one or a trait's method.
    Usage: breakpath PATH
    PATH has no type arguments, and its start may be left out: breakpath Lock::lock
    """
    sections = CODE_SECTION.findall(gdb.execute("info files", to_string=True) or "")
    ranges = {(int(start, 16), int(end, 16)) for start, end in sections}
    functions = (f for bounds in ranges for f in functions_between(*bounds))
    names = sorted({f.name for f in functions if is_called(f, path)})
    if not names:
        raise gdb.GdbError(f"No code is left of a function '{path}'. Try FILE:LINE.")
    with language("rust"):
        for name in names:
            gdb.Breakpoint(function=name)


def select_named_function() -> None:
    """Selects the function that a breakpoint names, if gdb has stopped in code inlined into it.

    A name such as `thread_create` is only an ELF symbol. Gdb attributes its breakpoint to the
    innermost function at the address, which in the optimized kernel is often an inlined callee.
    """
    if gdb.selected_thread() is None:
        return
    frame = gdb.newest_frame()
    inlined = ""
    while frame.type() == gdb.INLINE_FRAME and (caller := frame.older()):
        inlined += f"::{frame.name()}"
        frame = caller
    for point in gdb.breakpoints():
        name = point.location or ""
        # Before version 13, gdb does not say where a breakpoint is.
        locations = getattr(point, "locations", [])
        is_here = any(at.address == frame.pc() for at in locations)
        if is_here and name.isidentifier() and f"::{name}" not in inlined:
            frame.select()


# Gdb runs this hook before it prints where it has stopped, and Python's stop event after that.
gdb.execute("define hook-stop\npython pintos_break.select_named_function()\nend")
