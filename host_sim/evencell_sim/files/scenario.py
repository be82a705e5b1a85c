"""The scenario file: a board, a pack and what is done to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from evencell_sim.errors import InputError
from evencell_sim.files.balancer import with_whole_paths
from evencell_sim.files.board import MAX_CELLS, AmpereHours, Board, load_board
from evencell_sim.files.cell import CellType, load_cell
from evencell_sim.files.faults import Fault
from evencell_sim.files.profile import Profile, read_profile
from evencell_sim.files.schema import (
    MOST_CELL_V,
    Model,
    Percent,
    Versioned,
    for_one_cell,
    naming,
    per_cell,
    validate,
)
from evencell_sim.files.steps import DAY_S, Step, parse_step
from evencell_sim.files.surroundings import (
    InverterTable,
    LoadTable,
    PartsTable,
    SensorTable,
    SwitchTable,
    Watts,
)

MAX_STEPS = 20_000
MAX_DAYS = 400
MAX_TICKS = 100_000_000
_PAST_ANY_CELL = 1.1  # times `max_v`: such a voltage was meant for the pack

Scale = Annotated[float, Field(ge=0.01, le=100)]
Celsius = Annotated[float, Field(ge=-40, le=100)]
Volts = Annotated[float, Field(ge=0.1, le=MOST_CELL_V)]
Milliohm = Annotated[float, Field(ge=0, le=1000)]


class PackTable(Model):
    cell: str | None = None
    soc_pct: Percent | list[Percent] = 50.0
    nominal_ah: AmpereHours | None = None
    capacity_ah: AmpereHours | list[AmpereHours] | None = None
    resistance_scale: Scale | list[Scale] = 1.0
    self_discharge_pct_month: Percent | list[Percent] | None = None
    temperature_c: Celsius | list[Celsius] = 25.0
    start_v: Volts | list[Volts] | None = None
    link_mohm: Milliohm | list[Milliohm] | None = None
    daily_swing_c: Annotated[float, Field(ge=0, le=60)] = 0.0
    insulation: Annotated[float, Field(ge=0.1, le=100)] = 1.0
    heater_w: Watts | None = None

    _for_one_cell = field_validator("start_v", mode="before")(for_one_cell)


class RandomTable(Model):
    """The widest spreads of the packs that `evencell sweep` draws."""

    soc_spread_pct: Percent = 15.0
    capacity_spread_pct: Percent = 15.0
    resistance_spread_pct: Percent = 30.0


class ScenarioFile(Versioned):
    description: str = ""
    board: str
    cells: Annotated[int, Field(ge=2, le=MAX_CELLS)] | None = None
    policy: str | None = None
    estimator: str | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    repeat: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 1
    step_s: Annotated[float, Field(ge=0.01, le=60)] = 1.0
    # A sweep's journal is keyed by a repr, and must still find what it holds.
    quiet_step_s: Annotated[float, Field(ge=0, le=3600, repr=False)] = 3600.0
    steps: Annotated[list[Annotated[str, Field(max_length=500)]], Field(min_length=1)]
    pack: PackTable = PackTable()
    sensors: SensorTable = SensorTable()
    parts: PartsTable = PartsTable()
    switches: SwitchTable = SwitchTable()
    load: LoadTable = LoadTable()
    pins: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    balancer: dict[str, Any] = {}
    inverter: InverterTable | None = None
    random: RandomTable = RandomTable()
    follow: dict[str, Any] = {}
    fault: Annotated[list[Fault], Field(max_length=200)] = []


@dataclass(frozen=True)
class Inputs:
    """A scenario file, with the files that it names."""

    name: str
    folder: Path
    file: ScenarioFile
    board: Board
    cell: CellType
    steps: list[Step]
    profiles: dict[str, Profile]

    def per_cell(self, key: str, default: float = 0.0) -> list[float]:
        """A key such as "pack.soc_pct", with a value for every cell."""
        table, _, name = key.partition(".")
        value = getattr(getattr(self.file, table), name)
        count = self.board.cells + (name == "tap_resistance_ohm")  # a tap at each end too
        return per_cell(key, default if value is None else value, count)

    def doubts(self) -> list[str]:
        """Keys that load, but will not do what their writer is likely to expect."""
        file, pack, notes = self.file, self.file.pack, []
        if pack.start_v is not None and "soc_pct" in pack.model_fields_set:
            notes.append("pack.soc_pct is ignored, since pack.start_v is given")
        if pack.heater_w is not None and "heater" not in self.board.pins.optional_roles:
            notes.append("pack.heater_w does nothing without a heater pin; add one under [pins]")
        if (file.load.charger_v or 0.0) > _PAST_ANY_CELL * self.cell.max_v:
            notes.append("load.charger_v is too high to limit anything; it is for one cell")
        if not (file.inverter and file.inverter.obeys):
            has_can = file.inverter or self.board.file.can
            effect = "can only cut the charger off" if has_can else "does nothing"
            settings = self.board.file.settings | file.settings
            notes += [
                f"settings.{name} {effect}, since no [inverter] obeys it"
                for name in ("charge_mv", "float_mv")
                if settings.get(name)
            ]
        return notes


def _read_steps(
    file: ScenarioFile, cell: CellType, folder: Path
) -> tuple[list[Step], dict[str, Profile]]:
    if len(file.steps) * file.repeat > MAX_STEPS:
        raise InputError(f"repeat: a run has {MAX_STEPS:,} steps at most")
    steps, profiles = [], {}
    for number, text in enumerate(file.steps, 1):
        with naming(f"steps[{number}] {text[:80]!r}"):
            steps.append(step := parse_step(text, cell))
            if step.log and step.log not in profiles:
                profiles[step.log] = read_profile(folder / step.log, file.follow)
    # A step that ends on a limit mostly ends long before its cap.
    lengths_s = [s.duration_s if s.timed else (s.duration_s - DAY_S) / 2 for s in steps]
    lengths_s += [profiles[s.log].time_s[-1] for s in steps if s.log and not s.timed]
    total_s = file.repeat * sum(lengths_s)
    if total_s > MAX_DAYS * DAY_S:
        raise InputError(f"steps: would run {total_s / DAY_S:.4g} days; the limit is {MAX_DAYS}")
    if total_s / file.step_s > MAX_TICKS:
        raise InputError(f"step_s: a run has {MAX_TICKS:,} ticks at most; use a longer step")
    return steps, profiles


def read_inputs(data: Mapping[str, Any], name: str, folder: Path) -> Inputs:
    file = validate(ScenarioFile, data)
    with naming("board"):
        board = load_board(file.board, folder)
    board = board.with_balancer(with_whole_paths(file.balancer, folder), file.cells)
    board = board.with_pins(file.pins)
    for number, fault in enumerate(file.fault, 1):
        if (fault.cell or 1) > board.cells:
            raise InputError(f"fault[{number}].cell: this pack has cells 1 to {board.cells}")
    if file.pack.cell is None:
        cell = board.default_cell(file.pack.nominal_ah)
    else:
        with naming("pack.cell"):
            cell = load_cell(file.pack.cell, file.pack.nominal_ah, folder)
    start_v, most_v = file.pack.start_v or 0.0, _PAST_ANY_CELL * cell.max_v
    if max(start_v if isinstance(start_v, list) else [start_v], default=0) > most_v:
        raise InputError("pack.start_v: is past any cell's voltage; give the voltage for one cell")
    inputs = Inputs(name, folder, file, board, cell, *_read_steps(file, cell, folder))
    for table in ("pack", "sensors"):
        for key, value in getattr(file, table):
            if isinstance(value, list):
                inputs.per_cell(f"{table}.{key}")
    return inputs
