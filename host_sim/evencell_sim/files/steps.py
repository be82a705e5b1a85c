"""The step language: "Discharge at 1 A for 2 hours or until 3.0 V"."""

import re
from dataclasses import dataclass
from typing import Literal

from evencell_sim.errors import InputError, suggest
from evencell_sim.files.cell import CellType

DAY_S = 86400.0
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400, "week": 604800}
_UNITS = {"a": ("A", 1.0), "ma": ("A", 1e-3), "w": ("W", 1.0), "mw": ("W", 1e-3), "kw": ("W", 1e3)}
_UNITS |= {"v": ("V", 1.0), "mv": ("V", 1e-3), "%": ("%", 1.0), "%soc": ("%", 1.0)}
# What each verb may end on, by the letters of `_LIMIT_HINTS`.
_LIMITS = {"charge": "V%b", "discharge": "V%b", "hold": "A%b", "rest": "Vb", "follow": "V%b"}
_LIMIT_HINTS = {"V": "a voltage", "%": "a % SOC", "A": "a current", "b": "balanced"}


@dataclass(frozen=True)
class Step:
    text: str
    kind: Literal["rest", "current", "power", "hold", "follow"]
    value: float = 0.0  # amperes, watts or volts a cell; positive charges
    duration_s: float = DAY_S  # a step with no time of its own still has an end
    timed: bool = False
    until_v: float | None = None
    until_soc_pct: float | None = None
    until_a: float | None = None
    until_balanced: bool = False
    log: str = ""
    # A rest or a log may go either way, so each of its limits counts. Here is one step for each.
    ends: tuple[Step, ...] = ()


def _quantity(text: str, cell: CellType) -> tuple[str, float]:
    text = text.lower().replace(" ", "")
    if match := re.fullmatch(rf"{_NUMBER}?c(?:/{_NUMBER})?", text):
        if float(match[2] or 1) > 0:
            return "A", cell.capacity_ah * float(match[1] or 1) / float(match[2] or 1)
    elif (match := re.fullmatch(rf"{_NUMBER}([a-z%]+)", text)) and match[2] in _UNITS:
        unit, scale = _UNITS[match[2]]
        return unit, float(match[1]) * scale
    raise InputError(f"cannot read {text!r}; write it like 1.5 A, C/2, 10 W, 3.6 V or 80% SOC")


def _duration_s(text: str) -> float:
    match = re.fullmatch(rf"{_NUMBER} ?([a-z]+)", text.lower())
    unit = match[2] if match else ""
    scale = _SECONDS.get(unit) or (len(unit) > 2 and _SECONDS.get(unit.removesuffix("s")))
    if not match or not scale or float(match[1]) * scale < 0.001:
        raise InputError(f"cannot read the time {text!r}; write it like 30 seconds or 2 hours")
    return float(match[1]) * scale


def _limits(verb: str, texts: list[str], cell: CellType) -> dict[str, float]:
    limits: dict[str, float] = {}
    for text in texts:
        unit, value = ("b", 1.0) if text.lower() == "balanced" else _quantity(text, cell)
        if unit not in _LIMITS[verb]:
            hints = " or ".join(_LIMIT_HINTS[allowed] for allowed in _LIMITS[verb])
            raise InputError(f"this step cannot end on {text!r}; use {hints}")
        if unit == "%" and value > 100:
            raise InputError("an SOC limit is 100% at most")
        if unit == "A" and value <= 0:
            raise InputError("the current never falls to 0; give a limit such as C/20")
        if unit in limits and verb in ("charge", "discharge", "hold"):  # the first to be reached
            is_falling = verb == "discharge" or unit == "A"
            value = (max if is_falling else min)(value, limits[unit])
        limits[unit] = value
    return limits


def _check_cell_voltage(volts: float | None, cell: CellType) -> None:
    if volts is not None and volts > 1.5 * cell.max_v:
        raise InputError(f"{volts:g} V is no cell's voltage; give volts per cell")


def parse_step(text: str, cell: CellType) -> Step:
    head, *clauses = re.split(r" (?:or )?(for|until) ", " ".join(text.split()), flags=re.I)
    first, _, rest = head.partition(" ")
    verb = first.lower()
    if verb not in _LIMITS:
        raise InputError(f"unknown step {first!r}; {suggest(first, map(str.title, _LIMITS))}")
    pairs = list(zip(map(str.lower, clauses[::2]), clauses[1::2], strict=True))
    times_s = [_duration_s(words) for word, words in pairs if word == "for"]
    ends = [end for word, words in pairs if word == "until" for end in words.split(" or ")]
    limits = _limits(verb, ends, cell)
    if not pairs and verb != "follow":
        raise InputError("has no end; add 'for' a time or 'until' a limit")
    _check_cell_voltage(limits.get("V"), cell)

    kind: Literal["rest", "current", "power", "hold", "follow"] = "rest"
    value, longest_s = 0.0, DAY_S
    if verb == "follow":
        kind = "follow"
        if not rest:
            raise InputError("name the log to follow, as in 'Follow drive.csv'")
    elif verb != "rest":
        unit, value = _quantity(rest[3:], cell) if rest.lower().startswith("at ") else ("", 0.0)
        if verb == "hold" and unit == "V":
            kind = "hold"
            _check_cell_voltage(value, cell)
        elif verb != "hold" and unit in ("A", "W") and 0 < value <= 1e7:
            kind = "current" if unit == "A" else "power"
            if "V" in limits or "%" in limits:  # twice the time that one cell could last
                amps = value if unit == "A" else value / cell.max_v
                longest_s = max(DAY_S, 2 * 3600 * cell.capacity_ah / amps)
            value *= 1 if verb == "charge" else -1
        else:
            example = "3.65 V" if verb == "hold" else "1 A', 'at C/2' or 'at 10 W"
            raise InputError(f"needs a rate above zero, as in '{verb.title()} at {example}'")
    elif rest:
        raise InputError(f"cannot read {rest!r}; write 'Rest for 10 minutes'")
    has_like_limits = verb in ("rest", "follow") and len(ends) > len(limits)
    return Step(
        text,
        kind,
        value,
        duration_s=min(times_s, default=longest_s),
        timed=bool(times_s),
        until_v=limits.get("V"),
        until_soc_pct=limits.get("%"),
        until_a=limits.get("A"),
        until_balanced="b" in limits,
        log=rest.strip("\"'") if verb == "follow" else "",
        ends=tuple(parse_step(f"{head} until {end}", cell) for end in ends if has_like_limits),
    )
