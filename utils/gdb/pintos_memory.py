"""A process's memory: what lies where, where each page is, and who else has it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import gdb
from pintos_command import command, print_table
from pintos_kernel import PAGE_SIZE, PHYS_BASE, find_thread, inumber
from pintos_process import (
    WRITABLE,
    Process,
    all_processes,
    announce,
    page_numbers,
    segments,
)
from pintos_values import inside, locked, number, shared, variant, vec_items

# Some pages, what the program may do with them, and what they are.
Part = tuple[range, str, str]


def stack_name(process: Process, pages: range) -> str:
    for thread, user_thread in process.threads:
        if page_numbers(user_thread["memory"]["stack"]["pages"]) == pages:
            return f"stack of thread {thread.id}"
    return "stack of no running thread"


def parts(process: Process) -> Iterator[Part]:
    """Yields the segments, heap and regions. A stack counts as far as it has grown."""
    file = inumber(shared(process.space["program"])["file"])
    for pages, segment in segments(process.threads[0][1]):
        access = variant(segment["access"])[0]
        yield page_numbers(pages), access, f"executable, inode {file}"
    memory_map = locked(process.space["memory_map"])
    if heap := page_numbers(memory_map["heap"]["pages"]):
        yield heap, "Write", "heap"
    for region in vec_items(memory_map["regions"]):
        kind, fields = variant(region["kind"])
        whole = page_numbers(region["pages"])
        if kind == "Stack":
            yield page_numbers(region["touched"]), "Write", stack_name(process, whole)
        else:
            mapping = shared(inside(fields))
            file, length = inumber(mapping["file"]), number(mapping["length"])
            name = f"mapping {number(mapping['id'])}, inode {file}, {length} bytes"
            yield whole, "Write", name


@command()
def dumpmappings(thread: str | None = None) -> None:
    """List the segments, heap, mapped files and stacks of a process, and where their pages are.
    Usage: dumpmappings [THREAD]
    THREAD is as for `btthread`, and defaults to the one on the CPU.
    A page is Shared if another process has the same frame or swap slot.
    """
    processes = all_processes()
    process, _ = announce(find_thread(thread), processes)
    sharers = {page: process.sharers(page, processes) for page in process.entries}

    def row(pages: range, access: str, source: str) -> list[object]:
        own = {page: e for page, e in process.entries.items() if page in pages}
        return [
            *(f"{page * PAGE_SIZE:#010x}" for page in (pages.start, pages.stop)),
            access,
            len(pages),
            sum(entry.frame is not None for entry in own.values()),
            sum(entry.swap_slot is not None for entry in own.values()),
            sum(bool(sharers[page]) for page in own),
            source,
        ]

    print_table(
        ["Start", "End", "Access", "Pages", "Resident", "Swapped", "Shared", "Source"],
        (row(*part) for part in sorted(parts(process), key=lambda p: p[0].start)),
    )
    counts = Counter(other for others in sharers.values() for other in others)
    for other, count in counts.items():
        print(f"Pages shared with {other}: {count}.")


@command(gdb.COMPLETE_EXPRESSION)
def dumppage(address: str, thread: str | None = None) -> None:
    """Say where a page of a process is, and which other processes share it.
    Usage: dumppage ADDRESS [THREAD]
    ADDRESS is an expression without spaces, such as 0x8048000 or &counter.
    """
    page = (number(gdb.parse_and_eval(address)) & 0xFFFFFFFF) // PAGE_SIZE
    name = f"Page {page * PAGE_SIZE:#010x}"
    if page * PAGE_SIZE >= PHYS_BASE:
        raise gdb.GdbError(f"{name} is the kernel's. Give a user address.")
    processes = all_processes()
    process, _ = announce(find_thread(thread), processes)
    # Of two segments in one page, a writable one decides.
    around = [(access, what) for pages, access, what in parts(process) if page in pages]
    if not around:
        print(f"{name} is not mapped.")
        return
    access, what = max(around)
    entry = process.entry(page)
    if entry.frame is None:
        place = entry.absence()
    elif entry.bits & WRITABLE:
        place = f"in frame {entry.frame:#x}, writable"
    else:
        right = "copy-on-write" if access == "Write" else "read-only"
        place = f"in frame {entry.frame:#x}, {right}"
    print(f"{name} ({what}) is {place}.")
    for other in process.sharers(page, processes):
        print(f"It is shared with {other}.")
