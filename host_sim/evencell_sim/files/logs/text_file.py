"""Splits a text file into rows of cells, at whichever separator makes a table of it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from evencell_sim.errors import InputError
from evencell_sim.files.logs.header import HEAD_ROWS, Header, Row, find_header
from evencell_sim.files.logs.options import LogOptions

_SPACES = (re.compile(r"\s{2,}|\t"), re.compile(r"\s+(?![\s(\[])"))
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
Separator = str | re.Pattern[str]
_WAYS: list[tuple[Separator, bool]] = [  # and whether quotation marks count
    *((mark, quotes) for quotes in (True, False) for mark in "\t;|,"),
    *((spaces, False) for spaces in _SPACES),
]


def _quoted(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number:
                if any(cell.count(separator) >= max(2, len(cells) - 1) for cell in cells):
                    raise csv.Error  # a stray quotation mark has swallowed whole rows
                cells = [cell.replace("\n", " ") for cell in cells]
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {number}: a quotation mark is not closed; remove it") from None


def _plain(lines: Iterable[str], separator: Separator) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        line = line.replace('"', "").rstrip("\n")
        if isinstance(separator, str):
            yield number, line.split(separator)
        else:
            yield number, separator.split(line.strip())


def _split(lines: Iterable[str], separator: Separator, quotes: bool) -> Iterator[Row]:
    if quotes and isinstance(separator, str):
        return _quoted(lines, separator)
    return _plain(lines, separator)


class TextFile:
    def __init__(self, text: Iterable[str], options: LogOptions) -> None:
        self._text = text
        self.ends_mid_line = False
        self.line_count = 0
        lines = self._lines()
        head = list(islice(lines, HEAD_ROWS))
        start = "".join(head[:20])[:2000]
        if len(_CONTROL.findall(start)) > len(start) // 30 + 1:
            raise InputError("is neither text nor a workbook; export it as CSV or xlsx")
        self.header: Header | None = None
        self.separator: Separator = ","
        quotes = True
        for separator, quoting in _WAYS:
            rows: list[Row] = []
            with suppress(InputError):  # it comes up again if this way of splitting wins
                rows.extend(_split(head, separator, quoting))
            header = find_header(rows, options)
            if header and (not self.header or _merit(header) > _merit(self.header)):
                self.header, self.separator, quotes = header, separator, quoting
                if header.score == 3 and header.width == len(header.names):
                    break
        self.rows = _split(chain(head, lines), self.separator, quotes)

    def _lines(self) -> Iterator[str]:
        line = "\n"
        for line in self._text:
            self.line_count += 1
            yield line.strip("\0\x1a\ufeff")
        self.ends_mid_line = not line.rstrip("\0\x1a").endswith("\n")


def _merit(header: Header) -> tuple[int, bool]:
    return header.score, header.width == len(header.names) or not header.names[-1]
