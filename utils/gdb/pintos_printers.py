"""Makes `print` show the contents of the containers that the kernel uses, not their insides."""

from __future__ import annotations

from collections.abc import Iterator

import gdb
from pintos_values import array_vec_items, scalar, text, vec_start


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
    def __init__(self, shown: str) -> None:
        self.shown = shown

    def to_string(self) -> str:
        return self.shown


def printer_for(value: gdb.Value) -> Items | Plain | None:
    name = value.type.name or ""
    try:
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
