"""Finding the kernel's threads and inodes in its memory."""

from __future__ import annotations

import gdb
from pintos_command import language
from pintos_values import (
    array_vec_items,
    inside,
    locked,
    number,
    scalar,
    shared,
    some,
    text,
    variant,
    vec_items,
)

PAGE_SIZE = 4096
PHYS_BASE = 0xC0000000
STACKS_BASE = 0xF0000000
CR0_PAGING = 1 << 31
IDLE = 0


def register(name: str, frame: gdb.Frame | None = None) -> int:
    return int((frame or gdb.newest_frame()).read_register(name)) & 0xFFFFFFFF


def label(name: str) -> int:
    """The address of a label in the kernel's assembly."""
    with language("c"):
        return int(gdb.parse_and_eval(f"(unsigned) &{name}"))


def read_all_symbols() -> None:
    """Gdb reads a crate's symbols on first use, but version 13 does not do so for a static."""
    gdb.execute("maintenance expand-symtabs")


def static(path: str) -> gdb.Value:
    def look_up() -> gdb.Symbol | None:
        with language("rust"):
            return gdb.lookup_static_symbol(path) or gdb.lookup_global_symbol(path)

    if look_up() is None:
        read_all_symbols()
    symbol = look_up()
    if symbol is None:
        raise gdb.GdbError(
            f"There is no symbol {path}. Load this kernel's with 'file kernel.o'."
        )
    return symbol.value()


def value_at(address: int, type_path: str) -> gdb.Value:
    with language("rust"):
        pointer = gdb.lookup_type(type_path).pointer()
    return gdb.Value(address).cast(pointer).dereference()


def is_paging() -> bool:
    """Until start-up has turned paging on, the kernel is not where its symbols say."""
    return bool(register("cr0") & CR0_PAGING)


def require_kernel() -> None:
    if gdb.selected_thread() is None:
        raise gdb.GdbError("Not connected to Pintos. Use 'debugpintos' first.")
    if not is_paging():
        raise gdb.GdbError("The kernel has not started. Set a breakpoint and continue.")


def scheduler() -> gdb.Value:
    require_kernel()
    spin_mutex = inside(inside(static("threads::scheduler::state::SCHEDULER")))
    return locked(spin_mutex)


class Thread:
    def __init__(self, thread_id: int, fields: gdb.Value) -> None:
        self.id = thread_id
        self.fields = fields
        self.name = text(array_vec_items(fields["name"]))
        self.state, self.state_fields = variant(fields["state"])

    def __str__(self) -> str:
        return f"{self.id} ({self.name})"

    def stack_top(self) -> int | None:
        stack = some(self.fields["stack"])
        return None if stack is None else number(stack["top"])

    def directory(self) -> int | None:
        """The physical address of the page directory of the program that it runs."""
        directory = some(self.fields["directory"])
        return None if directory is None else number(directory)

    def user_thread(self) -> gdb.Value | None:
        """Its `UserThread`, if it runs a program."""
        address = number(self.fields["debug_tag"])
        return value_at(address, "userprog::thread::UserThread") if address else None


def all_threads() -> list[Thread]:
    slots = vec_items(scheduler()["threads"]["slots"])
    threads = (Thread(index, fields) for index, fields in enumerate(slots))
    return [t for t in threads if t.id == IDLE or t.stack_top() is not None]


def thread_on_cpu(threads: list[Thread]) -> Thread:
    """Goes by the stack where it can, since `CURRENT` changes a little before the switch."""
    esp = register("esp")
    boot_stack = static("threads::memory::stack::BOOT_STACK")
    if esp >= STACKS_BASE:
        # Stacks lie in the order of their threads.
        return next(t for t in threads if esp <= (t.stack_top() or 0))
    if 0 < esp - int(boot_stack.address or 0) <= boot_stack.type.sizeof:
        wanted = IDLE
    else:
        wanted = number(static("threads::cpu::current::CURRENT"))
    for thread in threads:
        if thread.id == wanted:
            return thread
    raise gdb.GdbError("There are no threads yet.")


def find_thread(word: str | None) -> Thread:
    """`word` is a name, or an expression for an id or a `Thread`'s address."""
    threads = all_threads()
    if word is None:
        return thread_on_cpu(threads)
    found = [t for t in threads if t.name == word and not word.isdecimal()]
    if len(found) > 1:
        ids = ", ".join(str(t.id) for t in found)
        raise gdb.GdbError(f"Several threads are called '{word}'. Give an id: {ids}.")
    if not found:
        try:
            key = int(scalar(gdb.parse_and_eval(word)))
        except (gdb.error, gdb.GdbError):
            key = -1
        found = [t for t in threads if key in (t.id, int(t.fields.address or 0))]
    if not found:
        raise gdb.GdbError(f"There is no thread '{word}'. 'dumpthreads' lists them.")
    return found[0]


def open_inode(file_or_dir: gdb.Value) -> gdb.Value:
    return shared(inside(inside(file_or_dir)))


def inumber(file_or_dir: gdb.Value) -> int:
    return number(open_inode(file_or_dir)["sector"])
