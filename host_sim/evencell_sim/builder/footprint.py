"""How much of a board's heap a compiled file and a configuration take, worked out from their text.

The sizes are those of a 32-bit MicroPython 1.28. The .mpy format, version 6, is described in
MicroPython's manual.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from evencell_sim.builder.linker.image_names import IMAGE_NAMES

_BLOCK_BYTES = 16  # every allocation is a whole number of these
_STR, _BYTES, _TUPLE = 5, 6, 10  # kinds of constant; those below _STR take no heap
_NAME_BYTES = 7  # a name's hash, length and address, in a pool that doubles as it fills
_FIRST_POOL = 20
# How many of a program's names the image has varies with the board. Up to 12 more than expected
# have been measured, and one too many costs a whole new pool.
_SPARE_NAMES = 14
_IMAGE_NAMES = frozenset(name.encode() + b"\0" for name in IMAGE_NAMES)
_ARCHITECTURE_SHIFT = 2  # in the third byte of a file
_FUNCTION_BYTES = 32  # its object, and its share of a dictionary or of its parent's records


def _blocks(size_bytes: int) -> int:
    return -(-size_bytes // _BLOCK_BYTES) * _BLOCK_BYTES


@dataclass(frozen=True)
class Compiled:
    names: frozenset[bytes]  # those that are not among the few that every MicroPython has
    other_bytes: int


def read_number(file: BytesIO) -> int:
    value = 0
    while (byte := file.read(1)[0]) & 0x80:
        value = value << 7 | byte & 0x7F
    return value << 7 | byte


def _constant_bytes(file: BytesIO) -> int:
    kind = file.read(1)[0]
    if kind < _STR:
        return 0
    length = read_number(file)
    if kind == _TUPLE:
        return _blocks(8 + 4 * length) + sum(_constant_bytes(file) for _ in range(length))
    text = file.read(length + (kind in (_STR, _BYTES)))
    if kind in (_STR, _BYTES):
        return _BLOCK_BYTES + _blocks(len(text))
    return 0 if text.lstrip(b"-").isdigit() and abs(int(text)) < 1 << 30 else _BLOCK_BYTES


def _functions(file: BytesIO) -> Iterator[tuple[bytes, int]]:
    """The code of each, and how many others it holds."""
    head = read_number(file)
    code = file.read(head >> 3)
    children = read_number(file) if head & 4 else 0
    yield code, children
    for _ in range(children):
        yield from _functions(file)


def _read_tables(file: BytesIO) -> Compiled:
    names, name_count, constant_count = set(), read_number(file), read_number(file)
    for _ in range(name_count):
        if not (head := read_number(file)) & 1:
            names.add(file.read((head >> 1) + 1))
    table_bytes = _blocks(2 * name_count + 4 * constant_count)
    constants_bytes = sum(_constant_bytes(file) for _ in range(constant_count))
    return Compiled(frozenset(names), table_bytes + constants_bytes)


def _is_machine_code(mpy: bytes) -> bool:
    return bool(mpy[2] >> _ARCHITECTURE_SHIFT)


def functions_of(mpy: bytes) -> list[bytes]:
    """The bytecode of each, as it will lie in the heap."""
    if _is_machine_code(mpy):
        return []
    _read_tables(file := BytesIO(mpy[4:]))
    return [code for code, _ in _functions(file)]


def read_compiled(mpy: bytes) -> Compiled:
    if _is_machine_code(mpy):  # which takes about as much as in its file
        return Compiled(frozenset(), _blocks(len(mpy)))
    tables = _read_tables(file := BytesIO(mpy[4:]))
    code = sum(
        _FUNCTION_BYTES + _blocks(len(own)) + _blocks(4 * children)
        for own, children in _functions(file)
    )
    return Compiled(tables.names, tables.other_bytes + code)


def code_bytes(files: list[bytes], built_in_names: int) -> int:
    """The heap that the .mpy `files` fill.

    Of their names, the image has those that the linker chose from it, and `built_in_names` more.
    """
    compiled = [read_compiled(mpy) for mpy in files]
    names = frozenset().union(*(each.names for each in compiled)) - _IMAGE_NAMES
    places, pool = 0, _FIRST_POOL
    while places < len(names) - built_in_names + _SPARE_NAMES:
        places, pool = places + pool, 2 * pool
    return _NAME_BYTES * places + sum(map(len, names)) + sum(c.other_bytes for c in compiled)


def json_bytes(value: Any, names: frozenset[bytes] = frozenset()) -> int:
    """The heap that a JSON value fills once it is read, beside code that has `names`."""
    if isinstance(value, dict):
        inner = sum(json_bytes(key, names) + json_bytes(each, names) for key, each in value.items())
        return _BLOCK_BYTES + _blocks(10 * len(value)) + inner  # a table that is mostly full
    if isinstance(value, list):  # its room doubles from four
        room = max(4, 1 << (len(value) - 1).bit_length())
        return _BLOCK_BYTES + _blocks(4 * room) + sum(json_bytes(each, names) for each in value)
    if isinstance(value, str):  # the compiler makes a name of a short one, which this then shares
        is_shared = len(value) <= 10 or value.encode() + b"\0" in names
        return 0 if is_shared else _BLOCK_BYTES + _blocks(len(value) + 1)
    return _BLOCK_BYTES if isinstance(value, float) else 0
