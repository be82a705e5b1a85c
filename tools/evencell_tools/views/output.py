"""Writing files whole or not at all, and printing users' text as text."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress
    from rich.table import Table

CSV_FORMAT = 1  # the last column of every table that we write


@contextmanager
def whole_file(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Write beside `path`, and move into place only when all went well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    special = path.exists() and not path.is_file()  # such as /dev/stdout: never replace it
    partial = path if special else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        opened = partial.open("wb") if binary else partial.open("w", encoding="utf-8", newline="")
        with opened as file:
            yield file
        if not special:
            partial.replace(path)
    finally:
        if not special:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = False) -> None:
    """A `durable` file is whole even after a power cut."""
    with whole_file(path) as file:
        file.write(text)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def csv_safe(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with whole_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(csv_safe, header), "format"])
        writer.writerows([*map(csv_safe, row), CSV_FORMAT] for row in rows)


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=2))


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 160  # a pipe should get whole lines
    return terminal


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> "Table":
    """The first `left` columns are text; the others are numbers."""
    from rich import box
    from rich.table import Table

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        result.add_column(title, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        result.add_row(*("" if value is None else str(value) for value in row))
    return result


def progress_bar() -> "Progress":
    """Drawn on standard error, and only on a terminal."""
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    terminal = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    return Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal)


def clock(seconds: float) -> str:
    if seconds < 120:
        return f"{round(seconds, 1):g} s"
    if seconds < 3 * 3600:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 3 * 86400 else f"{seconds / 86400:.1f} days"
