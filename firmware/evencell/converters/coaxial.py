"""Kutkut et al.: a forward converter whose source voltage decides which modules charge."""

from evencell.converters import u16
from evencell.converters.equaliser import Equaliser
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json, const
from evencell_hal.records import Gates

_DIODE_TOLERANCE = 0.3  # of its drop, over parts and temperature: an error in the source's level
_FALL_GAIN = 1.02  # a winding's current still flows briefly after the switch has opened
_DROPS_V = 1  # between the source and a module: its diode and its winding
_ABOVE_FULL_V = 0.05  # or the last of the charge would never arrive
_MOST_REFERENCE = 0.999  # of the period: a pin that never falls counts as stuck
# Blowing a dead module's fuse.
_FUSING_SHARE = 1.4  # of the fuse's rating
_MOST_FUSING_TICKS = const(1200)  # two minutes: a fuse that holds so long will not blow
_LEAST_FUSING_TICKS = const(5)  # an earlier scan may be from before the current
_FUSED_LIFT_MV = const(20)  # far less than such a current lifts a module


class Coaxial(Equaliser):
    channels = 2
    takes = steps = True

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        leakage_nh = spec["leakage_nh"]
        henry = 1e-9 * (min(leakage_nh) if isinstance(leakage_nh, list) else leakage_nh)
        # A winding's current ramps at (Vs - Vb) / L while the switch is on.
        ramp_s = spec["duty"] / spec["freq_hz"]
        self._peak_ohm = henry / ramp_s
        self._mean_ohm = 2 * (self._peak_ohm + spec["winding_ohm"] / 3) / spec["duty"] / _FALL_GAIN
        self.unsure_ma = int(1000 * _DIODE_TOLERANCE * spec["diode_v"] / self._mean_ohm)
        self._cleared: list[int] = []
        self._clearing_ticks = 0

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, volts = self.spec, [mv / 1000 for mv in view.unit_mv]
        ohm = self._mean_ohm + view.series_ohm
        dead = self.dead_units(view)
        fused = [] if spec["winding_switches"] else [u for u in dead if u not in self._cleared]
        if fused:
            return self._clear_fuse(fused[0], volts, ohm, view, gates)
        live = self.connect(view, gates) or [u for u in range(self.units) if u not in dead]
        chosen = [unit for unit in live if want[unit] > 0]
        if not chosen:
            gates[-1].off()
            return [0.0] * self.units
        low_v = min([volts[unit] for unit in live])
        most_a = min(view.charge_room_ma / 1000, spec["power_w"] / (low_v + _DROPS_V) / len(chosen))
        step_v = min(spec["step_a"] * self._peak_ohm, most_a * self._mean_ohm) * max(want)
        # The source does not sag with the modules, so a load's step adds to ours.
        step_v = min(step_v, spec["peak_a"] * self._peak_ohm - view.fall_mv / 1000)
        if step_v <= 0:
            gates[-1].off()
            return [0.0] * self.units
        # Stay under the modules that are not wanted, and close above a full one.
        level_v = min([low_v + step_v] + [volts[unit] for unit in live if unit not in chosen])
        level_v = min(level_v, view.span * view.cell.full_mv / 1000 + _ABOVE_FULL_V)
        self._switch(level_v, gates)
        amps = [max(0.0, level_v - volts[u]) / ohm if u in live else 0.0 for u in range(self.units)]
        return self.supplied(amps, view, spec["regulator_efficiency_pct"] / 100)

    def _switch(self, level_v: float, gates: list[Gates]) -> None:
        spec, duty = self.spec, u16(self.spec["duty"])
        if spec["modules_per_winding"] == 2:
            gap_ns = int((0.5 - spec["duty"]) * 1e9 / spec["freq_hz"])
            gates[0].set(spec["freq_hz"], 1, duty, gap_ns, 2, duty)
        else:
            gates[0].set(spec["freq_hz"], 1, duty)
        share = min(_MOST_REFERENCE, (level_v + spec["diode_v"]) / spec["source_max_v"])
        gates[1].set(spec["reference_hz"], 1, u16(share))

    def _clear_fuse(
        self, unit: int, volts: list[float], ohm: float, view: View, gates: list[Gates]
    ) -> list[float]:
        """The paper's way to drop a dead module. It is gone once driving no longer lifts it."""
        amps = [0.0] * self.units
        level_v = volts[unit] + _FUSING_SHARE * self.spec["fuse_a"] * ohm
        if not self.settings.values["clear_dead_fuse"] or self._clearing_ticks > _MOST_FUSING_TICKS:
            return amps
        self._clearing_ticks += 1
        is_scanned = view.lift_mv and self._clearing_ticks > _LEAST_FUSING_TICKS
        if is_scanned and view.lift_mv[unit] < _FUSED_LIFT_MV:
            self._cleared.append(unit)
            self._clearing_ticks = 0
            return amps
        self._switch(level_v, gates)
        return [max(0.0, level_v - v) / ohm for v in volts]


CONVERTER = Coaxial
