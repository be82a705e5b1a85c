"""Reads cell and pack logs as cyclers and spreadsheets save them. The rules are in docs/logs.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from evencell_sim.files.logs.options import LogOptions

if TYPE_CHECKING:
    from evencell_sim.files.logs.reader import Log, read_log

__all__ = ["Log", "LogOptions", "read_log"]


def __getattr__(name: str) -> Any:
    """Import the reader on first use, so that the options come without numpy."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.reader"), name)
