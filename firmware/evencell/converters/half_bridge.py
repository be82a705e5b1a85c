"""Agrawal et al.: a half-bridge for each pair of cells, with a PI loop on its output current.

Unequal duties do not divide the current as the paper's eq. 8 says. Driving both cells with
equal volt-seconds works, and so does driving one alone; ticks of each make up any ratio.
"""

from evencell.converters import Converter, u16
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json, clamp, const
from evencell_hal.records import Gates

# The output settles in about a millisecond, so at one update a tick the plant is a gain and
# one tick of delay. These gains are in units of that plant's resistance.
PROPORTIONAL = 0.1
INTEGRAL = 0.35
_SOFT_START = 0.25  # of the way up, each tick; then the loop closes and its reference rises
_RESISTANCE_SPREAD = 0.5  # between cells near empty, where it climbs
_BOTH = const(3)

# The reference, as a share of the full output.
_LEAST_SHARE = 0.05  # under this, the gate drivers take more than is moved
_FIRST_SHARE = 0.4  # of the target, while the loop is still open
_RISE_SHARE = 0.1  # each tick after that
_CEILING_SHARE = 0.65  # of the rating: parts that differ from their file stay inside it
_DEAD_SHARE = 0.9  # of the reference: with so much of it missing, nothing flows

# What the cells give, over what an ideal bridge would take.
_INPUT_GAIN = 1.06  # for its losses
_ROOM_MARGIN = 1.3  # for those, and for the other cell's back current
_ALONE_GAIN = 2.04  # one cell alone gives both shares, and loses a little more
_BACK_COST = 1.2  # a back current passes a body diode, whose drop is a fifth of a cell's voltage
_DROPS_V = const(1)  # in the output's diode and filter
_WHOLE_CREDIT = 0.999  # 1, but for rounding


class Loop:
    """One bridge. Each way of driving it (lower, upper, both) has its own integrator."""

    def __init__(self) -> None:
        self.integral_v = [0.0] * 4
        self.pinned = [0] * 4  # 1 or -1 while the drive sits at a limit
        self.stop()

    def stop(self) -> None:
        self.mask = 0
        self.reference_a = self.credit = self.started = 0.0
        self.error_a = [0.0] * 4


class HalfBridge(Converter):
    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        self.channels = units // 2
        self.loops = [Loop() for _ in range(self.channels)]

    def lane(self, unit: int, giving: bool) -> int:
        return unit // 2

    def rates_a(self, view: View) -> tuple[float, float, float]:
        return _INPUT_GAIN * self.units * self.spec["output_a"], 0.0, self.spec["output_a"]

    def stop(self) -> None:
        for loop in self.loops:
            loop.stop()

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, amps, stack_a = self.spec, [0.0] * self.units, 0.0
        stack_v = sum(view.unit_mv) / 1000
        most_a = min(
            view.charge_room_ma / self.channels, view.discharge_room_ma / self.units / _ROOM_MARGIN
        )
        most_a = min(most_a, 1000 * (spec["max_output_a"] - self._surge_a(view)))
        for pair, loop in enumerate(self.loops):
            low, high = max(0.0, -want[2 * pair]), max(0.0, -want[2 * pair + 1])
            target_a = min(spec["output_a"] * max(low, high), most_a / 1000)
            if target_a < _LEAST_SHARE * spec["output_a"]:
                loop.stop()
                continue
            if loop.mask and loop.started >= 1:
                loop.error_a[loop.mask] = loop.reference_a - view.output_ma[pair] / 1000
            loop.started = min(1.0, loop.started + _SOFT_START)
            risen_a = (
                loop.reference_a + _RISE_SHARE * spec["output_a"] if loop.started >= 1 else 0.0
            )
            loop.reference_a = min(target_a, max(risen_a, _FIRST_SHARE * target_a))
            cell_v = view.unit_mv[2 * pair] / 1000, view.unit_mv[2 * pair + 1] / 1000
            loop.mask = self._choose(loop, low, high, cell_v[0], stack_v)
            drive_v, out_a = self._regulate(loop, cell_v, stack_v, view.series_ohm)
            duties = [drive_v / (2 * spec["turns_ratio"] * volts) for volts in cell_v]
            if loop.mask == _BOTH:
                gap_ns = int((0.5 - duties[0]) * 1e9 / spec["freq_hz"])
                gates[pair].set(spec["freq_hz"], 1, u16(duties[0]), gap_ns, 2, u16(duties[1]))
                for side in (0, 1):
                    amps[2 * pair + side] = -spec["turns_ratio"] * duties[side] * out_a
            else:
                side = loop.mask - 1
                gates[pair].set(spec["freq_hz"], loop.mask, u16(duties[side]))
                back_a = self._back_a(cell_v[side], stack_v)
                amps[2 * pair + side] = (
                    -2 * spec["turns_ratio"] * duties[side] * out_a - _BACK_COST * back_a
                )
                amps[2 * pair + 1 - side] = back_a
            stack_a += out_a - spec["driver_w"] * (1 + (loop.mask == _BOTH)) / stack_v
        return [unit_a + stack_a for unit_a in amps]

    def _surge_a(self, view: View) -> float:
        """What a step in the load could add to an output before the next tick: it moves the
        stack against a pair of cells whose resistance differs from the others'."""
        spec, cell_ohm = self.spec, view.series_ohm
        step_a = max(view.discharge_room_ma, abs(view.pack_ma)) / 1000
        duty = self.units / (2 * spec["turns_ratio"])
        reflection = 2 * spec["turns_ratio"] ** 2 * duty
        plant_ohm = spec["output_ohm"] + reflection * (spec["primary_ohm"] + duty * cell_ohm)
        # Near empty, the emptiest cell falls further than the others, however alike they are.
        inrush_a = (2 * view.discharge_room_ma - view.pack_ma) / 1000
        apart_v = max(0.0, view.fall_mv / 1000 - inrush_a * cell_ohm)
        return float(self.units * (step_a * _RESISTANCE_SPREAD * cell_ohm + apart_v) / plant_ohm)

    def _back_a(self, cell_v: float, stack_v: float) -> float:
        """What one-sided drive pushes into the other cell, through its FET's body diode."""
        spec, turns = self.spec, self.spec["turns_ratio"]
        load_v, reset_v = (stack_v + spec["diode_v"]) / turns, cell_v + spec["body_diode_v"]
        core, output = 1 / spec["magnetising_uh"], turns * turns / spec["output_uh"]
        on_us = load_v / (2 * cell_v) * 1e6 / spec["freq_hz"]
        excess_a = max(0.0, cell_v * core - (cell_v - load_v) * output) * on_us
        reset_us = excess_a / (reset_v * core + (reset_v - load_v) * output)
        return float(excess_a * reset_us / 2 * spec["freq_hz"] * 1e-6)

    def _choose(self, loop: Loop, low: float, high: float, cell_v: float, stack_v: float) -> int:
        """Drive both cells on just enough ticks to give the ratio that is wanted."""
        ratio = min(low, high) / max(low, high)
        if ratio:
            each_a = loop.reference_a * (stack_v + _DROPS_V) / (2 * cell_v)
            back_a = self._back_a(cell_v, stack_v)
            short_a = ratio * (_ALONE_GAIN * each_a + _BACK_COST * back_a) + back_a
            loop.credit += short_a / (short_a + each_a * (1 - ratio))
        if loop.credit >= _WHOLE_CREDIT:
            loop.credit -= 1
            return _BOTH
        return 1 if low > high else 2

    def _regulate(
        self, loop: Loop, cell_v: tuple[float, float], stack_v: float, cell_ohm: float
    ) -> tuple[float, float]:
        """The mean voltage to put on the secondary, and the output current expected from it."""
        spec, mask, turns = self.spec, loop.mask, self.spec["turns_ratio"]
        idle_v = stack_v + spec["diode_v"]
        duty = idle_v / (turns * (cell_v[0] + cell_v[1]))
        reflection = turns * turns * duty * (2 if mask == _BOTH else 4)
        board_ohm = spec["output_ohm"] + reflection * spec["primary_ohm"]
        plant_ohm = board_ohm + reflection * duty * cell_ohm
        error_a = loop.error_a[mask]
        if error_a * loop.pinned[mask] <= 0:  # anti-windup
            loop.integral_v[mask] += INTEGRAL * plant_ohm * error_a
        asked_v = (
            idle_v + plant_ohm * (loop.reference_a + PROPORTIONAL * error_a) + loop.integral_v[mask]
        )
        asked_v *= 0.5 + 0.5 * loop.started
        # The ceiling needs no feedback, so a stalled loop or a dead sensor cannot pass the rating.
        ceiling_v = idle_v + _CEILING_SHARE * spec["max_output_a"] * board_ohm
        drive_v = clamp(asked_v, idle_v / 2, min(ceiling_v, spec["duty"] * turns * min(cell_v)))
        loop.pinned[mask] = (asked_v > drive_v) - (asked_v < drive_v)
        if (
            error_a > _DEAD_SHARE * loop.reference_a
        ):  # nothing at all: let the channel check see that
            return drive_v, loop.reference_a
        return drive_v, max(
            0.0, loop.reference_a * loop.started**2 - error_a * (1 if loop.pinned[mask] else 0.5)
        )


CONVERTER = HalfBridge
