"""Makes `print` show the contents of the containers that the kernel uses, not their insides."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gdb
from pintos_values import array_vec_items, is_compound, scalar, text, vec_start


class Items:
    def __init__(self, name: str, count: int, items: Iterator[gdb.Value]) -> None:
        self.heading = f"{name}(len={count})"
        self.items = items

    def to_string(self) -> str:
        return self.heading

    def children(self) -> Iterator[tuple[str, gdb.Value]]:
        return ((f"[{index}]", item) for index, item in enumerate(self.items))

    def display_hint(self) -> str:
        return "array"


class Plain:
    def __init__(self, shown: str | gdb.Value) -> None:
        self.shown = shown

    def to_string(self) -> Any:
        return self.shown


def lacks_its_variant(value: gdb.Value) -> bool:
    """Gdb 13 picks no variant for an enum in an array or in registers, and may die printing it."""
    if not (value.type.dynamic and is_compound(value)):
        return False
    fields = value.type.fields()
    return len(fields) > 2 and fields[0].artificial


def printer_for(value: gdb.Value) -> Items | Plain | None:
    name = value.type.name or ""
    try:
        if lacks_its_variant(value):
            reread = value if value.address is None else value.address.dereference()
            return Plain("<optimized out>" if lacks_its_variant(reread) else reread)
        if name.startswith("alloc::vec::Vec<"):
            first = gdb.Value(vec_start(value)).cast(
                value.type.template_argument(0).pointer()
            )
            count = int(value["len"])
            # One at a time, since a variable that is not set yet may claim any length.
            return Items("Vec", count, (first[index] for index in range(count)))
        if name.startswith("arrayvec::arrayvec::ArrayVec<"):
            items = array_vec_items(value)
            return Items("ArrayVec", len(items), iter(items))
        if name.startswith("arrayvec::array_string::ArrayString<"):
            return Plain(f'"{text(array_vec_items(value))}"')
        if name.startswith("core::sync::atomic::Atomic"):
            return Plain(str(scalar(value)))
    except gdb.error:
        # Parts of it are optimized out, and gdb's own form shows which.
        pass
    return None


gdb.pretty_printers.append(printer_for)
