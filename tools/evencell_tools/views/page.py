"""A self-contained HTML page. Every piece of text is escaped on its way in."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

_STATIC = Path(__file__).with_name("static")
_HEAD = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
_OURS = f"{_HEAD}<meta name=generator content=evencell>\n"
_OFFLINE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
)


def static_text(name: str) -> str:
    return (_STATIC / name).read_text("utf-8")


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, bad: bool = False) -> str:
    return ("<p class=bad>" if bad else "<p>") + escape(text) + "</p>"


def answer(sentences: Sequence[str], bad: bool = False) -> str:
    """The box that a report leads with."""
    first, *rest = sentences
    lines = [f"<p><strong>{escape(first)}</strong></p>", *map(paragraph, rest)]
    return f'<section class="answer{" wrong" * bad}">{"".join(lines)}</section>'


def html_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], times_s: Sequence[float] = ()
) -> str:
    """The first rows may each have a time, to which a click zooms the page's plots."""

    def line(tag: str, values: Sequence[Any], index: int = len(times_s)) -> str:
        texts = ("" if value is None else escape(str(value)) for value in values)
        start = f"<tr tabindex=0 data-at={times_s[index]:.3f}>" if index < len(times_s) else "<tr>"
        return start + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>\n"

    body = "".join(line("td", row, index) for index, row in enumerate(rows))
    return f"<div class=wide><table>\n{line('th', header)}{body}</table></div>"


def page(title: str, parts: Iterable[str]) -> str:
    body = "\n".join(parts)
    return (
        f'{_OURS}<meta http-equiv=Content-Security-Policy content="{_OFFLINE}">\n'
        '<meta name="viewport" content="width=device-width">\n<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title><style>{static_text('page.css')}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )


def place_beside(path: Path) -> Path:
    """For the report that goes with a file. It replaces nothing but an earlier report."""
    place, number = path.with_name(f"{path.stem}.html"), 1
    while place == path or (place.exists() and not _is_ours(place)):
        number += 1
        place = path.with_name(f"{path.stem}-{number}.html")
    return place


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_OURS)) == _OURS.encode()
