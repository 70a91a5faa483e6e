"""Connecting to the machine, and loading the symbols of a user program."""

from __future__ import annotations

import os
import struct
from dataclasses import dataclass
from pathlib import Path

import gdb
from pintos_command import command
from pintos_kernel import PHYS_BASE, Thread, find_thread, read_all_symbols
from pintos_process import segments
from pintos_values import number

DEFAULT_PORT = "1234"
HERE = Path(__file__).resolve().parent
# An installation keeps programs beside this folder, and a checkout under build/.
PROGRAM_FOLDERS = [
    HERE.parent / "programs",
    HERE.parent.parent / "build/programs",
    HERE.parent.parent / "build/tests",
]


@command()
def debugpintos(port: str | None = None) -> None:
    """Attach to a machine that was started with `pintos --gdb`.
    Usage: debugpintos [PORT]
    PORT defaults to the environment's GDB_PORT, or else 1234.
    """
    port = port or os.environ.get("GDB_PORT") or DEFAULT_PORT
    if not (port.isascii() and port.isdecimal() and 0 < int(port) < 1 << 16):
        raise gdb.GdbError(f"'{port}' is no port. Give the one that pintos printed.")
    try:
        gdb.execute(f"target remote 127.0.0.1:{int(port)}")
    except gdb.error as error:
        raise gdb.GdbError(f"{error} Start the machine with 'pintos --gdb'.") from None
    read_all_symbols()


@dataclass
class Program:
    path: Path
    # The address and size of each segment, by which a process is recognized.
    layout: set[tuple[int, int]]
    has_symbols: bool

    def runs_in(self, thread: Thread) -> bool:
        user_thread = thread.user_thread()
        return user_thread is not None and self.layout == {
            (number(segment["start"]), number(segment["memory_size"]))
            for _, segment in segments(user_thread)
        }


loaded: Program | None = None


def read_program(path: Path) -> Program:
    refusal = gdb.GdbError(f"{path} is not a Pintos user program (32-bit ELF).")
    try:
        elf = path.read_bytes()
        magic, entry, table, count = struct.unpack_from("<5s19xII12xH", elf)
        headers = [
            struct.unpack_from("<I4xI8xI", elf, table + 32 * index)
            for index in range(count)
        ]
    except OSError as error:
        raise gdb.GdbError(f"Cannot read {path}: {error.strerror}.") from None
    except struct.error:
        raise refusal from None
    if magic != b"\x7fELF\x01" or not 0 < entry < PHYS_BASE:
        raise refusal
    loadable = 1
    layout = {(at, size) for kind, at, size in headers if kind == loadable and size}
    return Program(path, layout, has_symbols=b"\0.symtab\0" in elf)


def find_program(name: str) -> Path:
    """Prefers NAME.o, if it is the unstripped copy that `make` leaves and no object file."""
    for folder in (Path(), *PROGRAM_FOLDERS):
        path = folder / os.path.expanduser(name)
        if path.is_file():
            try:
                return read_program(Path(f"{path}.o")).path
            except gdb.GdbError:
                return path
    raise gdb.GdbError(f"Cannot find the program '{name}'. Give its path on the host.")


def quoted(path: Path) -> str:
    return '"' + str(path).replace("\\", "\\\\").replace('"', '\\"') + '"'


@command(gdb.COMPLETE_FILENAME)
def loadusersymbols(program: str) -> None:
    """Load the symbols of a user program, in place of the last one's.
    Usage: loadusersymbols PROGRAM
    PROGRAM is a file on the host, or the name of a program that comes with Pintos.
    """
    global loaded
    new = read_program(find_program(program).resolve())
    if not new.has_symbols:
        raise gdb.GdbError(f"{new.path} is stripped. Name a copy that has its symbols.")
    # All programs have the same addresses, so two would get in each other's way.
    if loaded and any(o.filename == str(loaded.path) for o in gdb.objfiles()):
        remove = f"remove-symbol-file {quoted(loaded.path)}"
        gdb.execute(f"with confirm off -- {remove}", to_string=True)
    add = f"add-symbol-file {quoted(new.path)}"
    gdb.execute(f"with confirm off -- {add}", to_string=True)
    loaded = new
    # Gdb reads a function's code to place a breakpoint, and its page may not be in memory.
    gdb.execute("set trust-readonly-sections on")
    print(f"Loaded the symbols of {new.path}.")


class InProgram(gdb.Function):
    """Return whether the running thread runs the program of `loadusersymbols`.
    Usage: break LOCATION if $in_program()
    Without it, a breakpoint in user code stops any process that reaches the address."""

    def invoke(self, *arguments: gdb.Value) -> bool:
        if loaded is None:
            raise gdb.GdbError("Name the program with 'loadusersymbols' first.")
        return loaded.runs_in(find_thread(None))


InProgram("in_program")
