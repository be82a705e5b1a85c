"""Lee, Choi and Kang: two flybacks behind a cell-access network."""

from math import sqrt

from evencell.converters import Converter, u16
from evencell.converters.flyback import DROP_SHARE, LEAST_CORE, LEAST_DUTY, reset_duty, transfer
from evencell.view import View
from evencell_hal.compat import const
from evencell_hal.records import Gates

# Mask bits: Q1 to Q6, then S1 upwards.
_Q1 = const(1)
_Q2 = const(2)
_Q3_Q6 = const(0b100100)
_Q4_Q5 = const(0b011000)
_PATH_SWITCHES = const(5)  # in a cell's path: its two, the pair for its polarity, and Q2


def _access(index: int) -> int:
    """Table 1: the cell's two S switches, and the pair that sets its polarity."""
    return (0b11 << (6 + index)) | (_Q3_Q6 if index & 1 else _Q4_Q5)


class DualFlyback(Converter):
    takes = True
    is_memoryless = True

    def lane(self, unit: int, giving: bool) -> int:
        return int(giving)

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, values = self.spec, self.settings.values
        give = max(0.0, -min(want)) if values["cell_to_pack"] else 0.0
        take = max(0.0, max(want)) if values["pack_to_cell"] else 0.0
        strong = want.index(-give) if give else -1
        weak = want.index(take) if take else -1
        freq_hz, turns, diode_v = spec["freq_hz"], spec["turns_ratio"], spec["diode_v"]
        pack_ohm = spec["pack_inductance_uh"] * 1e-6 * freq_hz
        cell_ohm = spec["cell_inductance_uh"] * 1e-6 * freq_hz
        pack_v = sum(view.unit_mv) / 1000
        strong_v, weak_v = view.unit_mv[strong] / 1000, view.unit_mv[weak] / 1000
        dead = spec["dead_ns"] * 1e-9 * freq_hz

        duty = spec["duty"] * sqrt(max(give, take))
        drawn_a = fed_a = 0.0  # peak currents for a duty of 1
        if give:
            duty = min(duty, reset_duty(strong_v, pack_v / turns))
            drawn_a, fed_a = strong_v / cell_ohm, strong_v / cell_ohm / turns
        if take:
            duty = min(duty, reset_duty(pack_v, (weak_v + diode_v / 2) * turns, 2 * dead))
            drawn_a, fed_a = drawn_a + pack_v / pack_ohm, fed_a + pack_v / pack_ohm * turns
        if not drawn_a:
            return [0.0] * self.units
        # Eq. 9: both carriers' peaks and the pack current stay inside the cell's limits.
        duty = min(duty, view.discharge_room_ma / 1000 / drawn_a)
        duty = min(duty, view.charge_room_ma / 1000 / fed_a)
        duty = min(duty, LEAST_CORE * spec["peak_a"] / max(drawn_a, fed_a))
        if duty < LEAST_DUTY:
            return [0.0] * self.units

        collect = (_Q2 | _access(strong) if give else 0) | (_Q1 if take else 0)
        release = _access(weak) if take else 0
        gates[0].set(
            freq_hz, collect, u16(duty), spec["dead_ns"], release, u16(1 - duty - 2 * dead)
        )

        path_ohm = _PATH_SWITCHES * spec["switch_ohm"] + spec["cell_winding_ohm"]
        stack_a = -bin(collect | release).count("1") * spec["driver_w"] / pack_v
        given_a = taken_a = 0.0
        if give:
            given_a, returned_a = transfer(
                strong_v, pack_v, duty, cell_ohm, path_ohm + view.series_ohm * duty / 2, diode_v
            )
            stack_a += returned_a
        if take:
            drop_v = diode_v + path_ohm * pack_v * duty / pack_ohm * turns * DROP_SHARE
            supplied_a, taken_a = transfer(
                pack_v, weak_v, duty, pack_ohm, spec["pack_winding_ohm"], drop_v
            )
            taken_a *= max(0.0, 1 - spec["clamp_v"] * dead / (pack_v * duty)) ** 2
            stack_a -= supplied_a
        amps = [stack_a] * self.units
        amps[strong] -= given_a
        amps[weak] += taken_a
        return amps


CONVERTER = DualFlyback
