"""Runs each stage's policy and converter, and overrules any drive that would hurt a cell."""

from evencell.balancer.stage import Stage
from evencell.cell import Cell
from evencell.estimators.counting import Counting
from evencell.events import EventLog
from evencell.readings import Readings
from evencell.rule import DRAW, FEED
from evencell.settings import Settings
from evencell_hal.compat import Json, const
from evencell_hal.loops import add_to
from evencell_hal.records import Drive

_WARM_UP_MS = const(3000)  # the first estimate rests on a single reading
_SETTLED_MS = const(20000)  # several decisions of any policy, before we call the pack balanced
_PULSE_MS = const(2500)  # long enough for a scan with the balancer running
_HAND_HOLD_MS = const(10000)  # bridges the time between one pulse and the next
_RESISTANCE_MS = const(30000)  # it follows SOC and temperature, which move slowly
_COOLED_DC = const(30)  # which raises it by a tenth
_WARNING_PCT = const(102)  # the over-current warning, as a share of the limit that we keep to
_CURRENT_DOUBT = 0.1  # of a stage's largest current: how far any cell's may be from the expected
_UNLIKE_CELL = 1.2  # an ordinary cell's resistance, over its file's
# 1 % of a cell. Balancing leaves the pack's voltage as it is, so nothing else would show that the
# readings have frozen. A very quiet monitor is no fault, and so only the balancer waits.
_UNSEEN_MAS_PER_MAH = const(36)
_WORST_CELL = 1.5  # a cell's resistance, over the highest that we have learned

# A drive is kept while nothing that it was worked out from has moved by more than its noise.
_KEPT_MS = const(8000)  # longer than the planner takes to decide again
_RENEWED_MS = const(4000)  # with less than this left, a decision renews it
_RISEN = 1.05  # of the resistance; less is well within `_WORST_CELL`
_STARTS_PER_TICK = const(2)  # on a board: any more stages that start afresh wait for the next tick


class Balancer:
    defers = False  # decisions are left to `catch_up`

    def __init__(
        self,
        config: Json,
        cell: Cell,
        settings: Settings,
        readings: Readings,
        estimator: Counting,
        events: EventLog,
    ) -> None:
        self.stages = [Stage(s, config["policy_module"], cell, settings) for s in config["stages"]]
        self.gates = [gates for stage in self.stages for gates in stage.gates]
        self.expected_ma: list[int] | None = None  # into each cell; None while idle
        self.scanned_ma: list[int] | None = None  # what that was at the last scan
        self.dead = [False] * config["cells"]  # cells whose channel is not to be used
        self.alone = -1  # a cell whose neighbours are paused, so that its channel can be checked
        # Cells with a tap that other channels' currents also take: those too must then pause.
        self.crowded = [
            stage.first + unit
            for stage in self.stages
            for unit in stage.converter.beside_returns(len(self.stages) > 1)
            if stage.view.span == 1
        ]
        self.hold_ms = _WARM_UP_MS  # the policies are set aside for this long
        self._pulse_ms = 0
        self.hold_charger = False
        self._cell, self._settings, self._readings = cell, settings, readings
        self._estimator, self._events = estimator, events
        self._ma_per_a: float = 1000 * config["run_share"]  # the rest of a tick is the pause
        self._over, self._under = settings.rule("cell_over"), settings.rule("cell_under")
        self._charge = settings.rule("charge_current")
        self._discharge = settings.rule("discharge_current")
        self.series_ohm = self.least_ohm = self._worst_ohm = 0.0
        self._resistance_ms = self._resistance_dc = 0
        self._settled_ms = 0
        self._announced = self._has_changed = False
        self._due: Stage | None = None  # the one that has waited longest to decide
        self._barred = self._revision = self._moves = 0
        self._is_lean: bool = config.get("lean", False)

    def give_up_channel(self, index: int) -> None:
        self.dead[index] = True
        self._forget(index)

    def drives(self, index: int, cell_ma: int) -> bool:
        """Whether a cell's current is its own channel's doing."""
        for stage in self.stages:
            if index < stage.end:
                break
        chosen = stage.want[index - stage.first] * cell_ma > 0 or not stage.converter.selects
        return chosen and not self.dead[index]

    def run_alone(self, index: int) -> None:
        index = index if self.stages[0].converter.selects and not self._pulse_ms else -1
        if not self._is_lean and index != self.alone:
            for cell in (self.alone, index):
                if cell >= 0:
                    self._forget(cell)
        self.alone = index

    def revive_channels(self) -> None:
        self.restore([])

    def save(self) -> list[int]:
        """The cells whose channels are dead."""
        return [index for index, dead in enumerate(self.dead) if dead]

    def restore(self, saved: list[int]) -> None:
        self.dead = [index in saved for index in range(len(self.dead))]
        self._forget()

    def hold(self, time_ms: int) -> None:
        self.hold_ms, self._pulse_ms = time_ms, 0
        for stage in self.stages:
            stage.want = [0.0] * len(stage.want)

    def pulse(self, index: int, efforts: list[int]) -> None:
        """Drive one stage by hand for a moment. Protection still has the last word."""
        if index >= len(self.stages) or (
            index >= 0 and len(efforts) != len(self.stages[index].want)
        ):
            raise ValueError("PULSE takes a stage, then -1, 0 or 1 for each of its cells")
        self.hold(_HAND_HOLD_MS)
        if index >= 0 and self._estimator.ready:
            self._estimate()
            self.stages[index].view.series_ohm = self.series_ohm * self.stages[index].view.span
            self.stages[index].want = [float(max(-1, min(1, effort))) for effort in efforts]
            self._pulse_ms = _PULSE_MS

    def update(self, barred: int, drive: Drive, elapsed_ms: int) -> None:
        self.hold_ms = max(0, self.hold_ms - elapsed_ms)
        if 0 < self._pulse_ms <= elapsed_ms:
            self.hold(self.hold_ms)  # forget what the pulse wanted
        self._pulse_ms = max(0, self._pulse_ms - elapsed_ms)
        self._barred = barred = barred | self._doubts(elapsed_ms)
        allowed = self._estimator.ready and self._settings.values["balancing"] and not self.hold_ms
        may_decide, self._due = allowed and self._readings.fresh, None
        soc_pct = None
        balanced, self.hold_charger = allowed, False
        self._resistance_ms -= elapsed_ms
        is_still = not self._is_lean and self._is_still()
        starts = _STARTS_PER_TICK
        for stage in self.stages:
            if may_decide and stage.due(elapsed_ms):
                if not self.defers:
                    soc_pct = soc_pct or self._estimate()
                    self._decide(stage, soc_pct)
                elif not self._due or stage.since_ms > self._due.since_ms:
                    self._due = stage
            balanced = balanced and stage.balanced
            self.hold_charger = self.hold_charger or (allowed and stage.policy.hold_charger)
            if not self._is_lean:
                stage.kept_ms -= elapsed_ms
            if not (allowed or self._pulse_ms) or barred & stage.needs or not any(stage.want):
                self._stop(stage)
            elif self._is_lean or not self._may_keep(stage, is_still):
                if self.defers and stage.kept_ms <= 0 and stage.converter.is_memoryless:
                    starts -= 1
                    if starts < 0:
                        self._stop(stage)
                        continue
                self._renew(stage)
        if self._is_lean or self._has_changed:
            self._add_up()
        self._report(balanced, drive, elapsed_ms)

    def catch_up(self) -> bool:
        """Decide for one stage that is due, and work out its drive for the next tick to check."""
        stage, self._due = self._due, None
        if not stage:
            return False
        self._decide(stage, self._estimate())
        if any(stage.want) and not self._barred & stage.needs and not self._may_keep(stage, True):
            self._renew(stage)
        return True

    def renew_dropped(self) -> None:
        """Between ticks: work out the running drives that were dropped, for the next to check."""
        for stage in self.stages:
            if stage.amps and stage.kept_ms <= 0 and stage.converter.is_memoryless:
                self._renew(stage)

    def _decide(self, stage: Stage, soc_pct: list[float]) -> None:
        self._observe(stage)
        stage.decide(self._estimator, soc_pct, self.series_ohm, self.dead)
        if not self._is_lean and stage.kept_ms > _RENEWED_MS and stage.want == stage.driven_for:
            stage.want = stage.driven_for
        while stage.policy.news:
            name, unit = stage.policy.news.pop(0)
            self._events.add(name, "", stage.first + unit + 1 if unit >= 0 else 0)

    def _is_still(self) -> bool:
        """Whether the readings are as they were when the drives were last checked against them."""
        if self._revision != self._settings.revision:
            self._revision = self._settings.revision
            self._forget()
        moves, self._moves = self._moves, self._readings.moves
        return moves == self._moves

    def _may_keep(self, stage: Stage, is_still: bool) -> bool:
        """A drive that is kept is still checked against every cell's limits."""
        if stage.kept_ms <= 0 or stage.want is not stage.driven_for:
            return False
        if not is_still or (self._has_changed and stage.view.span > 1):
            self._observe(stage)
            if not (stage.amps and stage.converter.tolerates(stage.view)):
                return False
        readings, top_mv, bottom_mv = self._readings, self._over.warn, -self._under.warn
        if (
            readings.high_mv + stage.lift_mv <= top_mv
            and readings.low_mv - stage.sag_mv >= bottom_mv
        ):
            return True
        return not (stage.amps and self._hurt(stage, stage.amps, top_mv, bottom_mv))

    def _forget(self, cell: int = -1) -> None:
        """Drop the drives that touch a cell or its taps, or all."""
        if self._is_lean:
            return
        for stage in self.stages:
            if cell < 0 or stage.first - 1 <= cell <= stage.end:
                stage.kept_ms = 0

    def _stop(self, stage: Stage) -> None:
        stage.off()
        if stage.amps:
            stage.amps, self._has_changed = [], True
            stage.low_ma = stage.high_ma = 0
        stage.kept_ms = 0
        stage.converter.stop()

    def _renew(self, stage: Stage) -> None:
        stage.off()
        if amps := self._run(stage):
            stage.amps, self._has_changed = amps, True
            stage.cell_ma = cell_ma = [round(unit_a * self._ma_per_a) for unit_a in amps]
            stage.low_ma, stage.high_ma = min(cell_ma), max(cell_ma)
        else:
            self._stop(stage)
        if not self._is_lean:
            mv_per_ma = 1000 * self._worst_ohm / self._ma_per_a
            stage.sag_mv = 1 + max(0, int(-stage.low_ma * mv_per_ma))
            stage.lift_mv = 1 + max(0, int(stage.high_ma * mv_per_ma))
            stage.driven_for, stage.kept_ms = stage.want, _KEPT_MS * stage.converter.is_memoryless

    def _add_up(self) -> None:
        self.expected_ma, self._has_changed = None, False
        for stage in self.stages:
            if stage.amps:
                expected_ma = self.expected_ma = self.expected_ma or [0] * len(self.dead)
                if stage.view.span == 1:
                    expected_ma[stage.first : stage.end] = stage.cell_ma
                else:
                    add_to(expected_ma, [stage.cell_ma[unit] for unit in stage.unit_of])

    def _doubts(self, elapsed_ms: int) -> int:
        """What is barred because only a calibration says that it is safe, or a sensor is unsure."""
        readings, expected_ma = self._readings, self.expected_ma
        if readings.unseen_mas > self._cell.capacity_mah * _UNSEEN_MAS_PER_MAH:
            if expected_ma:
                self._events.add("frozen", "warning")
            return DRAW | FEED
        if expected_ma:
            readings.unseen_mas += max(max(expected_ma), -min(expected_ma)) * elapsed_ms // 1000
        high = readings.top_mv > max(readings.high_mv, self._over.trip)
        low = readings.bottom_mv < min(readings.low_mv, -self._under.trip)
        return FEED * high | DRAW * (low or readings.sign_in_doubt)

    def _estimate(self) -> list[float]:
        soc_pct = self._estimator.soc_pct()
        cold_dc = self._readings.cold_dc
        if self._resistance_ms <= 0 or cold_dc < self._resistance_dc - _COOLED_DC:
            self._resistance_ms, self._resistance_dc = _RESISTANCE_MS, cold_dc
            worst_ohm, mean_pct = self._worst_ohm, sum(soc_pct) / len(soc_pct)
            scales = self._estimator.resistance_scale
            emptiest_ohm, mean_ohm, fullest_ohm = [
                self._cell.resistances_ohm(pct, cold_dc)[0]
                for pct in (min(soc_pct), mean_pct, max(soc_pct))
            ]
            self.series_ohm, self.least_ohm = max(scales) * mean_ohm, min(scales) * fullest_ohm
            self._worst_ohm = _WORST_CELL * (max(scales) * max(mean_ohm, emptiest_ohm))
            if not self._is_lean and self._worst_ohm > _RISEN * worst_ohm:
                self._forget()
        return soc_pct

    def _run(self, stage: Stage) -> list[float]:
        """Drive one stage, and return its currents, if any. Cells that it would push past a limit
        are left out, or it stops."""
        view, span = stage.view, stage.view.span
        # What cannot leave a dead channel out rests. Its currents would be miscounted, and the cell
        # that they seem to feed would look drained.
        if not stage.converter.selects and span == 1 and any(self.dead[stage.first : stage.end]):
            return []
        self._observe(stage)
        want = stage.want
        if self.alone in self.crowded and stage.first - 1 <= self.alone <= stage.end:
            own = self.alone - stage.first if span == 1 else -1
            want = [effort if unit == own else 0.0 for unit, effort in enumerate(want)]
        if stage.converter.selects and span == 1 and (self.alone >= 0 or any(self.dead)):
            want = list(want)
            for index in range(stage.first, stage.end):
                if self.dead[index] or (self.alone >= 0 and abs(index - self.alone) == 1):
                    want[index - stage.first] = 0.0
        for _ in range(2):  # once as the policy wants, and once without the cells that it hurts
            if not any(want):
                return []
            amps = stage.converter.drive(want, view, stage.gates)
            hurt = self._hurt(stage, amps, self._over.warn, -self._under.warn)
            if not hurt:
                break
            stage.off()
            if not any([want[unit] for unit in hurt]) or not stage.converter.selects:
                return []
            want = [0.0 if unit in hurt else effort for unit, effort in enumerate(want)]
        else:
            return []
        return amps if any(amps) else []

    def _observe(self, stage: Stage) -> None:
        """The room for a stage is what the pack's current and the earlier stages leave."""
        view, readings = stage.view, self._readings
        stage.observe(readings)
        low_ma = high_ma = 0
        if view.span > 1:
            low_ma = min([group.low_ma for group in self.stages[:-1]])
            high_ma = max([group.high_ma for group in self.stages[:-1]])
        charge_ma = self._charge.warn * 100 // _WARNING_PCT
        discharge_ma = self._discharge.warn * 100 // _WARNING_PCT
        view.charge_room_ma = max(0, charge_ma - readings.charge_ma - high_ma)
        view.discharge_room_ma = max(0, discharge_ma - readings.discharge_ma + low_ma)
        # Before the next tick, a charger may pass its limit by half, and a load's inrush double it.
        rise_ma = charge_ma + charge_ma // 2 - readings.pack_ma
        emptiest_ohm = self._worst_ohm * view.span / _WORST_CELL
        view.rise_mv = int(_UNLIKE_CELL * emptiest_ohm * rise_ma)
        view.fall_mv = int(emptiest_ohm * (2 * discharge_ma + readings.pack_ma))

    def _hurt(self, stage: Stage, amps: list[float], top_mv: int, bottom_mv: int) -> list[int]:
        """The units in which a cell's voltage would leave its range with this current."""
        readings, mv_per_a = self._readings, 1000 * self._worst_ohm
        if (
            readings.high_mv + max(max(amps), 0) * mv_per_a <= top_mv
            and readings.low_mv + min(min(amps), 0) * mv_per_a >= bottom_mv
        ):
            return []
        hurt, doubt_a = [], _CURRENT_DOUBT * max(max(amps), -min(amps))
        for index in range(stage.first, stage.end):
            unit = stage.unit_of[index - stage.first]
            live_mv = readings.cell_mv[index] + amps[unit] * mv_per_a
            if not amps[unit]:
                continue
            # For a cell that is past a limit, a current that only nearly cancels will not do.
            least_a = doubt_a if readings.cell_mv[index] < -self._under.trip else 0
            most_a = -doubt_a if readings.cell_mv[index] > self._over.trip else 0
            if (amps[unit] > most_a and live_mv > top_mv) or (
                amps[unit] < least_a and live_mv < bottom_mv
            ):
                hurt.append(unit)
        return hurt

    def _report(self, balanced: bool, drive: Drive, elapsed_ms: int) -> None:
        self._settled_ms = min(self._settled_ms + elapsed_ms, _SETTLED_MS) if balanced else 0
        drive.balanced = self._settled_ms >= _SETTLED_MS
        if self.expected_ma and not balanced and not self._announced:
            self._announced = True
            self._events.add("balancing")
        elif drive.balanced and self._announced:
            self._announced = False
            self._events.add("balanced")
