"""Reading Rust's own types: wrappers, enums, vectors and shared pointers.

The insides of the standard types change between compiler versions, so wrappers are opened by
their shape and not by their field names.
"""

from __future__ import annotations

import gdb


def is_compound(value: gdb.Value) -> bool:
    code = value.type.strip_typedefs().code
    return code in (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION)


def parts(value: gdb.Value) -> list[gdb.Field]:
    """The fields that hold data: no markers, and no enum's tag."""
    fields = value.type.strip_typedefs().fields()
    return [f for f in fields if not f.artificial and f.type and f.type.sizeof]


def inside(wrapper: gdb.Value) -> gdb.Value:
    """What a newtype, a cell or an atomic holds."""
    fields = parts(wrapper)
    if len(fields) != 1:
        raise gdb.GdbError(f"{wrapper.type} does not hold exactly one value.")
    return wrapper[fields[0]]


def scalar(value: gdb.Value) -> gdb.Value:
    """The number or pointer under any layers of wrappers."""
    while is_compound(value):
        value = inside(value)
    return value


def number(value: gdb.Value) -> int:
    return int(scalar(value))


def variant(enum: gdb.Value) -> tuple[str, gdb.Value]:
    """The name of the variant that an enum holds, and that variant's fields."""
    if not is_compound(enum):
        return str(enum).rpartition("::")[2], enum
    # Gdb has already read the tag, and left the other variants out of the type.
    field = next(f for f in enum.type.fields() if not f.artificial)
    return str(field.name), enum[field]


def some(option: gdb.Value) -> gdb.Value | None:
    name, fields = variant(option)
    return fields["__0"] if name == "Some" else None


def elements(start: int, element: gdb.Type, count: int) -> list[gdb.Value]:
    first = gdb.Value(start).cast(element.pointer())
    return [(first + index).dereference() for index in range(count)]


def vec_start(vec: gdb.Value) -> int:
    return number(vec["buf"]["inner"]["ptr"])


def vec_items(vec: gdb.Value) -> list[gdb.Value]:
    return elements(vec_start(vec), vec.type.template_argument(0), int(vec["len"]))


def assume_init(maybe_uninit: gdb.Value) -> gdb.Value:
    wanted = maybe_uninit.type.template_argument(0)
    value = maybe_uninit
    while value.type.name != wanted.name or value.type.code != wanted.code:
        value = inside(value)
    return value


def array_vec_items(vec: gdb.Value) -> list[gdb.Value]:
    """The items of an `ArrayVec`, or the bytes of an `ArrayString`."""
    capacity = vec["xs"].type.range()[1] + 1
    count = min(int(vec["len"]), capacity)
    return [assume_init(vec["xs"][index]) for index in range(count)]


def text(byte_values: list[gdb.Value]) -> str:
    """Whatever the bytes are, the result is safe to print."""
    decoded = bytes(map(int, byte_values)).decode(errors="replace")
    return "".join(c if c.isprintable() else "?" for c in decoded)


def shared(arc: gdb.Value) -> gdb.Value:
    return scalar(arc).dereference()["data"]


def locked(lock: gdb.Value) -> gdb.Value:
    """The data under a `Lock` or an `RwLock`, whoever holds it."""
    return inside(lock["data"])


def once(cell: gdb.Value) -> gdb.Value | None:
    """The value of a `spin::Once`, if it has one."""
    complete = 2
    if number(cell["status"]) != complete:
        return None
    return assume_init(inside(cell["data"]))
