"""Processes: their threads, their page tables, and what their threads wait for.

The kernel keeps no list of processes. They are found through the threads that run them.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from functools import cached_property

import gdb
from pintos_kernel import PAGE_SIZE, PHYS_BASE, Thread, all_threads
from pintos_values import (
    array_vec_items,
    inside,
    locked,
    number,
    shared,
    some,
    text,
    variant,
    vec_items,
)

TABLE_ENTRIES = 1024
PRESENT = 1
WRITABLE = 2


@dataclass(frozen=True)
class Entry:
    """A page-table entry. What an absent one means is in vm/src/page.rs."""

    bits: int

    @property
    def frame(self) -> int | None:
        return self.bits // PAGE_SIZE if self.bits & PRESENT else None

    @property
    def swap_slot(self) -> int | None:
        state, place = self.bits >> 1 & 3, self.bits >> 3
        is_swapped = self.frame is None and state in (1, 2) and place >= 2
        return place - 2 if is_swapped else None

    def absence(self) -> str:
        """Where the page is, if it is not in a frame."""
        state, place = self.bits >> 1 & 3, self.bits >> 3
        if state == 0:
            return "untouched"
        if state == 3:
            return f"being written out of frame {place:#x}"
        homes = ["its executable, or all zeros", "its mapped file"]
        home = homes[place] if place < 2 else f"swap slot {self.swap_slot}"
        return f"in {home}" if state == 1 else f"being read from {home}"


def read_table(physical: int) -> tuple[int, ...]:
    address = PHYS_BASE + physical // PAGE_SIZE * PAGE_SIZE
    page = gdb.selected_inferior().read_memory(address, PAGE_SIZE)
    return struct.unpack(f"<{TABLE_ENTRIES}I", page)


def holds(value: gdb.Value, address: int) -> bool:
    return 0 <= address - int(value.address or 0) < value.type.sizeof


def page_numbers(pages: gdb.Value) -> range:
    return range(number(pages["first"]), number(pages["end"]))


def segments(user_thread: gdb.Value) -> list[tuple[gdb.Value, gdb.Value]]:
    """The `UserPages` and the `Segment` of each loaded part of a thread's executable."""
    program = shared(shared(user_thread["memory"]["space"])["program"])
    pairs = array_vec_items(inside(program["segments"]).dereference())
    return [(pair["__0"], pair["__1"]) for pair in pairs]


class Process:
    def __init__(self, user_thread: gdb.Value) -> None:
        self.fields = shared(user_thread["process"])
        self.space = shared(user_thread["memory"]["space"])
        self.id = number(self.fields["exit_record"]["id"])
        self.name = text(vec_items(self.fields["name"]))
        # Each kernel thread that runs it, with its `UserThread`.
        self.threads: list[tuple[Thread, gdb.Value]] = []

    def __str__(self) -> str:
        return f"process {self.id} ({self.name})"

    def is_child_of(self, other: Process) -> bool:
        record = number(self.fields["exit_record"]["table"])
        return record == number(other.fields["children"])

    @cached_property
    def entries(self) -> dict[int, Entry]:
        """By page number, for each user page that has been touched."""
        directory = shared(self.space["page_table"])["directory"]
        tables = read_table(number(directory["frame"]) * PAGE_SIZE)
        return {
            page: Entry(bits)
            for index, table in enumerate(
                tables[: PHYS_BASE // PAGE_SIZE // TABLE_ENTRIES]
            )
            if table & PRESENT
            for page, bits in enumerate(read_table(table), index * TABLE_ENTRIES)
            if bits
        }

    def entry(self, page: int) -> Entry:
        return self.entries.get(page, Entry(0))

    def sharers(self, page: int, processes: list[Process]) -> list[Process]:
        """The others that have the frame or the swap slot of `page`, always at that address."""

        def home(process: Process) -> tuple[int | None, int | None]:
            return process.entry(page).frame, process.entry(page).swap_slot

        if home(self) == (None, None):
            return []
        return [p for p in processes if p is not self and home(p) == home(self)]

    def awaited_at(self, address: int) -> str | None:
        """What one of its threads waits for, if that waits on the object at `address`."""
        if holds(shared(self.fields["children"]), address):
            return "a child to end"
        if holds(shared(self.fields["thread_group"]), address):
            return "a thread to end"
        for synch in vec_items(locked(inside(self.fields["synch"]))):
            if holds(shared(synch["hand_off"]), address):
                kind, holder = variant(synch["kind"])[0], some(synch["holder"])
                name = f"user {kind.lower()} {number(synch['address']):#x}"
                if holder is not None:
                    name += f", held by {self.thread_with_tid(number(holder))}"
                return name
        return None

    def thread_with_tid(self, tid: int) -> str:
        found = (str(t) for t, user in self.threads if number(user["id"]) == tid)
        return next(found, f"tid {tid}, which has ended")


def all_processes() -> list[Process]:
    by_address: dict[int, Process] = {}
    for thread in all_threads():
        user_thread = thread.user_thread()
        if user_thread is not None:
            address = number(user_thread["process"])
            if address not in by_address:
                by_address[address] = Process(user_thread)
            by_address[address].threads.append((thread, user_thread))
    return sorted(by_address.values(), key=lambda process: process.id)


def process_of(thread: Thread, processes: list[Process]) -> Process | None:
    found = (p for p in processes if any(t.id == thread.id for t, _ in p.threads))
    return next(found, None)


def announce(thread: Thread, processes: list[Process]) -> tuple[Process, gdb.Value]:
    """Prints which process `thread` belongs to, and returns that and its `UserThread`."""
    process, user_thread = process_of(thread, processes), thread.user_thread()
    if process is None or user_thread is None:
        raise gdb.GdbError(
            f"Thread {thread} runs no program. Name one that does, from 'dumpthreads'."
        )
    print(f"Thread {thread.id} belongs to {process}.")
    return process, user_thread
