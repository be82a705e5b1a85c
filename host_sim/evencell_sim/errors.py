"""The errors that a user is expected to meet. Each message is one line."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, key or argument is wrong. The message names it and the fix."""


class LinkError(RuntimeError):
    """The firmware at the other end of a link cannot be reached, or has failed."""


def suggest(word: str, choices: Iterable[str]) -> str:
    names = list(choices)
    close = get_close_matches(word, names, n=1)
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(names[:20])}{more}"
