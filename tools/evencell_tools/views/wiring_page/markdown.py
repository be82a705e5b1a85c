"""Markdown's blocks, and users' text kept as text."""

import re
from collections.abc import Iterable, Sequence
from textwrap import wrap

_WIDTH = 100  # that of the project's other files
# An underscore inside a word marks nothing.
_MARKUP = re.compile(r"[\\`*\[\]<>|&#~$]|(?<![^\W_])_|_(?![^\W_])")
_LIST_MARK = re.compile(r"^(\d+(?=[.)]( |$))|(?=[-+=]+( |$)))")


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def plain(text: str) -> str:
    """Shown as it is, whatever it holds."""
    return _MARKUP.sub(r"\\\g<0>", one_line(text))


def code(text: str) -> str:
    return f"`{one_line(text).replace('`', chr(39))}`"


def unconfirmed(reason: str) -> str:
    return f"**Unconfirmed:** {reason}"


def _lines(text: str, width: int) -> list[str]:
    """None of them can be taken for the start of a list."""
    lines = wrap(text, width, break_long_words=False, break_on_hyphens=False)
    return [_LIST_MARK.sub(r"\1\\", line) for line in lines]


def paragraph(text: str) -> str:
    return "\n".join(_lines(text, _WIDTH))


def _item(mark: str, text: str) -> str:
    sentence = text if text.endswith(".") else f"{text}."
    return mark + f"\n{' ' * len(mark)}".join(_lines(sentence, _WIDTH - len(mark)))


def bullets(*items: str) -> str:
    """Empty items are left out."""
    return "\n".join(_item("- ", item) for item in items if item)


def steps(*items: str) -> str:
    return "\n".join(_item(f"{n}. ", item) for n, item in enumerate(filter(None, items), 1))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
