"""Tables of the threads, the processes, a process's descriptors, and the buffer cache."""

from __future__ import annotations

import re

import gdb
from pintos_command import command, print_table
from pintos_kernel import (
    Thread,
    all_threads,
    find_thread,
    inumber,
    open_inode,
    require_kernel,
    scheduler,
    static,
    thread_on_cpu,
)
from pintos_process import all_processes, announce, process_of
from pintos_values import (
    inside,
    locked,
    number,
    once,
    shared,
    some,
    variant,
    vec_items,
)

FIRST_DESCRIPTOR = 2
LOCK_HOLDER_MASK = 0xFFFF


def name_of(address: int) -> str:
    """Adds the name of the static that the address is in, if it is in one."""
    answer = gdb.execute(f"info symbol {address:#x}", to_string=True)
    symbol, found, _ = answer.partition(" in section ")
    symbol = re.sub(r"::h[0-9a-f]{16}|\[[0-9a-f]+\]|\.llvm\.\d+", "", symbol)
    return f"{address:#x} <{symbol}>" if found else f"{address:#x}"


@command()
def dumpthreads() -> None:
    """List the threads: process, state, priority, and what each waits for.
    Usage: dumpthreads
    A star marks the thread on the CPU. Priority includes donations, and Base does not.
    """
    threads = all_threads()
    by_id = {thread.id: thread for thread in threads}
    on_cpu = thread_on_cpu(threads)
    alarms = [inside(alarm) for alarm in vec_items(inside(scheduler()["alarms"]))]
    wakes_at = {number(alarm["thread"]): number(alarm["moment"]) for alarm in alarms}
    now = number(scheduler()["now"])
    turnstiles = vec_items(scheduler()["turnstiles"]["all"])
    processes = all_processes()

    def pid(thread: Thread) -> object:
        process = process_of(thread, processes)
        return "" if process is None else process.id

    def waits_for(thread: Thread) -> str:
        if thread.state == "Waiting":
            turnstile = turnstiles[number(thread.state_fields)]
            address, holder = number(turnstile["object"]), some(turnstile["holder"])
            if holder is None:
                process = process_of(thread, processes)
                awaited = process.awaited_at(address) if process else None
                return awaited or f"semaphore or condition {name_of(address)}"
            holder_name = by_id.get(number(holder), number(holder))
            return f"lock {name_of(address)}, held by {holder_name}"
        if thread.id in wakes_at:
            return f"{wakes_at[thread.id] - now} more ticks"
        return ""

    print_table(
        ["  Id", "Name", "State", "Priority", "Base", "Pid", "Waits for"],
        (
            [
                f"{'*' if thread is on_cpu else ' '} {thread.id}",
                thread.name,
                thread.state,
                number(thread.fields["priority"]),
                number(thread.fields["base_priority"]),
                pid(thread),
                waits_for(thread),
            ]
            for thread in threads
        ),
    )


@command()
def dumpprocesses() -> None:
    """List the processes: parent, resident pages, how many of those are shared, and threads.
    Usage: dumpprocesses
    A thread is given by its id in `dumpthreads`, and by the tid that its program knows.
    """
    processes = all_processes()
    rows = []
    for process in processes:
        parent = next((p.id for p in processes if process.is_child_of(p)), "")
        resident = [page for page, e in process.entries.items() if e.frame is not None]
        in_common = sum(bool(process.sharers(page, processes)) for page in resident)
        threads = ", ".join(
            f"{thread.id} (tid {number(user['id'])})"
            for thread, user in process.threads
        )
        rows.append(
            [process.id, process.name, parent, len(resident), in_common, threads]
        )
    print_table(["Pid", "Name", "Parent", "Resident", "Shared", "Threads"], rows)


@command()
def dumpfds(thread: str | None = None) -> None:
    """List the open descriptors of a thread's process, and the thread's working directory.
    Usage: dumpfds [THREAD]
    THREAD is as for `btthread`, and defaults to the one on the CPU.
    """
    process, user_thread = announce(find_thread(thread), all_processes())

    def row(fd: object, kind: str, node: gdb.Value, position: object) -> list[object]:
        inode = open_inode(node)
        notes = {
            "removed": inode["unlinked"],
            "writes denied": inode["deny_write_count"],
        }
        noted = ", ".join(note for note, flag in notes.items() if number(flag))
        return [fd, kind, inumber(node), position, noted]

    rows = [row("cwd", "Dir", user_thread["working_directory"], "")]
    rows += [[fd, "Console", "", "", ""] for fd in range(FIRST_DESCRIPTOR)]
    entries = vec_items(locked(process.fields["descriptors"]["entries"]))
    for fd, descriptor in enumerate(map(some, entries), FIRST_DESCRIPTOR):
        if descriptor is not None:
            kind, node = variant(shared(descriptor)["node"])
            position = number(locked(shared(descriptor)["position"]))
            rows.append(row(fd, kind, inside(node), position))
    print_table(["Fd", "Kind", "Inode", "Position", "Notes"], rows)


def users_of(rw_lock: gdb.Value) -> str:
    raw = rw_lock["raw"]
    writer, readers = number(raw["writer_lock"]["word"]), number(raw["readers"])
    users = [f"thread {writer & LOCK_HOLDER_MASK}"] if writer else []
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
    cache = shared(open_inode(filesys["root"])["mount"])["volume"]["cache"]
    table = locked(cache["table"].dereference())
    buffers = vec_items(cache["buffers"])
    empty = number(table["empty"])
    rows = []
    dirty_count = 0
    for slot, buffer in enumerate(buffers):
        if empty >> slot & 1:
            continue
        tag = inside(table["tags"].dereference())[slot]
        sector = number(tag["sector"])
        copy_of = some(locked(buffer)["valid"])
        stage = some(inside(table["stages"])[slot])
        state = (
            "valid" if copy_of is not None and number(copy_of) == sector else "loading"
        )
        dirty = "" if stage is None else variant(stage)[0]
        dirty_count += bool(dirty)
        rows.append(
            [slot, sector, number(tag["owner"]), state, dirty, users_of(buffer)]
        )
    print_table(["Slot", "Sector", "Inode", "State", "Dirty", "Locked by"], rows)
    hits, misses = (number(table["stats"][name]) for name in ("hits", "misses"))
    print(
        f"{len(rows)} of {len(buffers)} slots in use, {dirty_count} dirty;"
        f" {hits} hits, {misses} misses."
    )
