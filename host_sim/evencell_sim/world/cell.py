"""One simulated cell: an equivalent circuit with hysteresis, self-discharge and temperature."""

from bisect import bisect_right
from math import exp

from evencell_sim.files.cell import CellType

_MONTH_S = 30 * 86400
# Assumed, from an 18650 in still air: about 45 J/K and 0.1 W/K for 2.7 Ah.
_HEAT_J_PER_K_WH = 4.5
_COOLING_W_PER_K_WH = 0.01
# Past each end, the voltage moves by at least this many times `full_v` per unit of SOC.
_PAST_EMPTY_PER_SOC, _PAST_FULL_PER_SOC = 12, 3
_GASSING_POWER = 4  # assumed: gassing sets in gently, and takes all the charge at 100 %
_TABLE_PCT = _TABLE_C = 0.25  # resistances are looked up again after so much: about 1 % of them


def _place(axis: list[float], value: float) -> tuple[int, float]:
    index = min(max(bisect_right(axis, value) - 1, 0), len(axis) - 2)
    return index, min(max((value - axis[index]) / (axis[index + 1] - axis[index]), 0.0), 1.0)


class SimCell:
    """`emf_v` is the voltage behind the series resistance `series_ohm`."""

    def __init__(
        self,
        kind: CellType,
        soc_pct: float,
        capacity_ah: float | None = None,
        resistance_scale: float = 1.0,
        ambient_c: float = 25.0,
        self_discharge_pct_month: float | None = None,
    ) -> None:
        self.kind = kind
        self.soc_pct = soc_pct
        self.capacity_ah = capacity_ah or kind.capacity_ah
        self.resistance_scale = resistance_scale
        self.ambient_c = self.temperature_c = ambient_c
        if self_discharge_pct_month is None:
            self_discharge_pct_month = kind.file.self_discharge_pct_month
        self.leak_a = self_discharge_pct_month * 36 * self.capacity_ah / _MONTH_S
        self.hysteresis = 0.0  # from -1 after a discharge to 1 after a charge
        self.lagged_a = [0.0] * len(kind.tau_s)  # through each RC pair's resistor
        self.live_share = 1.0  # of a module's voltage; less once cells inside it have shorted
        self.lost_as = 0.0  # to self-discharge and gassing
        self.link_ohm = 0.0  # of the link to its neighbour, which its taps also span
        self.weather_c = self.heater_w = 0.0  # on top of `ambient_c`
        self._hysteresis_rate = kind.file.hysteresis_rate / 100
        self._gassing_pct = kind.file.gassing_soc_pct
        energy_wh = kind.capacity_ah * (kind.full_v + kind.empty_v) / 2
        self._kelvin_per_j = 1 / (_HEAT_J_PER_K_WH * energy_wh)
        self._cooling_w_per_k = _COOLING_W_PER_K_WH * energy_wh
        self._step_s = self._warming = 0.0
        self._keeps = [1.0] * len(kind.tau_s)
        self._find_segment()
        self.look_up_resistances()
        self.emf_v = self.start_v = self.ocv_v()

    def install(self, link_ohm: float, insulation: float) -> None:
        self.link_ohm = link_ohm
        self._cooling_w_per_k /= insulation
        self._step_s = -1.0
        self.look_up_resistances()

    def plunge(self, celsius: float) -> None:
        """Take a temperature at once. Resistances jump; the RC pairs' voltages cannot."""
        held_v = [ohm * amps for ohm, amps in zip(self.rc_ohm, self.lagged_a, strict=True)]
        self.ambient_c = self.temperature_c = celsius
        self.look_up_resistances()
        self.lagged_a = [
            v / ohm if ohm else 0.0 for v, ohm in zip(held_v, self.rc_ohm, strict=True)
        ]

    def rest_at(self, volts: float) -> None:
        """Take the SOC that has this resting voltage, which may be past either end."""
        low_pct, high_pct = -100.0, 200.0
        while high_pct - low_pct > 1e-9:
            self.soc_pct = (low_pct + high_pct) / 2
            self._find_segment()
            is_low = self.ocv_v() < volts
            low_pct, high_pct = (self.soc_pct, high_pct) if is_low else (low_pct, self.soc_pct)
        self.look_up_resistances()
        self.emf_v = self.start_v = self.ocv_v()

    def ocv_v(self) -> float:
        along = self.soc_pct - self._origin_pct
        gap_v = self._gap_v + self._gap_slope * along
        whole_v = self._origin_v + self.slope_v_per_pct * along + self.hysteresis * gap_v
        return whole_v * self.live_share

    def step_ohm(self, step_s: float) -> float:
        """Volts at the end of a step for each ampere held through it."""
        rc_ohm = sum(
            ohm * (1 - exp(-step_s / tau))
            for ohm, tau in zip(self.rc_ohm, self.kind.tau_s, strict=True)
        )
        return self.series_ohm + rc_ohm + self.slope_v_per_pct * step_s / (36 * self.capacity_ah)

    def relaxed_v(self, step_s: float) -> float:
        """The voltage at the end of a step with no current."""
        pairs = zip(self.rc_ohm, self.lagged_a, self.kind.tau_s, strict=True)
        return self.ocv_v() + sum(ohm * amps * exp(-step_s / tau) for ohm, amps, tau in pairs)

    def step(self, amps: float, step_s: float) -> None:
        if step_s != self._step_s:
            self._step_s = step_s
            self._keeps = [exp(-step_s / tau) for tau in self.kind.tau_s]
            self._warming = 1 - exp(-step_s * self._kelvin_per_j * self._cooling_w_per_k)
        soc_pct, lost_a, celsius = self.soc_pct, self.leak_a, self.temperature_c
        if soc_pct > self._gassing_pct and amps > 0 and self._gassing_pct < 100:
            way_to_full = (soc_pct - self._gassing_pct) / (100 - self._gassing_pct)
            lost_a += amps * min(1.0, way_to_full**_GASSING_POWER)
        elif soc_pct <= 0:
            lost_a = 0.0
        self.lost_as += lost_a * step_s
        moved_pct = (amps - lost_a) * step_s / (36 * self.capacity_ah)
        self.soc_pct = soc_pct = soc_pct + moved_pct
        hysteresis = self.hysteresis
        if amps:
            target = 1.0 if amps > 0 else -1.0
            decay = exp((moved_pct if moved_pct < 0 else -moved_pct) * self._hysteresis_rate)
            self.hysteresis = hysteresis = target + (hysteresis - target) * decay
        if not self._from_pct <= soc_pct <= self._to_pct:
            self._find_segment()
        warmed_c = celsius - self._table_c
        if warmed_c > _TABLE_C or not -_TABLE_PCT <= soc_pct - self._table_pct <= _TABLE_PCT:
            self.look_up_resistances()
        elif warmed_c < -_TABLE_C:
            self._follow_cooling()
        lagged_a, rc_ohm, rc_v, pair = self.lagged_a, self.rc_ohm, 0.0, 0
        for keep in self._keeps:
            lagged_a[pair] = now_a = amps + (lagged_a[pair] - amps) * keep
            rc_v += now_a * rc_ohm[pair]
            pair += 1
        along = soc_pct - self._origin_pct  # `ocv_v`, without the cost of a call
        gap_v = self._gap_v + self._gap_slope * along
        whole_v = self._origin_v + self.slope_v_per_pct * along + hysteresis * gap_v
        self.emf_v = whole_v * self.live_share + rc_v
        heat_w = amps * (amps * self.series_ohm + rc_v) + self.heater_w
        settled_c = self.ambient_c + self.weather_c + heat_w / self._cooling_w_per_k
        self.temperature_c = celsius + (settled_c - celsius) * self._warming

    def look_up_resistances(self) -> None:
        kind = self.kind
        self._table_pct, self._table_c = self.soc_pct, self.temperature_c
        column, right = _place(kind.file.table_soc_pct, self.soc_pct)
        row, warm = _place(kind.table_temperature_c, self.temperature_c)
        left, cold = 1 - right, 1 - warm
        self.series_ohm, *self.rc_ohm = [
            self.resistance_scale
            * (
                cold * (left * table[row][column] + right * table[row][column + 1])
                + warm * (left * table[row + 1][column] + right * table[row + 1][column + 1])
            )
            for table in kind.tables_ohm
        ]
        self.series_ohm += self.link_ohm

    def _follow_cooling(self) -> None:
        """Only a current can raise an RC pair's voltage, or a resting cell would sag as it cools."""
        before_ohm = self.rc_ohm
        self.look_up_resistances()
        self.lagged_a = [
            amps * was / ohm if ohm > was else amps
            for amps, was, ohm in zip(self.lagged_a, before_ohm, self.rc_ohm, strict=True)
        ]

    def _find_segment(self) -> None:
        kind, soc_pct = self.kind, self.soc_pct
        socs, volts, gaps = kind.ocv_soc_pct, kind.ocv_v, kind.hysteresis_v
        index, _ = _place(socs, soc_pct)
        self._from_pct, self._to_pct = socs[index], socs[index + 1]
        width_pct = self._to_pct - self._from_pct
        self.slope_v_per_pct = (volts[index + 1] - volts[index]) / width_pct
        self._gap_slope = (gaps[index + 1] - gaps[index]) / width_pct
        if not 0 <= soc_pct <= 100:
            steep = (_PAST_EMPTY_PER_SOC if soc_pct < 0 else _PAST_FULL_PER_SOC) * kind.full_v / 100
            self.slope_v_per_pct, self._gap_slope = max(self.slope_v_per_pct, steep), 0.0
            self._from_pct, self._to_pct = (-1e9, 0.0) if soc_pct < 0 else (100.0, 1e9)
            index = 0 if soc_pct < 0 else -1
        self._origin_pct, self._origin_v, self._gap_v = socs[index], volts[index], gaps[index]
