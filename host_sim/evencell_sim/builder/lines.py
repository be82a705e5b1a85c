"""Finds the line of source that a byte of a bundle's compiled code came from."""

import re
from collections.abc import Iterator
from io import BytesIO

from evencell_sim.builder.footprint import functions_of, read_number

_ORIGIN = re.compile(r"  # ([\w.]+), line (\d+)$")  # as the linker marks each line

Place = tuple[str, int]  # a file, and a line in it


def _prelude(code: bytes) -> tuple[bytes, int]:
    """A function's table of lines, and where its instructions start. See MicroPython's py/bc.h."""
    file = BytesIO(code)
    byte = file.read(1)[0]
    positional, by_keyword, shift = byte & 3, 0, 0
    while byte & 0x80:
        byte = file.read(1)[0]
        positional |= (byte & 4) << shift
        by_keyword |= (byte >> 3 & 1) << shift
        shift += 1
    info_bytes = cells = shift = 0
    while shift == 0 or byte & 0x80:
        byte = file.read(1)[0]
        info_bytes |= (byte >> 1 & 0x3F) << 6 * shift
        cells |= (byte & 1) << shift
        shift += 1
    end = file.tell() + info_bytes
    for _ in range(1 + positional + by_keyword):  # its name, and those of its arguments
        read_number(file)
    return code[file.tell() : end], end + cells


def _lines(code: bytes) -> Iterator[int]:
    """The line of each byte of a function's instructions."""
    table, start = _prelude(code)
    line, entries = 1, iter(table)
    for entry in entries:
        count, lines = entry & 0x1F, entry >> 5
        if entry & 0x80:
            count, lines = entry & 0xF, (entry << 4 & 0x700) | next(entries)
        yield from [line] * count
        line += lines
    yield from [line] * (len(code) - start)


def places_in(name: str, text: str, mpy: bytes, numbered: bytes) -> dict[bytes, list[Place]]:
    """For each function of `mpy`, the place of each of its bytes.

    `numbered` is the same `text`, compiled with line numbers.
    """
    known: list[Place] = []
    # A line that the linker wrote belongs to the last one that it marked.
    marked: Place | None = None
    for number, line in enumerate(text.splitlines(), 1):
        if found := _ORIGIN.search(line):
            marked = found[1].replace(".", "/") + ".py", int(found[2])
        known.append(marked or (name, number))
    places = {}
    for code, twin in zip(functions_of(mpy), functions_of(numbered), strict=True):
        own = [known[min(line, len(known)) - 1] for line in _lines(twin)]
        places[code] = own[:1] * _prelude(code)[1] + own
    return places
