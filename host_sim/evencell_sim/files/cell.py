"""The cell file: an OCV curve, resistances and limits."""

from dataclasses import dataclass
from itertools import pairwise
from math import exp
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evencell_sim.files.catalog import find
from evencell_sim.files.schema import (
    Model,
    NotNegative,
    Percent,
    Positive,
    Versioned,
    naming,
    read_kind,
    refuse,
    validate,
)

Ohm = Annotated[float, Field(ge=0, le=100)]
Table = Ohm | list[Ohm] | list[list[Ohm]]
Volts = Annotated[float, Field(gt=0, le=20)]
Share = Annotated[float, Field(ge=0, le=100)]
# A thermistor that reads under -45 C counts as open, and the board's own parts end at 85 C.
Celsius = Annotated[float, Field(ge=-40, le=85)]


@dataclass(frozen=True)
class Chemistry:
    """What is assumed of a cell whose file does not say: cautious figures for its kind."""

    volts: tuple[float, float, float, float]  # full_v, empty_v, max_v and min_v
    charge_c: tuple[float, float]  # the coldest and the hottest
    discharge_c: tuple[float, float]
    # How far a cell must come back from max_v and from min_v: past what it relaxes by when the
    # current stops.
    release_mv: tuple[int, int]
    ohm_ah: float  # DC resistance at 25 C times capacity, which varies little with a cell's size
    has_copper: bool = False  # behind its anode, where a deep discharge dissolves it


CHEMISTRIES = {
    "nmc": Chemistry((4.2, 3.0, 4.25, 3.0), (0, 45), (-20, 60), (150, 400), 0.09, has_copper=True),
    "lfp": Chemistry((3.6, 2.5, 3.8, 2.5), (0, 45), (-20, 60), (350, 500), 0.06, has_copper=True),
    "lto": Chemistry((2.7, 1.8, 2.8, 1.8), (-20, 50), (-30, 55), (200, 300), 0.03),
    "sodium-ion": Chemistry((3.95, 1.8, 4.0, 1.8), (-10, 45), (-30, 60), (150, 400), 0.09),
    "lead-acid": Chemistry((13.6, 9.5, 14.7, 9.5), (-20, 50), (-30, 55), (900, 1500), 0.2),
}
_LEAST_RANGE_C = 15  # a trip ends 5 C inside either limit, and a pack needs room between those
_TEMPERATURES_C = [-20.0, 0.0, 10.0, 25.0, 45.0]
_RATED_SHARE = 0.04  # how far a cell's rating may be from what was measured of it
_MOST_PARALLEL = 12  # past this, any capacity is that near a whole number of cells
_ZERO_C_K = 273.15
_LEAST_KELVIN = 200  # no cell is measured at 200 C, nor under 200 K
_ACTIVATION_K = 2500  # assumed: resistance doubles from 25 C to 2 C


class RcPair(Model):
    tau_s: Annotated[float, Field(ge=0.1, le=1e5)]
    ohm: Table | None = None
    share: Share | list[Share] | None = None  # of the series resistance

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.ohm is None) == (self.share is None):
            raise refuse("ohm", "give either this or share, which is a share of resistance_ohm")
        return self


class CellFile(Versioned):
    description: str = ""
    chemistry: Literal["nmc", "lfp", "lto", "sodium-ion", "lead-acid"]
    capacity_ah: Annotated[float, Field(ge=0.01, le=5000)]
    full_v: Volts | None = None
    empty_v: Volts | None = None
    max_v: Volts | None = None
    min_v: Volts | None = None
    max_charge_a: Positive | None = None
    max_discharge_a: Positive | None = None
    peak_charge_a: Positive | None = None
    peak_discharge_a: Positive | None = None
    self_discharge_pct_month: Percent = 2.0
    gassing_soc_pct: Percent = 100.0
    model_error_mv: Annotated[float, Field(ge=0.1, le=500)] | None = None
    made_from: Literal["drives", "pulses", "steady-loads", "datasheet"] | None = None
    capacity_error_pct: Annotated[float, Field(ge=0.1, le=30)] | None = None
    ocv_soc_pct: Annotated[list[Percent], Field(min_length=2, max_length=120)]
    ocv_v: list[Volts]
    hysteresis_v: NotNegative | list[NotNegative] = 0.0
    hysteresis_rate: Annotated[float, Field(ge=0, le=1000)] = 30.0
    table_soc_pct: Annotated[list[Percent], Field(min_length=2, max_length=16)] = [0.0, 100.0]
    table_temperature_c: Annotated[list[float], Field(min_length=1, max_length=6)] = [25.0]
    resistance_ohm: Table | None = None
    rc: Annotated[list[RcPair], Field(max_length=4)] = []
    coldest_charge_c: Celsius | None = None
    hottest_charge_c: Celsius | None = None
    coldest_discharge_c: Celsius | None = None
    hottest_discharge_c: Celsius | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("ocv_v", "hysteresis_v"):
            values = getattr(self, key)
            if isinstance(values, list) and len(values) != len(self.ocv_soc_pct):
                raise refuse(key, f"give {len(self.ocv_soc_pct)} values, one for each ocv_soc_pct")
        for key in ("ocv_soc_pct", "ocv_v", "table_soc_pct", "table_temperature_c"):
            if any(b - a < 1e-5 for a, b in pairwise(getattr(self, key))):
                raise refuse(key, "each value must be higher than the one before")
        if self.table_temperature_c[0] <= -_ZERO_C_K:
            raise refuse("table_temperature_c", "must be above absolute zero")
        if self.table_temperature_c[-1] > _LEAST_KELVIN:
            raise refuse("table_temperature_c", "these look like kelvin; give degrees Celsius")
        if self.ocv_soc_pct[-1] <= 1:
            raise refuse("ocv_soc_pct", "these look like fractions; give percent, 0 to 100")
        if min(b - a for a, b in pairwise(self.ocv_soc_pct)) < 0.0099:
            raise refuse("ocv_soc_pct", "keep the points at least 0.01 apart")
        if self.resistance_ohm is None and self.made_from != "datasheet":
            raise refuse("resistance_ohm", "is missing; add it")
        if min(self.tables_ohm()[0][0]) <= 0:
            raise refuse("resistance_ohm", "must be above 0")
        full_v, empty_v, max_v, min_v = self.voltages()
        if not min_v <= empty_v < full_v < max_v:
            raise refuse(
                "max_v", "keep min_v <= empty_v < full_v < max_v; a charge ends below the trip"
            )
        if self.ocv_v[-1] > max_v or self.ocv_v[-1] < (full_v + empty_v) / 2:
            raise refuse("ocv_v", f"does not fit a full_v of {full_v} V; check the chemistry")
        return self

    @model_validator(mode="after")
    def _has_room_between_temperatures(self) -> Self:
        for way in ("charge", "discharge"):
            coldest_c, hottest_c = self.limits_c(way)
            if hottest_c - coldest_c < _LEAST_RANGE_C:
                end = "coldest" if getattr(self, f"hottest_{way}_c") is None else "hottest"
                raise refuse(
                    f"{end}_{way}_c",
                    f"leaves {coldest_c:g} to {hottest_c:g} C for a {way}; keep the hottest at "
                    f"least {_LEAST_RANGE_C} C above the coldest",
                )
        return self

    def limits_c(self, way: str) -> tuple[float, float]:
        """The coldest and hottest "charge" or "discharge": the file's own, or its chemistry's."""
        own = getattr(self, f"coldest_{way}_c"), getattr(self, f"hottest_{way}_c")
        usual = getattr(CHEMISTRIES[self.chemistry], f"{way}_c")
        return usual[0] if own[0] is None else own[0], usual[1] if own[1] is None else own[1]

    def voltages(self) -> tuple[float, float, float, float]:
        """full_v, empty_v, max_v and min_v, with the chemistry's values where none is given."""
        full_v, empty_v, max_v, min_v = CHEMISTRIES[self.chemistry].volts
        own_empty_v = self.empty_v or max(empty_v, self.min_v or 0)
        own_min_v = self.min_v or (self.empty_v or min_v)
        return self.full_v or full_v, own_empty_v, self.max_v or max_v, own_min_v

    def temperatures_c(self) -> list[float]:
        return self.table_temperature_c if len(self.table_temperature_c) > 1 else _TEMPERATURES_C

    def tables_ohm(self) -> list[list[list[float]]]:
        """The series resistance in full, then that of each RC pair."""
        given, columns = self.resistance_ohm, len(self.table_soc_pct)
        usual_ohm = CHEMISTRIES[self.chemistry].ohm_ah / self.capacity_ah
        tables = [series := self.ohms("resistance_ohm", usual_ohm if given is None else given)]
        for number, pair in enumerate(self.rc, 1):
            if pair.ohm is not None:
                tables.append(self.ohms(f"rc[{number}].ohm", pair.ohm))
                continue
            shares = pair.share if isinstance(pair.share, list) else [pair.share or 0.0] * columns
            if len(shares) != columns:
                raise refuse(
                    f"rc[{number}].share", f"give {columns} values, one for each table_soc_pct"
                )
            tables.append([[a * b for a, b in zip(row, shares, strict=True)] for row in series])
        return tables

    def ohms(self, key: str, table: Table) -> list[list[float]]:
        """A table in full: a row for each of `temperatures_c`, a column for each SOC."""
        columns, given_c = len(self.table_soc_pct), self.table_temperature_c
        entries = table if isinstance(table, list) else [table] * columns
        rows = [row for row in entries if isinstance(row, list)]
        rows = rows or [[ohm for ohm in entries if not isinstance(ohm, list)]]
        if len(rows) != len(given_c) or any(len(row) != columns for row in rows):
            raise refuse(
                key,
                f"give {len(given_c)} row(s) of {columns} values, "
                "to match table_temperature_c and table_soc_pct",
            )
        if len(given_c) > 1:
            return rows
        return [
            [
                ohm * exp(_ACTIVATION_K * (1 / (c + _ZERO_C_K) - 1 / (given_c[0] + _ZERO_C_K)))
                for ohm in rows[0]
            ]
            for c in _TEMPERATURES_C
        ]


class CellType:
    """A cell file with its defaults filled in, scaled like cells in parallel to `nominal_ah`."""

    def __init__(self, file: CellFile, nominal_ah: float | None = None) -> None:
        self.file = file
        self.chemistry = file.chemistry
        self.capacity_ah = nominal_ah or file.capacity_ah
        scale = self.capacity_ah / file.capacity_ah
        self.full_v, self.empty_v, self.max_v, self.min_v = file.voltages()
        self.max_charge_a = scale * (file.max_charge_a or file.capacity_ah)
        self.max_discharge_a = scale * (file.max_discharge_a or 2 * file.capacity_ah)
        self.peak_charge_a = max(self.max_charge_a, scale * (file.peak_charge_a or 0))
        self.peak_discharge_a = max(self.max_discharge_a, scale * (file.peak_discharge_a or 0))
        self.charge_c, self.discharge_c = file.limits_c("charge"), file.limits_c("discharge")
        self.tau_s = [pair.tau_s for pair in file.rc]
        self.table_temperature_c = file.temperatures_c()
        self.tables_ohm = [
            [[ohm / scale for ohm in row] for row in table] for table in file.tables_ohm()
        ]
        self.ocv_soc_pct, self.ocv_v = list(file.ocv_soc_pct), list(file.ocv_v)
        gap_v = file.hysteresis_v
        self.hysteresis_v = list(gap_v) if isinstance(gap_v, list) else [gap_v] * len(self.ocv_v)
        self._reach_both_ends()

    @property
    def made_from(self) -> str:
        """As its file says; or "borrowed", if that is scaled to no whole number of its cells."""
        file, count = self.file, self.capacity_ah / self.file.capacity_ah
        own = file.made_from or ("pulses" if file.model_error_mv else "datasheet")
        whole = 2 <= round(count) <= _MOST_PARALLEL and abs(count / round(count) - 1) < _RATED_SHARE
        return own if count == 1 or whole or own == "datasheet" else "borrowed"

    def _reach_both_ends(self) -> None:
        """A curve that stops short runs on to the empty and the full voltage."""
        if self.ocv_soc_pct[0] > 0:
            self.ocv_soc_pct.insert(0, 0.0)
            self.ocv_v.insert(0, min(self.empty_v, self.ocv_v[0] - 0.01))
            self.hysteresis_v.insert(0, self.hysteresis_v[0])
        if self.ocv_soc_pct[-1] < 100:
            self.ocv_soc_pct.append(100.0)
            self.ocv_v.append(max(self.full_v, self.ocv_v[-1] + 0.01))
            self.hysteresis_v.append(self.hysteresis_v[-1])


def load_cell(
    name: str | Path, nominal_ah: float | None = None, folder: Path | None = None
) -> CellType:
    path = find("cell", name, folder)
    with naming(path):
        return CellType(validate(CellFile, read_kind("cell", path)), nominal_ah)
