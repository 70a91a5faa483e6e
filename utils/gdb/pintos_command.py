"""What all the commands share: how one is declared, and how it prints a table."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import gdb

Action = Callable[..., None]


@contextmanager
def language(name: str) -> Iterator[None]:
    """Gdb reads names in the language of the selected frame, which may be C or assembly."""
    previous = gdb.parameter("language")
    gdb.execute(f"set language {name}", to_string=True)
    try:
        yield
    finally:
        gdb.execute(f"set language {previous}", to_string=True)


def command(completer: int = gdb.COMPLETE_NONE) -> Callable[[Action], None]:
    """Makes a function a command of the same name, which gets the words after it as arguments.

    The docstring is the command's help, and its second line must be the usage.
    """

    def register(action: Action) -> None:
        help_text = inspect.getdoc(action) or ""

        class Command(gdb.Command):
            __doc__ = help_text

            def invoke(self, argument: str, from_tty: bool) -> None:
                self.dont_repeat()
                words = gdb.string_to_argv(argument)
                try:
                    inspect.signature(action).bind(*words)
                except TypeError:
                    raise gdb.GdbError(help_text.splitlines()[1]) from None
                try:
                    action(*words)
                except gdb.error as error:
                    raise gdb.GdbError(f"{action.__name__}: {error}") from None

        Command(action.__name__, gdb.COMMAND_USER, completer)

    return register


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
