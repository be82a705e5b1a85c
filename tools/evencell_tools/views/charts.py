"""What a plot shows, whether a browser draws it or it becomes a picture."""

from colorsys import hls_to_rgb
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evencell_sim.result import FAULT, ROUTINE, WARNING

Array = NDArray[np.float64]
# Paul Tol's "muted" scheme, which colour-blind readers can tell apart, and three more.
COLOURS = ["#332288", "#cc6677", "#117733", "#c9a400", "#3aa0d8", "#882255"]
COLOURS += ["#44aa99", "#aa4499", "#999933", "#e17c05", "#555555", "#000000"]
PLAIN, HEAT = "#333333", "#e17c05"
FEW_CELLS = 16  # lines for more would be a thicket, so they start switched off
_GOLDEN_TURN = 0.382  # of the colour wheel: each hue lies far from those just before it
_MOST_VALUES = 1_000_000  # in a chart: about 3 MB of a page

JUDGED = -1  # the rank of a violation or an outage
# The label, colour and shape of each rank, in the order of drawing: the worst lies on top.
RANKS = {
    ROUTINE: ("routine, or released", "#888888", "dot"),
    WARNING: ("warning, sleep, restart", "#c9a400", "triangle"),
    FAULT: ("trip, latch, fault", "#b00020", "circle"),
    JUDGED: ("violation, outage", "#000000", "cross"),
}


@dataclass(frozen=True)
class Line:
    """Lines of one `group` are switched on and off together. NaN breaks a line."""

    name: str
    x: Array
    y: Array
    colour: str = PLAIN
    group: str = ""
    style: Literal["solid", "dotted", "dots", "mean"] = "solid"  # a mean is smoothed from afar


@dataclass(frozen=True)
class Panel:
    label: str
    lines: list[Line]
    digits: int = 2
    band: float = 0.0  # so far either side of 0 is shaded
    shaded: tuple[tuple[float, float], ...] = ()  # spans of x
    reach: float = 0.0  # the scale ends so far either side of 0, until the reader zooms


class Mark(NamedTuple):
    x: float
    name: str
    rank: int
    words: str
    group: str = ""


@dataclass(frozen=True)
class Chart:
    """Panels on one axis: seconds since the start, seconds since 1970, or an SOC."""

    panels: list[Panel]
    axis: Literal["elapsed", "clock", "soc"] = "elapsed"
    title: str = ""
    marks: list[Mark] = field(default_factory=list)
    off: frozenset[str] = frozenset()  # the groups that start switched off


def colour(index: int) -> str:
    if index < len(COLOURS):
        return COLOURS[index]
    parts = hls_to_rgb(index * _GOLDEN_TURN % 1, 0.42, 0.65)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def cell_lines(x: Array, values: Array, suffix: str = "", style: Any = "solid") -> list[Line]:
    """A line for each column; and for a large pack, the cells' range and median too."""
    named = [(f"cell {n + 1}", column, colour(n)) for n, column in enumerate(values.T)]
    if len(named) > FEW_CELLS:
        named[:0] = [
            ("highest", values.max(axis=1), COLOURS[1]),
            ("median", np.median(values, axis=1), COLOURS[0]),
            ("lowest", values.min(axis=1), COLOURS[2]),
        ]
    return [Line(name + suffix, x, y, own, name, style) for name, y, own in named]


def cells_off(cells: int) -> frozenset[str]:
    return frozenset(f"cell {n + 1}" for n in range(cells) if cells > FEW_CELLS)


def telling_rows(columns: list[Array], lines: int) -> NDArray[np.intp]:
    """Few enough rows of a long log for so many lines. Every peak and dip of `columns` stays."""
    count = len(columns[0])
    size = -(-count * lines * (2 * len(columns)) // _MOST_VALUES)
    if count * lines <= _MOST_VALUES:
        return np.arange(count)
    starts, found = np.arange(0, count, size), [np.array([0, count - 1])]
    for column in columns:
        padded = np.append(column, np.full(-count % size, np.nan)).reshape(-1, size)
        found.append(starts + np.nan_to_num(padded, nan=np.inf).argmin(axis=1))
        found.append(starts + np.nan_to_num(padded, nan=-np.inf).argmax(axis=1))
    return np.unique(np.concatenate(found))
