"""Every step around each trip, of which the thinned trace would keep one at best."""

from collections import deque

from evencell_sim.result import TraceRow
from evencell_sim.world.world import World

BEFORE_S, AFTER_S = 60.0, 30.0  # twice the longest delay of a trip; and its first retry
_MOST_STEPS = 600  # on each side: a minute of ticks
_MOST_ROWS = 5000  # besides those of first trips; past this, repeats keep only their nearest steps

_Cells = list[tuple[float, float, float]]  # each one's voltage, SOC and temperature
_Step = tuple[float, float, _Cells, list[float] | None, list[float], float]


class Closeups:
    """The first trip of each kind keeps its whole span, however many follow."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._recent: deque[_Step] = deque(maxlen=_MOST_STEPS)
        self._kept: dict[float, tuple[int, _Step]] = {}  # by time, with its steps from a repeat
        self._kinds: set[str] = set()
        self._reach = _MOST_STEPS
        self._until_s = self._whole_until_s = -1.0
        self._since = 0  # steps, since the last trip

    def add(self, estimate: list[float] | None, heater_wh: float) -> None:
        """After each step. The estimate is the last that the firmware was asked for."""
        world, pack_a = self._world, self._world.pack_a
        cells = [(c.emf_v + c.series_ohm * pack_a, c.soc_pct, c.temperature_c) for c in world.cells]
        step = world.time_s, pack_a, cells, estimate, world.balance_a, heater_wh
        self._recent.append(step)
        if world.time_s <= self._until_s:
            self._keep(step, 0 if world.time_s <= self._whole_until_s else self._since)
            self._since += 1

    def trip(self, name: str) -> None:
        now_s, is_first = self._world.time_s, name not in self._kinds
        self._kinds.add(name)
        self._until_s, self._since = now_s + AFTER_S, 0
        if is_first:
            self._whole_until_s = self._until_s
        for back, step in enumerate(reversed(self._recent)):
            if back > self._reach and not is_first:
                break
            self._keep(step, 0 if is_first else back)
            if step[0] <= now_s - BEFORE_S:
                break

    def merged(self, rows: list[TraceRow]) -> list[TraceRow]:
        """The trace's own rows stay, but among single steps their mean currents would mislead."""
        by_time = {}
        for _, (time_s, pack_a, cells, estimate, balance_a, heater_wh) in self._kept.values():
            volts, socs, celsius = map(list, zip(*cells, strict=True))
            by_time[time_s] = TraceRow(
                time_s, pack_a, volts, socs, estimate, list(balance_a), celsius, heater_wh
            )
        for row in rows:
            step = by_time.get(row.time_s)
            by_time[row.time_s] = row._replace(balance_a=step.balance_a) if step else row
        return [by_time[time_s] for time_s in sorted(by_time)]

    def _keep(self, step: _Step, steps_away: int) -> None:
        steps_away = min(steps_away, self._kept.get(step[0], (steps_away,))[0])
        most = _MOST_ROWS + 2 * _MOST_STEPS * len(self._kinds)
        if steps_away > self._reach or len(self._kept) > most:
            return
        self._kept[step[0]] = steps_away, step
        while len(self._kept) > most and self._reach:
            self._reach //= 2
            self._kept = {at: kept for at, kept in self._kept.items() if kept[0] <= self._reach}
