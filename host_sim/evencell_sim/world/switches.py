"""The pack's two MOSFET switches, back to back, and the load's capacitor behind them."""

from collections.abc import Iterator
from math import exp

from evencell_hal.records import Drive
from evencell_sim.builder.scenario import Scenario

# A switch that is sized as usual. All are assumed, and scale with the board's rating.
_RATED_DROP_V = 0.04
_RATED_RISE_K = 50.0
_DIODE_RISE_V = 0.2  # more than `diode_v`, at the rated current
_HEAT_TAU_S = 60.0  # of the heat sink
_JUNCTION_SHARE = 0.1  # of the thermal resistance, which has no mass to speak of
_HOTTEST_C = 150.0
_PULSE_J_PER_A = 0.04  # a MOSFET for each 25 A, and a joule for each
_LOADED_SHARE = 0.02  # of the rating: a diode's current that is worth a close look

# The usual precharge, for up to `_USUAL_V`. Above it, the same power and energy.
_USUAL_V = 60.0
_PRECHARGE_OHM = 47.0
_LOAD_F = 0.0047
_STANDING_OHMS = 30  # a load that is "off" draws through so many precharge resistors
_BLEED_TAU_S = 2.0
_SHORT_OHM = 0.1
_PRECHARGED_SHARE = 0.8  # of the voltage that the precharge could reach


def usual_precharge_ohm(pack_v: float) -> float:
    """About an ampere, and less above `_USUAL_V`, for the same power."""
    return min(_PRECHARGE_OHM, pack_v) * max(1.0, pack_v / _USUAL_V) ** 2


class PackSwitches:
    """An open switch blocks one direction. Its body diode carries the other."""

    def __init__(self, scenario: Scenario) -> None:
        table, load, cell = scenario.file.switches, scenario.file.load, scenario.cell
        self._rated_a = rated_a = scenario.board.file.max_current_a
        pack_v = scenario.board.cells * (cell.full_v + cell.empty_v) / 2
        scale = max(1.0, pack_v / _USUAL_V) ** 2
        self._ohm = _RATED_DROP_V / rated_a
        if table.resistance_mohm is not None:
            self._ohm = table.resistance_mohm / 1000
        self._kelvin_per_w = _RATED_RISE_K / (_RATED_DROP_V * rated_a)
        if table.k_per_w is not None:
            self._kelvin_per_w = table.k_per_w
        self._diode_v = table.diode_v
        self._pulse_j = table.pulse_j or _PULSE_J_PER_A * rated_a
        self._precharge_ohm = table.precharge_ohm or usual_precharge_ohm(pack_v)
        self._farad = load.capacitance_mf / 1000 if load.capacitance_mf else _LOAD_F / scale
        self._standing_siemens = (not scenario.file.parts.exact) / (
            _STANDING_OHMS * self._precharge_ohm
        )
        if load.standing_w is not None:
            self._standing_siemens = load.standing_w / pack_v**2
        self._sink_k = [0.0, 0.0]  # over the air: the charge switch, then the discharge switch
        self._diode_a = 0.0
        self.charge_on = self.discharge_on = False
        self.link_share = 0.0  # the load's capacitor, as a share of the pack's voltage

    def follow(self, drive: Drive, welded: bool) -> None:
        self.charge_on, self.discharge_on = drive.charge_on or welded, drive.discharge_on

    @property
    def charge_drop_v(self) -> float:
        """What a charger must overcome before any current flows."""
        return 0.0 if self.discharge_on else self._diode_v

    def diode_a(self, amps: float) -> float:
        """How much of a current that is let through would pass a body diode."""
        return 0.0 if self.charge_on and self.discharge_on else abs(amps)

    @property
    def diode_is_loaded(self) -> bool:
        return self._diode_a > _LOADED_SHARE * self._rated_a

    def diode_starts(self, amps: float) -> bool:
        return self.diode_a(amps) > _LOADED_SHARE * self._rated_a and not self.diode_is_loaded

    def carry(self, amps: float, air_c: float, step_s: float) -> Iterator[tuple[str, str]]:
        """Warm the switches. Yields the name and the detail of each harm."""
        self._diode_a, rise = self.diode_a(amps), 1 - exp(-step_s / _HEAT_TAU_S)
        for index, closed in enumerate((self.charge_on, self.discharge_on)):
            drop_v = abs(amps) * self._ohm
            if not closed:
                drop_v = self._diode_v + _DIODE_RISE_V * abs(amps) / self._rated_a
            watts = drop_v * abs(amps)
            settled_k = watts * self._kelvin_per_w
            self._sink_k[index] += ((1 - _JUNCTION_SHARE) * settled_k - self._sink_k[index]) * rise
            # The junction's own rise needs about a second.
            celsius = air_c + self._sink_k[index] + _JUNCTION_SHARE * settled_k * min(1.0, step_s)
            if celsius > _HOTTEST_C and watts:
                which = ("charge", "discharge")[index]
                name = "switch-too-hot" if closed else "body-diode-heat"
                yield name, f"the {which} switch lost {watts:.0f} W, and passed {_HOTTEST_C:g} C"

    def charge_link(
        self,
        drive: Drive,
        pack_v: float,
        heater_a: float,
        shorted: bool,
        driven: bool,
        step_s: float,
    ) -> str:
        """Move the load's capacitor, which a charger may have `driven`. Returns any harm."""
        siemens = self._standing_siemens + heater_a / pack_v + shorted / _SHORT_OHM
        reachable = 1 / (1 + self._precharge_ohm * siemens)
        if drive.discharge_on or (driven and not shorted):
            share, self.link_share = self.link_share, 1.0
            joules = self._farad * (pack_v * (1 - share)) ** 2 / 2
            if share == 1 or driven or not drive.discharge_on:
                return ""
            if shorted or share < _PRECHARGED_SHARE * reachable:
                return "closed on a load that was not precharged"
            return f"closed on {joules:.1f} J" if joules > self._pulse_j else ""
        siemens += 1 / self._precharge_ohm if drive.precharge_on else self._farad / _BLEED_TAU_S
        target = reachable * drive.precharge_on
        self.link_share = target + (self.link_share - target) * exp(-step_s * siemens / self._farad)
        return ""
