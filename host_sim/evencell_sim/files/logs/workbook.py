"""Finds the sheet of a workbook that holds the log, and gives its cells as text."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from evencell_sim.errors import InputError, suggest
from evencell_sim.files.logs.header import HEAD_ROWS, Header, Row, find_header
from evencell_sim.files.logs.options import Request

_SUMMARY = re.compile("statis|summary|^step|^cycle$", re.IGNORECASE)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.year <= 1900:  # a duration of more than a day
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).replace("\n", " ")


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is not None:
        margin = [""] * sheet.start[1]
        for number, cells in enumerate(sheet.iter_rows(), 1):
            yield number, margin[: sheet.start[1] + sheet.width - len(cells)] + [*map(_text, cells)]


def open_sheet(file: IO[bytes], request: Request) -> tuple[Header | None, Iterator[Row]]:
    wanted, hint = request.options.sheet, request.hint("sheet")
    try:
        book = CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{hint}: no sheet {wanted!r}; {suggest(wanted, book.sheet_names)}")
        sheets = {
            name: book.get_sheet_by_name(name, load_merged_cells=False)
            for name in book.sheet_names
            if wanted in (None, name)
        }
    except CalamineError as error:
        raise InputError(f"is not a readable workbook ({error}); save it as xlsx or CSV") from None
    headers = {
        name: header
        for name, sheet in sheets.items()
        if (header := find_header(list(islice(_rows(sheet), HEAD_ROWS)), request.options))
    }
    if not headers:
        return None, iter(())
    merits = {name: (header.score, not _SUMMARY.search(name)) for name, header in headers.items()}
    best = [name for name in merits if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise InputError(f"sheets {', '.join(best)} could each be the log; pick one with {hint}")
    if len(sheets) > 1:
        request.notes.append(f"read sheet {best[0]!r}; {hint} picks another")
    return headers[best[0]], _rows(sheets[best[0]])
