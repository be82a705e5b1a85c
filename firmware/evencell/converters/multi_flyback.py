"""Kutkut et al.: a flyback that spreads a set energy over the modules, most to the weakest."""

from math import sqrt

from evencell.converters import u16
from evencell.converters.equaliser import Equaliser
from evencell.converters.flyback import reset_duty
from evencell.view import View
from evencell_hal.records import Gates

_FUSE_SHARE = 0.9  # of a fuse's rating, which it carries for ever
_IDLE_SHARE = 0.04  # of the period, kept free after the core has reset
_LEAST_DUTY = 0.03  # under this, the gate driver takes more than is moved
_EFFICIENCY = 0.93  # the rest of each period's energy is lost in the clamp and the windings


class MultiFlyback(Equaliser):
    selects = False
    is_memoryless = True

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, amps, live = self.spec, [0.0] * self.units, self.connect(view, gates)
        if not live:
            return amps
        volts = [view.unit_mv[unit] / 1000 + spec["diode_v"] for unit in live]
        source_v = spec["source_v"] if self.from_mains else sum(view.unit_mv) / 1000
        lm_f_ohm = spec["magnetising_uh"] * 1e-6 * spec["freq_hz"]
        # The weakest module may take it all. Feed-forward holds the energy of each period.
        most_a = min(view.charge_room_ma / 1000, _FUSE_SHARE * spec["fuse_a"])
        watts = min(spec["power_w"], most_a * min(volts)) * max(0.0, max(want))
        duty = min(spec["duty"], sqrt(2 * lm_f_ohm * watts) / source_v)
        duty = min(duty, reset_duty(source_v, min(volts) * spec["turns_ratio"], _IDLE_SHARE))
        # The mains does not sag with the modules. A load's step may use up the margins, no more.
        sagged_v = max(0.0, min(volts) - view.fall_mv / 1000) * spec["turns_ratio"]
        if self.from_mains:
            duty = min(duty, sagged_v / (sagged_v + source_v))
        if duty < _LEAST_DUTY:
            gates[-1].off()
            return amps
        gates[0].set(spec["freq_hz"], 1, u16(duty))

        total_a = _EFFICIENCY * (source_v * duty) ** 2 / (2 * lm_f_ohm) / (sum(volts) / len(volts))
        release = source_v * duty / (min(volts) * spec["turns_ratio"])
        leak_ohm = 2e-9 * spec["leakage_nh"] * spec["freq_hz"] / (release * release)
        ohm = leak_ohm + spec["winding_ohm"] / release + view.series_ohm
        level_v, sum_v = 1e9, total_a * ohm
        for count, module_v in enumerate(sorted(volts)):
            if module_v < level_v:
                sum_v += module_v
                level_v = sum_v / (count + 1)
        for unit, module_v in zip(live, volts):
            amps[unit] = max(0.0, level_v - module_v) / ohm
        return self.supplied(amps, view, _EFFICIENCY)


CONVERTER = MultiFlyback
