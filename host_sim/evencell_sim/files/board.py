"""The board file: the microcontroller, the sensor chips, the balancer and the pins."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Channel, Spec, check_own_spec, even_runs, read_spec
from evencell_sim.files.catalog import find
from evencell_sim.files.cell import CellType, load_cell
from evencell_sim.files.monitors import CurrentMonitor as CurrentMonitor
from evencell_sim.files.monitors import Monitor as Monitor
from evencell_sim.files.pins import MCUS, McuName, PinMap, PinTable
from evencell_sim.files.schema import Model, Positive, Versioned, naming, read_kind, validate

MAX_CELLS = 192
MAX_GROUP = 12
SHUNT_LIMIT_V = {"ina226": 0.08192, "ina228": 0.16384, "bq76952": 0.2}
TRIP_HEADROOM = 1.06  # a current monitor must read past the trip, which is 5 % over a limit
_USUAL_SUPPLY_W = 0.25  # a Pico, its chips and a regulator
_PEAK_FACTOR = 2  # of a switch's rating, for 10 s: its heat sink takes a minute to warm
LTC6811_SUPPLY_V = 11.0  # the least on V+ at which it keeps its accuracy
SETTLE_MS = 1.5  # from gates off to the start of a conversion
_LTC_SCAN_MS, _LTC_CHIP_MS = 3.3, 0.2  # a chain converts all at once; each chip adds a little
_ADS1115_CELL_MS = 3.2  # it converts one cell at a time
_RELAYED_MS = 1.0  # a command to the LTC3300s through the monitor's COMM register
_DC2100_CELLS = [6, 6]  # on each of its LTC3300s
_FRONT_END_RUN_SHARE = 0.85  # it pauses a cell's bleeding to measure that cell and its neighbours
_FRONT_END_CIRCUITS = ("bleed", "capacitive")

AmpereHours = Annotated[float, Field(ge=0.01, le=5000)]


class Can(Model):
    protocol: Literal["pylontech", "victron"] = "pylontech"
    crystal_mhz: Literal[8, 16] = 8  # of a Pico's MCP2515


class MemoryChip(Model):
    chip: Literal["fram", "eeprom"]
    size_kb: Literal[4, 8, 16, 32, 64] = 8
    address: Annotated[int, Field(ge=0x50, le=0x57)] = 0x50


class BoardFile(Versioned):
    description: str = ""
    mcu: McuName = "pico"
    cells: Annotated[int, Field(ge=2, le=MAX_CELLS)]
    cell: str
    nominal_ah: AmpereHours | None = None
    policy: str = "none"
    tick_ms: Annotated[int, Field(ge=50, le=500)] = 100
    max_current_a: Positive = 75.0
    peak_current_a: Positive | None = None
    supply_w: Annotated[float, Field(ge=0, le=20)] | None = None
    balancer_k_per_w: Annotated[float, Field(ge=0, le=200)] = 4.0
    group_cells: Annotated[int, Field(ge=2, le=MAX_GROUP)] | None = None
    monitor: Monitor = Monitor()
    current: CurrentMonitor = CurrentMonitor()
    can: Can | None = None
    # It changes no simulated result, so a sweep's journal, which is keyed by a repr, leaves it out.
    memory: Annotated[MemoryChip | None, Field(repr=False)] = None
    kit: Annotated[Literal["dc2259a"] | None, Field(repr=False)] = None  # for the wiring page alone
    balancer: dict[str, Any]
    between: dict[str, Any] | None = None
    link_divider: Annotated[float, Field(ge=1, le=150)] = 21.0
    pins: PinTable = PinTable()
    settings: dict[str, Any] = {}


@dataclass(frozen=True)
class StageSpec:
    """A circuit on `units` runs of `span` cells, from cell index `first`."""

    spec: Spec
    first: int
    units: int
    span: int
    spans: tuple[int, ...] = ()  # of each unit, where some have fewer cells than `span`

    @property
    def sizes(self) -> list[int]:
        """The cells in each unit."""
        return list(self.spans) or [self.span] * self.units

    @property
    def end(self) -> int:
        return self.first + sum(self.sizes)

    @property
    def runs(self) -> list[tuple[int, int]]:
        """The index of each unit's first cell, and of the cell after its last."""
        return list(pairwise(accumulate(self.sizes, initial=self.first)))


@dataclass(frozen=True)
class Board:
    name: str
    path: Path
    file: BoardFile
    stages: list[StageSpec]

    @property
    def cells(self) -> int:
        return self.file.cells

    @property
    def channels(self) -> list[Channel]:
        return [channel for s in self.stages for channel in s.spec.channels(s.units)]

    @property
    def outputs(self) -> int:
        return sum(stage.spec.outputs(stage.units) for stage in self.stages)

    @property
    def pins(self) -> PinMap:
        return PinMap(self.file.pins, MCUS[self.file.mcu], self.channels)

    @property
    def monitor_cells(self) -> list[int]:
        """The cells on each monitor: an LTC6811 serves a group, and ADS1115s count as one."""
        kind = self.file.monitor.kind
        most = self.file.group_cells or kind.most_cells
        return even_runs(self.cells, most) if kind.chains else [self.cells]

    @property
    def monitors(self) -> int:
        return len(self.monitor_cells)

    @property
    def thermistors(self) -> int:
        return self.file.monitor.thermistors * self.monitors

    @property
    def has_front_end(self) -> bool:
        return self.file.monitor.kind.is_front_end

    @property
    def current_chip(self) -> str:
        return self.file.monitor.chip if self.has_front_end else self.file.current.chip

    @property
    def upkeep(self) -> list[str]:
        """Which of `supply_off` and `heater` it has. A front end's shutdown stands for the first."""
        return list(dict.fromkeys(["supply_off"] * self.has_front_end + self.pins.optional_roles))

    @property
    def pauses(self) -> bool:
        """Whether the balancer stops for each scan."""
        return any(channel.switching for channel in self.channels)

    @property
    def pause_ms(self) -> float:
        """How long that takes."""
        if self.has_front_end:
            return (1 - _FRONT_END_RUN_SHARE) * self.file.tick_ms
        if self.file.monitor.kind.on_spi:
            relayed_ms = _RELAYED_MS * self.relays_balancer
            return SETTLE_MS + _LTC_SCAN_MS + _LTC_CHIP_MS * self.monitors + relayed_ms
        return SETTLE_MS + _ADS1115_CELL_MS * self.cells

    @property
    def relays_balancer(self) -> bool:
        """Whether the balancer's chips are reached through the monitor."""
        return self.file.monitor.chip == "ltc6804"

    @property
    def run_share(self) -> float:
        return 1 - self.pauses * self.pause_ms / self.file.tick_ms

    @property
    def supply_w(self) -> float:
        return _USUAL_SUPPLY_W if self.file.supply_w is None else self.file.supply_w

    @property
    def measurable_a(self) -> float:
        """The highest limit at which the current monitor can still trip."""
        limit_v = SHUNT_LIMIT_V[self.current_chip]
        return 1000 * limit_v / self.file.current.shunt_mohm / TRIP_HEADROOM

    @property
    def peak_current_a(self) -> float:
        """What the switches carry for 10 s."""
        file = self.file
        usual_a = min(_PEAK_FACTOR * file.max_current_a, self.measurable_a)
        return max(file.max_current_a, file.peak_current_a or usual_a)

    def starves_monitor(self, cell: CellType) -> bool:
        """Whether the cells on an LTC6811 cannot feed it all the way down to their lower limit."""
        stack_v = min(self.monitor_cells) * cell.min_v
        return self.file.monitor.kind.on_spi and stack_v < LTC6811_SUPPLY_V

    def cell_path(self) -> Path:
        return find("cell", self.file.cell, self.path.parent).resolve()

    def default_cell(self, nominal_ah: float | None = None) -> CellType:
        with naming(f"{self.path}: cell"):
            return load_cell(self.file.cell, nominal_ah or self.file.nominal_ah, self.path.parent)

    def with_balancer(self, changes: dict[str, Any], cells: int | None = None) -> Board:
        """This board with keys of `[balancer]` replaced, after scaling it for `cells` if given."""
        cells, first = cells or self.cells, self.stages[0]
        keeps_size = self.file.group_cells or cells == self.cells
        scaled = {} if keeps_size else first.spec.scaled(cells / self.cells)
        update = {"balancer": self.file.balancer | scaled | changes, "cells": cells}
        file = self.file.model_copy(update=update)
        return Board(self.name, self.path, file, _stages(file, self.path.parent))

    def with_pins(self, changes: dict[str, Any]) -> Board:
        if not changes:
            return self
        pins = validate(PinTable, self.file.pins.model_dump() | changes, "pins")
        PinMap(pins, MCUS[self.file.mcu], self.channels)
        return replace(self, file=self.file.model_copy(update={"pins": pins}))

    def check_ratings(self, cell: CellType) -> None:
        kind = self.file.monitor.kind
        if cell.max_v > kind.most_v:
            raise InputError(
                f"{self.path}: monitor.chip: an input of the {kind.label} takes 0 to "
                f"{kind.most_v:g} V; use ads1115"
            )
        for stage in self.stages:
            table = "balancer" if stage.span == 1 else "between"
            for problem in stage.spec.problems(stage.units, cell, stage.span):
                raise InputError(f"{self.path}: {table}.{problem}")


def _check_dc2100(file: BoardFile, spec: Any) -> None:
    if spec.circuit != "ltc3300":
        raise InputError("monitor.chip: ltc6804 is for a DC2100 and its LTC3300s; use ltc6811")
    if (
        spec.chip_cells(file.cells) != _DC2100_CELLS
        or (file.group_cells or file.cells) < file.cells
    ):
        raise InputError(
            "cells: a DC2100 is wired for 12 cells in one group, on two LTC3300s; for another "
            "pack, start from pico-ltc3300-12s"
        )


def _check_monitor(file: BoardFile, spec: Spec) -> None:
    kind = file.monitor.kind
    if not kind.chains and not kind.least_cells <= file.cells <= kind.most_cells:
        raise InputError(
            f"cells: one {kind.label} serves {kind.least_cells} to {kind.most_cells}, not "
            f"{file.cells}; start from pico-passive-12s, whose monitors form a chain"
        )
    if file.monitor.chip == "ltc6804":
        _check_dc2100(file, spec)
    if not kind.is_front_end:
        return
    if spec.circuit not in _FRONT_END_CIRCUITS or file.between is not None:
        raise InputError(
            f"monitor.chip: a {kind.label} scans by its own clock, so no converter can pause for "
            f"it; use ltc6811, or one of the circuits {' and '.join(_FRONT_END_CIRCUITS)} alone"
        )
    if unused := sorted(file.current.model_fields_set - {"shunt_mohm"}):
        raise InputError(f"current.{unused[0]}: the {kind.label} measures the current; remove it")


def _stages(file: BoardFile, folder: Path) -> list[StageSpec]:
    inner = read_spec(file.balancer, "balancer", folder)
    sizes = even_runs(file.cells, file.group_cells or file.cells)
    if sizes[0] > inner.most_units:
        raise InputError(
            f"cells: one circuit serves {inner.most_units} at most; set group_cells, as "
            "pico-home-16s does"
        )
    if sizes[-1] < 2:
        raise InputError(f"group_cells: would leave one of {file.cells} cells alone; raise it")
    _check_monitor(file, inner)
    stages = [StageSpec(inner, sum(sizes[:n]), size, 1) for n, size in enumerate(sizes)]
    if file.between is not None:
        if len(sizes) < 2:
            raise InputError("between: needs two or more groups; set group_cells")
        outer = read_spec(file.between, "between", folder)
        spans: tuple[int, ...] = ()
        if sizes[0] != sizes[-1]:
            if not outer.serves_unequal_units:
                raise InputError(
                    f"between.circuit: {outer.label} needs equal groups, and these have "
                    f"{sizes[0]} and {sizes[-1]} cells; use shared-flyback"
                )
            spans = tuple(sizes)
        stages.append(StageSpec(outer, 0, len(sizes), sizes[0], spans))
    return stages


def load_board(name: str | Path, folder: Path | None = None) -> Board:
    path = find("board", name, folder)
    with naming(path):
        file = validate(BoardFile, read_kind("board", path))
        label = path.resolve().parent.name if path.name == "board.toml" else path.stem
        board = Board(label, path, file, _stages(file, path.parent))
        for stage in (stage for stage in board.stages if stage.spec.is_own):
            cell = load_cell(file.cell, file.nominal_ah, path.parent)
            check_own_spec(stage.spec, stage.units, cell, stage.span)
        PinMap(file.pins, MCUS[file.mcu], board.channels)
        return board
