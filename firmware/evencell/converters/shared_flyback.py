"""Zeng, He, Gao and Pan: one flyback, shared by the cells, that returns energy to the pack."""

from math import sqrt

from evencell.converters import Converter, u16
from evencell.converters.flyback import DROP_SHARE, LEAST_CORE, LEAST_DUTY, reset_duty, transfer
from evencell.view import View
from evencell_hal.records import Gates


class SharedFlyback(Converter):
    is_memoryless = True

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, effort = self.spec, -min(want)
        if effort <= 0:
            return [0.0] * self.units
        strong = want.index(-effort)
        cell_v, pack_v = view.unit_mv[strong] / 1000, sum(view.unit_mv) / 1000
        turns = sqrt(spec["pack_inductance_uh"] / spec["cell_inductance_uh"])
        leakage = spec["leakage_pct"] / 100
        lm_f_ohm = spec["cell_inductance_uh"] * 1e-6 * spec["freq_hz"] * (1 + leakage)
        # Filter capacitors carry the peaks, so the cells' limits apply to the mean.
        most_a = min(view.discharge_room_ma, view.charge_room_ma * self.units) / 1000
        duty = min(spec["duty"] * sqrt(effort), sqrt(2 * lm_f_ohm * most_a / cell_v))
        duty = min(duty, reset_duty(cell_v, pack_v / turns))
        duty = min(duty, LEAST_CORE * spec["peak_a"] * lm_f_ohm / cell_v)
        if duty < LEAST_DUTY:
            return [0.0] * self.units
        gates[0].set(spec["freq_hz"], 1 << strong, u16(duty))

        synchronous = spec["synchronous"]
        drop_v = 0.0 if synchronous else spec["diode_v"]
        extra_ohm = spec["rectifier_ohm"] if synchronous else 0.0
        path_ohm = spec["switch_ohm"] + spec["cell_winding_ohm"] + extra_ohm
        path_ohm += view.series_ohm * duty * (1 - 1 / self.units)
        winding_v = DROP_SHARE * spec["pack_winding_ohm"] * cell_v * duty / lm_f_ohm / turns
        given_a, returned_a = transfer(
            cell_v - drop_v, pack_v, duty, lm_f_ohm, path_ohm, drop_v + winding_v
        )
        returned_a *= 1 - leakage * spec["clamp_v"] / max(spec["clamp_v"] - pack_v / turns, 1.0)
        amps = [returned_a - spec["driver_w"] * (1 + synchronous) / pack_v] * self.units
        amps[strong] -= given_a
        return amps


CONVERTER = SharedFlyback
