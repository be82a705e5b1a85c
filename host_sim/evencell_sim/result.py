"""What a run leaves behind: its summary, and a trace of bounded size."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

SUMMARY_FORMAT = 1
MAX_EVENTS = 2000
BALANCED_PCT = 1.0  # the true spread that counts as balanced
_MAX_ROWS = 3000
_NOT_IN_SUMMARY = ("trace", "status", "target_notes", "pins_were_watched")

# How much an event matters. Where there is no room for all, the higher numbers give way.
FAULT, WARNING, ROUTINE = range(3)
TRIP_STATES = ("trip", "latched")
_OTHER_FAULTS = ("fault", "dead_module")
_OTHER_WARNINGS = ("sleep", "restarted", "soc_dropped", "setting_held")


def event_rank(name: str, state: str) -> int:
    if state in TRIP_STATES or name in _OTHER_FAULTS:
        return FAULT
    return WARNING if state == "warning" or name in _OTHER_WARNINGS else ROUTINE


class TraceRow(NamedTuple):
    time_s: float
    pack_a: float
    cell_v: list[float]  # with the balancer paused, as in a scan
    soc_pct: list[float]
    soc_estimate_pct: list[float] | None
    balance_a: list[float]  # the mean since the row before
    temperature_c: list[float] | None = None
    heater_wh: float = 0.0  # since the start


class Trace:
    """Drops every other row whenever it fills, so memory does not grow with simulated time."""

    def __init__(self, every_s: float) -> None:
        self.rows: list[TraceRow] = []
        self.every_s = every_s

    def add(self, row: TraceRow) -> None:
        self.rows.append(row)
        if len(self.rows) > _MAX_ROWS:
            self.rows = self.rows[::2]
            self.every_s *= 2


@dataclass
class Result:
    """All fields but those of `_NOT_IN_SUMMARY` are the keys of `evencell sim --json`."""

    scenario: str
    board: str
    policy: str
    target: str
    duration_s: float = 0.0
    usable_wh: float = 0.0  # discharged in the last repeat
    balanced_s: float | None = None  # when the true spread first fell to BALANCED_PCT
    steps: list[dict[str, Any]] = field(default_factory=list)
    soc_pct: list[float] = field(default_factory=list)
    soc_estimate_pct: list[float] = field(default_factory=list)
    soc_sigma_pct: list[float] = field(default_factory=list)
    capacity_estimate_ah: list[float] = field(default_factory=list)
    cell_v: list[float] = field(default_factory=list)
    cell_v_min: float = 1e9
    cell_v_max: float = -1e9
    balancer: dict[str, float] = field(default_factory=dict)
    events: list[dict[str, Any]] = field(default_factory=list)
    events_dropped: int = 0
    notes: list[str] = field(default_factory=list)  # what was assumed, or had no effect
    violations: list[dict[str, Any]] = field(default_factory=list)
    trace: list[TraceRow] = field(default_factory=list, repr=False)
    status: dict[str, Any] = field(default_factory=dict, repr=False)  # the firmware's last
    outages: list[dict[str, Any]] = field(default_factory=list)
    trips: dict[str, int] = field(default_factory=dict)  # by fault, with latches and dropped events
    unserved: dict[str, float] = field(default_factory=dict)  # load_s, charge_s, refused_steps
    heater: dict[str, float] = field(default_factory=dict)  # on_s, used_wh
    capacity_ah: list[float] = field(default_factory=list)  # each cell's true one
    target_notes: list[str] = field(default_factory=list, repr=False)  # its share of `notes`
    pins_were_watched: bool = field(default=False, repr=False)  # as on an emulated board

    @property
    def spread_pct(self) -> float:
        """The true SOC of the fullest cell less that of the emptiest, at the end."""
        return max(self.soc_pct) - min(self.soc_pct)

    def summary(self) -> dict[str, Any]:
        keys = [key for key in self.__dataclass_fields__ if key not in _NOT_IN_SUMMARY]
        return {"format": SUMMARY_FORMAT} | {key: getattr(self, key) for key in keys}
