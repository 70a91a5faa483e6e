"""The Pintos commands for gdb. `pintos-gdb` loads this file, and docs/gdb.md is the manual.

The other files here are its modules. They read the kernel's own data through its debug
information, so the kernel runs no code for them and a panicked one can be examined too.
"""

import os
import sys

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
sys.dont_write_bytecode = True

# Importing a module registers its commands.
import pintos_backtrace  # noqa: F401
import pintos_break  # noqa: F401
import pintos_dump  # noqa: F401
import pintos_frames  # noqa: F401
import pintos_memory  # noqa: F401
import pintos_printers  # noqa: F401
import pintos_target  # noqa: F401
import pintos_unwind  # noqa: F401
