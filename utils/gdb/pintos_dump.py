"""Tables of the threads, a process's descriptors and mappings, and the buffer cache."""

from __future__ import annotations

import re
import struct

import gdb
from pintos_command import command, print_table
from pintos_kernel import (
    PAGE_SIZE,
    PHYS_BASE,
    Thread,
    all_threads,
    find_thread,
    require_kernel,
    scheduler,
    segments,
    static,
    thread_on_cpu,
)
from pintos_values import (
    inside,
    locked,
    number,
    once,
    shared,
    some,
    text,
    variant,
    vec_items,
)

FIRST_DESCRIPTOR = 2
TABLE_ENTRIES = 1024
PRESENT = 1
# The least entry that `Away::Swapped` leaves in a page table.
SWAPPED_MIN = 3 << 1
LOCK_HOLDER_MASK = 0xFFFF


def name_of_lock(address: int) -> str:
    """Adds the name of the static that the lock is in, if it is in one."""
    answer = gdb.execute(f"info symbol {address:#x}", to_string=True)
    symbol, found, _ = answer.partition(" in section ")
    symbol = re.sub(r"::h[0-9a-f]{16}|\[[0-9a-f]+\]|\.llvm\.\d+", "", symbol)
    return f"{address:#x} <{symbol}>" if found else f"{address:#x}"


@command()
def dumpthreads() -> None:
    """List the threads: state, priority, and the lock that each awaits, with its holder.
    Usage: dumpthreads
    A star marks the thread on the CPU. Priority includes donations, and Base does not.
    """
    threads = all_threads()
    by_id = {thread.id: thread for thread in threads}
    on_cpu = thread_on_cpu(threads)
    alarms = [inside(alarm) for alarm in vec_items(inside(scheduler()["sleepers"]))]
    wakes_at = {number(alarm["thread"]): number(alarm["moment"]) for alarm in alarms}
    now = number(scheduler()["now"])
    wait_lists = vec_items(scheduler()["wait_lists"]["lists"])

    def waits_for(thread: Thread) -> str:
        if thread.state == "Waiting":
            lock = some(wait_lists[number(thread.state_fields)]["lock"])
            if lock is None:
                return "a semaphore or condition"
            name, holder = name_of_lock(number(lock["address"])), number(lock["holder"])
            return f"lock {name}, held by {by_id.get(holder, holder)}"
        if thread.id in wakes_at:
            return f"{wakes_at[thread.id] - now} more ticks"
        return ""

    print_table(
        ["  Id", "Name", "State", "Priority", "Base", "Waits for"],
        (
            [
                f"{'*' if thread is on_cpu else ' '} {thread.id}",
                thread.name,
                thread.state,
                number(thread.fields["priority"]),
                number(thread.fields["base_priority"]),
                waits_for(thread),
            ]
            for thread in threads
        ),
    )


def announce_process(thread: Thread) -> gdb.Value:
    """Prints which process `thread` belongs to, and returns its `UserThread`."""
    user_thread = thread.user_thread()
    if user_thread is None:
        raise gdb.GdbError(
            f"Thread {thread} runs no program. Name one that does, from 'dumpthreads'."
        )
    line = text(vec_items(inside(user_thread["process"]["command"])))
    print(f"Thread {thread.id} runs '{line}'.")
    return user_thread


def open_inode(file_or_dir: gdb.Value) -> gdb.Value:
    return shared(inside(inside(file_or_dir)))


def inumber(file_or_dir: gdb.Value) -> int:
    return number(open_inode(file_or_dir)["sector"])


@command()
def dumpfds(thread: str | None = None) -> None:
    """List the open descriptors of a process, and its working directory.
    Usage: dumpfds [THREAD]
    THREAD is as for `btthread`, and defaults to the one on the CPU.
    """
    user_thread = announce_process(find_thread(thread))

    def row(fd: object, kind: str, node: gdb.Value, position: object) -> list[object]:
        inode = open_inode(node)
        notes = {"removed": inode["orphan"], "writes denied": inode["write_denials"]}
        noted = ", ".join(note for note, flag in notes.items() if number(flag))
        return [fd, kind, inumber(node), position, noted]

    rows = [row("cwd", "Dir", user_thread["working_directory"], "")]
    rows += [[fd, "Console", "", "", ""] for fd in range(FIRST_DESCRIPTOR)]
    entries = vec_items(user_thread["process"]["descriptors"]["entries"])
    for fd, descriptor in enumerate(map(some, entries), FIRST_DESCRIPTOR):
        if descriptor is not None:
            kind, node = variant(descriptor["node"])
            rows.append(row(fd, kind, inside(node), number(descriptor["position"])))
    print_table(["Fd", "Kind", "Inode", "Position", "Notes"], rows)


def read_table(physical: int) -> tuple[int, ...]:
    address = PHYS_BASE + physical // PAGE_SIZE * PAGE_SIZE
    page = gdb.selected_inferior().read_memory(address, PAGE_SIZE)
    return struct.unpack(f"<{TABLE_ENTRIES}I", page)


def page_entries(thread: Thread) -> dict[int, int]:
    """The page-table entry of each user page that has one, by page number."""
    directory = thread.directory()
    if directory is None:
        return {}
    tables = read_table(directory)[: PHYS_BASE // PAGE_SIZE // TABLE_ENTRIES]
    return {
        page: entry
        for index, table in enumerate(tables)
        if table & PRESENT
        for page, entry in enumerate(read_table(table), index * TABLE_ENTRIES)
    }


@command()
def dumpmappings(thread: str | None = None) -> None:
    """List the segments, mapped files and stack of a process, and where their pages are.
    Usage: dumpmappings [THREAD]
    THREAD is as for `btthread`, and defaults to the one on the CPU.
    """
    chosen = find_thread(thread)
    user_thread = announce_process(chosen)
    memory = user_thread["process"]["memory"]
    entries = page_entries(chosen)

    def row(first: int, end: int, access: str, source: str) -> list[object]:
        own = [entry for page, entry in entries.items() if first <= page < end]
        resident = sum(entry & PRESENT for entry in own)
        swapped = sum(entry >= SWAPPED_MIN for entry in own if not entry & PRESENT)
        bounds = [f"{page * PAGE_SIZE:#010x}" for page in (first, end)]
        return [*bounds, access, end - first, resident, swapped, source]

    def bounds(pages: gdb.Value) -> tuple[int, int]:
        return number(pages["first"]), number(pages["end"])

    executable = f"executable, inode {inumber(memory['executable'])}"
    rows = [
        row(*bounds(pages), variant(segment["access"])[0], executable)
        for pages, segment in segments(user_thread)
    ]
    for index, mapping in enumerate(map(some, vec_items(memory["mappings"]))):
        if mapping is not None:
            file, length = inumber(mapping["file"]), number(mapping["length"])
            source = f"mapping {index}, inode {file}, {length} bytes"
            rows.append(row(*bounds(mapping["pages"]), "Write", source))
    stack_bottom = number(memory["stack_bottom"]) // PAGE_SIZE
    rows.append(row(stack_bottom, PHYS_BASE // PAGE_SIZE, "Write", "stack"))
    print_table(
        ["Start", "End", "Access", "Pages", "Resident", "Swapped", "Source"],
        sorted(rows, key=lambda cells: str(cells[0])),
    )


def users_of(rw_lock: gdb.Value) -> str:
    admission = rw_lock["admission"]
    gate, readers = number(admission["gate"]["word"]), number(admission["readers"])
    users = [f"thread {gate & LOCK_HOLDER_MASK}"] if gate else []
    users += [f"readers: {readers}"] if readers else []
    return ", ".join(users)


@command()
def dumpcache() -> None:
    """List the slots of the buffer cache that hold a sector.
    Usage: dumpcache
    Dirty gives the stage of write-back in which the sector will be written.
    """
    require_kernel()
    filesys = once(static("kernel::storage::FILESYS"))
    if filesys is None:
        raise gdb.GdbError("No file system is mounted.")
    cache = shared(open_inode(filesys["root"])["volume"])["cache"]
    table = locked(cache["table"].dereference())
    buffers = vec_items(cache["buffers"])
    empty = number(table["empty"])
    rows = []
    dirty_count = 0
    for slot, buffer in enumerate(buffers):
        if empty >> slot & 1:
            continue
        entry = inside(table["entries"])[slot]
        sector = number(entry["sector"])
        copy_of, stage = some(locked(buffer)["valid"]), some(entry["dirty"])
        state = (
            "valid" if copy_of is not None and number(copy_of) == sector else "loading"
        )
        dirty = "" if stage is None else variant(stage)[0]
        dirty_count += bool(dirty)
        rows.append(
            [slot, sector, number(entry["owner"]), state, dirty, users_of(buffer)]
        )
    print_table(["Slot", "Sector", "Inode", "State", "Dirty", "Locked by"], rows)
    hits, misses = (number(table["stats"][name]) for name in ("hits", "misses"))
    print(
        f"{len(rows)} of {len(buffers)} slots in use, {dirty_count} dirty;"
        f" {hits} hits, {misses} misses."
    )
