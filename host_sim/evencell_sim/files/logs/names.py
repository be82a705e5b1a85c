"""Tells from a column's heading what it holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from evencell_sim.files.logs.units import UNITS, unit_named

_OF = "(?:pack|battery|batt?|cell|stack|module|total|terminal|measured|meas|actual|main)?"
_TIME = "(?:time|zeit|temps|tiempo|时间)"
_CURRENT = "(?:current|curr?|i|amps?|amperes?|amperage|strom|courant|corriente|电流)"
_VOLTAGE = "(?:voltage|volts?|vol|v|u|potential|spannung|tension|voltaje|电压)"
_NUMBER = r"(?P<bank>[a-h]?)(?P<number>\d{1,3})"

# Role, quantity, and the heading without its unit, spaces and punctuation. The first match
# counts, and within a role an earlier line is preferred to a later one.
_RULES = (
    ("time", "time", f"(?:total|test|totaltest|prog|program|run|elapsed|cumulative|总){_TIME}"),
    ("time", "time", "test|elapsed|timeelapsed|timetotal|testduration|laufzeit|uptime"),
    ("time", "time", f"(?:rel|relative|pass|passed|log|sample)?{_TIME}|t|duration"),
    ("time", "time", "seconds?|secs?|minutes|hours|millis|milliseconds|ms"),
    ("stamp", "time", "date(?:and)?time|timestamp|(?:real|abs|absolute|system|dpt|clock)time"),
    ("stamp", "time", "utc|(?:unix|epoch|utc|local)(?:time|timestamp)?|timeofday|uhrzeit|clock"),
    ("date", "time", "date|datum|fecha"),
    ("step_time", "time", f"step{_TIME}|tstep|stepduration|schrittzeit"),
    ("step", "", "step(?:index|id|no|number)?|ns"),
    ("mode", "", "mode|md|state|status|command|direction|step(?:type|name|mode)|workmode|zustand"),
    ("soc_ref", "share", "socref"),
    ("balance", "current", f"cell{_NUMBER}balance"),
    ("current", "current", f"{_OF}{_CURRENT}{_OF}"),
    ("cell", "voltage", f"{_VOLTAGE}?(?:cell|zelle){_VOLTAGE}?{_NUMBER}{_VOLTAGE}?"),
    ("cell", "voltage", f"(?:aux)?{_VOLTAGE}{_NUMBER}"),
    ("voltage", "voltage", f"{_OF}{_VOLTAGE}{_OF}|ecell|eweece"),
    ("voltage", "voltage", "ewe|e"),
    ("temperature", "temperature", r".*(?:temp(?!t|late)|温度).*|t(?:cell|batt?|surf\w*)?\d*"),
)
_BY_UNIT_ALONE = len(_RULES)
_NOT_MEASURED = re.compile(
    "set|limit|target|control|range|max|min(?!al|us)|delta|diff|rise|dt$|flag"
)
_NOT_THE_CELL = re.compile(
    "amb|chamber|env|room|oven|air|circuit|board|pcb|fet|sink|balanc|cool|inlet|outlet|shunt"
    "|mcu|cpu|umgebung|kammer"
)
_UNIT_IN_NAME = re.compile("amps?|amperes?|volts?|seconds?|secs?|minutes|hours|millis.*|ms")
_SUFFIXES = (
    re.compile(r"(.*?)\s*[(\[{]([^(\[{]*)[)\]}]\s*(#?\d*)"),
    re.compile(r"(.+?)\s*/\s*([^/]+)()"),
    re.compile(r"(.+?)(?: in |[\s_,.-]+)(deg[\s_]?\w|[^\s_,.-]+)[\s_.]*()"),
    re.compile(r"(.*?[a-z\d])(m[AV]|Ms|degC|[AVCKFS]|°[CF])()"),
)


@dataclass(frozen=True)
class Name:
    role: str = ""
    rank: int = 0
    unit: str | None = None  # a key of UNITS, or else the text that we could not make out
    cell: tuple[str, int] = ("", 0)

    @property
    def by_unit_alone(self) -> bool:
        return self.rank == _BY_UNIT_ALONE


def squash(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).lower()))


def _match(stem: str, unit: str | None) -> Name | None:
    word = "temperature" if stem.strip() == "T" and not unit else squash(stem)
    for rank, (role, quantity, pattern) in enumerate(_RULES):
        if word == "step" and unit:  # Maccor's "Step (Sec)"
            word = "steptime"
        found = re.fullmatch(pattern, word)
        if not found or (unit in UNITS and UNITS[unit].quantity != quantity):
            continue
        if role == "temperature" and (_NOT_THE_CELL.search(word) or _NOT_MEASURED.search(word)):
            role = "other_temperature"
        if not unit and _UNIT_IN_NAME.fullmatch(word):
            unit = unit_named(word)
        cell = (found["bank"], int(found["number"])) if found.groupdict() else ("", 0)
        return Name(role, rank, unit, cell)
    return None


def _by_unit(stem: str, unit: str) -> Name:
    quantity, word = UNITS[unit].quantity, squash(stem)
    if quantity in ("time", "share") or unit == "dC" or _NOT_MEASURED.search(word):
        return Name(unit=unit)
    if _NOT_THE_CELL.search(word):
        return Name("other_temperature" if quantity == "temperature" else "", unit=unit)
    if quantity == "temperature" and not re.search("cell|bat|surf|case|tc|ntc|therm|aux", word):
        return Name(unit=unit)  # C is also a coulomb and a rate, and F a farad
    return Name(quantity, _BY_UNIT_ALONE, unit)


@lru_cache(maxsize=4096)
def parse_name(heading: str) -> Name:
    heading = " ".join(unicodedata.normalize("NFKC", heading).split())
    if len(heading) > 80:
        return Name()
    splits = [found for suffix in _SUFFIXES if (found := suffix.fullmatch(heading))]
    known = [(s[1] + s[3], unit) for s in splits if (unit := unit_named(s[2]))]
    for stem, unit in known:
        if name := _match(stem, unit):
            return name
    if not known and (name := _match(heading, None)):
        return name
    if known:
        lettered = re.fullmatch(r"(?i)\w*temp\w* [a-z]|[a-z]+", heading)  # "Temperature A"
        return (lettered and _match(heading, None)) or _by_unit(*known[0])
    for split in splits:
        if split.re in _SUFFIXES[:2] and (name := _match(split[1], split[2] or None)):
            timeless = name.role in ("stamp", "date")  # their brackets hold a format or a zone
            return Name(name.role, name.rank + _BY_UNIT_ALONE + 1, None if timeless else name.unit)
    return Name()
