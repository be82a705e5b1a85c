"""Tells from a column's heading what it holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from evencell_sim.files.logs.units import UNITS, unit_named, words_of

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
_SINCE = "(?:today|ofday|(?:since|from|after)[a-z]+|elapsed|uptime|boot)"
_FORM = "(?:inst|instant|instantaneous|now|avg|average|mean|filtered|sum|summed|dc)"
# Looser names, which count only in a file that has none of the above for the same thing.
_LOOSE_RULES = (
    ("time", "time", f"{_TIME}?{_SINCE}|{_SINCE}{_TIME}"),
    ("stamp", "time", ".*(?:unixtime|epochtime|timestamp|datetime)|(?:record|gps|rtc)time"),
    ("stamp", "time", "(?:africa|america|asia|atlantic|australia|europe|pacific|etc)[a-z]+[0-9]*"),
    ("current", "current", f"{_OF}(?:{_CURRENT}{_FORM}|{_FORM}{_CURRENT})"),
    ("voltage", "voltage", f"{_OF}(?:{_VOLTAGE}{_FORM}|{_FORM}{_VOLTAGE})"),
)
_NOT_MEASURED = re.compile(
    "set|limit|target|control|range|max|min(?!al|us)|delta|diff|rise|dt$|flag"
)
_NOT_THE_CELL = re.compile(
    "amb|chamber|env|room|oven|air|circuit|board|pcb|fet|sink|balanc|cool|inlet|outlet|shunt"
    "|mcu|cpu|umgebung|kammer"
)
# Parts of a vehicle or a plant. They may also report the battery's temperature, and then say so.
_OTHER_PART = re.compile(
    "motor|mosfet|controller|inverter|converter|charger|engine|winding|stator|rotor|igbt|radiator"
    "|outside|outdoor|exterior|cabin|weather|transformer|contactor|resistor|heater|powertube|mppt"
    r"|tempmos|mostemp|\b(?:mos|v?esc|mot|ctrl|inv|dcdc|driver?|chip|die|ic|imu|baro|gpu|pv|solar"
    r"|panel|relay|fuse|oil|water|brake|t[iy]re|gearbox)\b"
)
_SENSOR_NUMBER = re.compile(r"\b(?:id|index|count|position|status|alarm|warning|fault)$")
_UNIT_IN_NAME = re.compile("amps?|amperes?|volts?|seconds?|secs?|minutes|hours|millis.*|ms")
_SUFFIXES = (
    re.compile(r"(.*?)\s*[(\[{]([^(\[{]*)[)\]}]\s*(#?\d*)"),
    re.compile(r"(.+?)\s*/\s*([^/]+)()"),
    re.compile(r"(.+?)(?: in |[\s_,.-]+)(deg[\s_]?\w|[^\s_,.-]+)[\s_.]*()"),
    re.compile(r"([IUVE]|.*?[a-z\d])([mu][AV]|m(?:Amp|Volt)s?)()"),
    re.compile(r"(.*?[a-z\d])((?<!m)[AV]|Ms|degC|[CKFS]|°[CF])()"),
)
_PREFIX = re.compile(r"([^\s\d_.-]{2,})(?:[\s_.-]+|(?=\d))(.+)")


@dataclass(frozen=True)
class Name:
    role: str = ""
    rank: int = 0
    unit: str | None = None  # a key of UNITS, or else the text that we could not make out
    cell: tuple[str, int] = ("", 0)
    loose: bool = False  # used only if no other column has its role
    averaged: bool = False  # BioLogic's <I>, which gives way to I

    @property
    def order(self) -> tuple[bool, int, bool]:
        """Among columns of one role, the lowest is the best."""
        return self.loose, self.rank, self.averaged

    @property
    def by_unit_alone(self) -> bool:
        return self.rank == _BY_UNIT_ALONE


def squash(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).lower()))


def _is_elsewhere(stem: str) -> bool:
    """Whether a temperature's heading names something else than a reading at the cell."""
    word, words = squash(stem), " ".join(words_of(stem))
    if _NOT_THE_CELL.search(word) or _NOT_MEASURED.search(word) or _SENSOR_NUMBER.search(words):
        return True
    return bool(_OTHER_PART.search(f"{word} {words}")) and not re.search("cell|bat|pack", word)


def _match(
    stem: str, unit: str | None, rules: tuple[tuple[str, str, str], ...] = _RULES
) -> Name | None:
    word = "temperature" if stem.strip() == "T" and not unit else squash(stem)
    for rank, (role, quantity, pattern) in enumerate(rules):
        if word == "step" and unit:  # Maccor's "Step (Sec)"
            word = "steptime"
        found = re.fullmatch(pattern, word)
        if not found or (unit in UNITS and UNITS[unit].quantity != quantity):
            continue
        if role == "temperature" and _is_elsewhere(stem):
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
    if quantity == "temperature" and _is_elsewhere(stem):
        return Name("other_temperature", unit=unit)
    if quantity == "temperature" and not re.search("cell|bat|surf|case|tc|ntc|therm|aux", word):
        return Name(unit=unit)  # C is also a coulomb and a rate, and F a farad
    return Name(quantity, _BY_UNIT_ALONE, unit)


def _unit_alone(heading: str) -> Name | None:
    """A heading such as `mV`, `mAmps` or `[s]`."""
    unit = unit_named(heading)
    if not unit or unit in ("clock", "%", "dC", "d") or _match(heading, None):
        return None
    if re.fullmatch(r"(?i:u[\W_]+\w+\W*)|U[AV]", heading):
        return None  # U[V] is a voltage in volts
    quantity = UNITS[unit].quantity
    if quantity in ("current", "voltage") and len(heading) > 1:
        return Name(quantity, _BY_UNIT_ALONE, unit)
    if len(heading) == 1 and heading not in "Ash":
        return None  # C is also a coulomb and a rate, and F a farad
    # A lone letter may be a mere label, so it must not stand in the way of the column's other uses.
    return Name(quantity, _BY_UNIT_ALONE, unit if len(heading) > 1 else None, loose=True)


def _strictly(heading: str, splits: list[re.Match[str]], known: list[tuple[str, str]]) -> Name:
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
            again = _match(split[2], None)  # Orion's "Pack Amperage (Current)"
            unitless = timeless or (again and again.role == name.role)
            return Name(name.role, name.rank + _BY_UNIT_ALONE + 1, None if unitless else name.unit)
    return Name()


def _loosely(heading: str, known: list[tuple[str, str]]) -> Name | None:
    if (first := _PREFIX.fullmatch(heading)) and (unit := unit_named(first[1])):
        if first[1].lower() != "min":  # the unit comes first: ms_today, mA_batt, mV1
            named = f"{UNITS[unit].quantity} {first[2]}"
            strict = _match(first[2], unit) or _match(named, unit)
            if name := strict or _match(named, unit, _LOOSE_RULES):
                return name
    if squash(heading) == "timeofday":
        return _match(heading, None)
    for stem, stated in (*known, (heading, None)):
        if name := _match(stem, stated, _LOOSE_RULES):
            return name
    return None


@lru_cache(maxsize=4096)
def parse_name(heading: str) -> Name:
    heading = " ".join(unicodedata.normalize("NFKC", heading).split())
    if len(heading) > 80:
        return Name()
    if alone := _unit_alone(heading):
        return alone
    splits = [found for suffix in _SUFFIXES if (found := suffix.fullmatch(heading))]
    known = [(s[1] + s[3], unit) for s in splits if (unit := unit_named(s[2]))]
    name = _strictly(heading, splits, known)
    if not name.role and (loose := _loosely(heading, known)):
        return replace(loose, loose=True)
    # |I| is the amplitude of an impedance test.
    return replace(name, loose=heading.count("|") == 2, averaged=heading.startswith("<"))
