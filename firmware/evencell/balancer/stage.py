"""One converter with its policy, on one run of cells."""

from evencell.cell import Cell
from evencell.converters import Converter
from evencell.estimators.counting import Counting
from evencell.policies import Policy
from evencell.readings import Readings
from evencell.rule import DRAW, FEED
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Any, Json, load
from evencell_hal.records import Gates


class Stage:
    def __init__(self, spec: Json, policy: str, cell: Cell, settings: Settings) -> None:
        self.first: int = spec["first"]
        units, span = spec["units"], spec["span"]
        self.end: int = self.first + units * span
        self.unit_of: Any = range(units)  # for each cell from the first
        if span > 1:
            self._spans: list[int] = spec.get("spans") or [span] * units
            self.unit_of = [unit for unit, cells in enumerate(self._spans) for _ in range(cells)]
            self.end = self.first + len(self.unit_of)
        circuit = load(spec.get("converter_module") or "evencell.converters." + spec["circuit"])
        self.converter: Converter = circuit.CONVERTER(spec["values"], units, settings)
        self.policy: Policy = load(policy).POLICY(self.converter, settings)
        self.view = View(cell, units, span)
        self.needs = DRAW if self.converter.dissipates else DRAW | FEED
        self.want = [0.0] * units
        self.balanced = False
        self.gates = [Gates() for _ in range(self.converter.channels)]
        self._first_output: int = spec["first_output"]
        self._settings = settings
        self._rest_ms = 0
        # Its last drive: for which efforts, each unit's current, and how much longer it may be kept.
        self.driven_for = self.want
        self.amps: list[float] = []  # none while it is off
        self.cell_ma: list[int] = []  # the same, as the mean over a tick
        self.low_ma = self.high_ma = self.kept_ms = 0
        self.sag_mv = self.lift_mv = 0  # the most that it can move a cell's voltage
        self.since_ms: int = self.policy.period_ms

    def due(self, elapsed_ms: int) -> bool:
        self.since_ms += elapsed_ms
        return self.since_ms >= self.policy.period_ms

    def observe(self, readings: Readings) -> None:
        view = self.view
        unit_mv, span = readings.cell_mv[self.first : self.end], view.span
        if span > 1:
            unit_mv = self._sums(unit_mv)
        view.unit_mv, view.pack_ma = unit_mv, readings.pack_ma
        sample = readings.sample
        view.output_ma = sample.output_ma[self._first_output :]
        view.lift_mv = []
        if sample.has_live and span == 1:
            view.lift_mv = [
                sample.live_mv[n] - sample.cell_mv[n] for n in range(self.first, self.end)
            ]

    def decide(
        self, estimator: Counting, soc_pct: list[float], series_ohm: float, dead: list[bool]
    ) -> None:
        view = self.view
        view.elapsed_ms, self.since_ms = self.since_ms, 0
        view.series_ohm = series_ohm * view.span
        view.soc_pct = self._per_unit(soc_pct)
        dead = dead[self.first : self.end] if view.span == 1 else []
        if any(dead) and not all(dead):  # what cannot be helped must not hold up the rest
            live = [soc for soc, lost in zip(view.soc_pct, dead) if not lost]
            view.soc_pct = [
                sum(live) / len(live) if lost else soc for soc, lost in zip(view.soc_pct, dead)
            ]
        view.sigma_pct = self._per_unit(estimator.sigma_pct)
        view.capacity_mah = self._per_unit(estimator.capacity_mah)
        view.resistance_scale = self._per_unit(estimator.resistance_scale)
        view.cold_dc = estimator.readings.cold_dc
        view.capacity_sigma = self._per_unit(estimator.capacity_sigma)
        view.apart_pct = self._per_unit(estimator.apart_pct())
        if view.span > 1:  # a policy compares the groups, so each must seem as long as the longest
            view.unit_mv = [mv * view.span // n for mv, n in zip(view.unit_mv, self._spans)]
        want = self.policy.decide(view)
        if (
            want is None
            or len(want) != len(self.want)
            or not all([-1 <= effort <= 1 for effort in want])
        ):
            raise ValueError("a policy must return one number from -1 to 1 for each cell")
        self.balanced = self.policy.balanced(want)
        # A rest after each stop bounds the starts per hour, whatever the policy does.
        self._rest_ms = max(0, self._rest_ms - view.elapsed_ms)
        if any(self.want) and not any(want):
            self._rest_ms = self._settings.values["restart_s"] * 1000
        self.want = [0.0] * len(want) if self._rest_ms else list(want)

    def off(self) -> None:
        for gates in self.gates:
            gates.off()

    def _per_unit(self, values: list[float]) -> list[float]:
        values, span = values[self.first : self.end], self.view.span
        if span == 1:
            return values
        return [total / cells for total, cells in zip(self._sums(values), self._spans)]

    def _sums(self, values: list[Any]) -> list[Any]:
        sums = [0] * len(self._spans)
        for unit, value in zip(self.unit_of, values):
            sums[unit] += value
        return sums
