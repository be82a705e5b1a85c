"""A board's chips, wired to the simulated pack."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from math import exp, inf
from typing import Any

from evencell_hal.records import (
    BAD_BALANCER,
    BAD_CELLS,
    BAD_CURRENT,
    FULL_U16,
    NO_TEMPERATURE_DC,
    Gates,
    Sample,
)
from evencell_sim.virtual.chips import I2cDevice, SpiDevice
from evencell_sim.virtual.chips.ads1115 import Ads1115
from evencell_sim.virtual.chips.ina2xx import Ina226, Ina228
from evencell_sim.virtual.chips.ltc1380 import THERMISTORS
from evencell_sim.virtual.chips.ltc3300 import Ltc3300Chain
from evencell_sim.virtual.chips.ltc6804 import Dc2100Monitor
from evencell_sim.virtual.chips.ltc6811 import CELLS, GPIOS, SECOND_REFERENCE_V, Ltc6811Chain
from evencell_sim.virtual.chips.mcp2515 import Mcp2515
from evencell_sim.virtual.chips.memory import Eeprom, Fram
from evencell_sim.virtual.front_end import WiredFrontEnd

_FRONT_END_ADDRESS, _SHUNT_ADDRESS = 0x08, 0x40
_FIRST_OUTPUT_SHUNT_ADDRESS, _FIRST_ADS1115_ADDRESS = 0x41, 0x48
_ADS1115_INPUTS = 4
_THERMISTOR_OHM = 10_000  # at 25 °C, and also its pull-up
_SUPPLY_V = 3.3  # of the thermistors that an ADS1115 reads
_GIVING_CODES, _TAKING_CODES = (1, 2), (3,)  # of an LTC3300


class Wiring:
    """The chips' inputs follow `sample`, which holds the pack as its sensors' errors leave it."""

    def __init__(
        self,
        spec: dict[str, Any],
        sample: Sample,
        clock: Callable[[], float],
        switching: Callable[[], bool],
    ) -> None:
        self._spec, self.sample, self._switching = spec, sample, switching
        self.spi: dict[int | str, SpiDevice] = {}
        self.stuck_clocks = 0  # a chip holds SDA low until it has had so many
        shunt_ohm, divider = spec["shunt_uohm"] * 1e-6, spec["bus_divider_pct"] / 100
        self.current = (Ina228 if spec["current"] == "ina228" else Ina226)(
            clock,
            lambda: self.sample.pack_ma / 1000 * shunt_ohm,
            lambda: self.sample.pack_mv / 1000 / divider,
        )
        self.front_end = WiredFrontEnd(spec, sample, clock) if "front_end" in spec else None
        self.i2c: dict[int, I2cDevice] = (
            {_FRONT_END_ADDRESS: self.front_end.chip}
            if self.front_end
            else {_SHUNT_ADDRESS: self.current}
        )
        for index in range(len(sample.output_ma)):
            shunt = Ina226(clock, self._output_reader(index), lambda: 0.0)
            self.i2c[_FIRST_OUTPUT_SHUNT_ADDRESS + index] = shunt
        if memory := spec.get("memory"):
            kind = Fram if memory["chip"] == "fram" else Eeprom
            self.i2c[memory["address"]] = self.memory = kind(clock, memory["size_bytes"])
        # On a pyboard, this stands only for the bus.
        self.can = Mcp2515(clock, spec.get("can_crystal_mhz", 8) * 1_000_000)
        if "can_cs" in spec:
            self.spi[spec["can_cs"]] = self.can
        cells, chips = spec["chip_cells"], spec["chips"]
        self._firsts = list(accumulate(spec.get("monitor_cells", [cells] * chips), initial=0))
        self._pairs = spec.get("balancer_cells", [[(cells + 1) // 2, cells // 2]] * chips)
        self.balancers = Ltc3300Chain(clock, sum(map(len, self._pairs)))
        if "balancer_cs" in spec:
            self.spi[spec["balancer_cs"]] = self.balancers
        self._wire_monitors(clock)

    def _wire_monitors(self, clock: Callable[[], float]) -> None:
        spec, sample = self._spec, self.sample
        self.chain: Ltc6811Chain | None = None
        self.monitors: list[Any] = []
        if spec["monitor"] == "ltc6811":
            self.chain = Ltc6811Chain(clock, spec["chips"], self._chain_cells, self._chain_gpios)
        elif spec["monitor"] == "ltc6804":
            self.chain = Dc2100Monitor(
                clock,
                spec["monitor_address"],
                lambda: self._chain_cells()[0],
                self._thermistor_ohms,
                self.balancers,
            )
        if self.chain:
            self.spi[spec["monitor_cs"]] = self.chain
            self.monitors.append(self.chain)
        elif not self.front_end:
            for chip in range((len(sample.cell_mv) + len(sample.cell_dc)) // _ADS1115_INPUTS + 1):
                converter = Ads1115(clock, self._divider_reader(chip))
                self.i2c[_FIRST_ADS1115_ADDRESS + chip] = converter
                self.monitors.append(converter)

    def follow(self, sample: Sample) -> None:
        """Take new inputs. A fault that shows in the sample becomes a fault of the chips."""
        self.sample = sample
        if self.front_end:
            self.front_end.follow(sample)
        self.current.frozen = bool(sample.invalid & BAD_CURRENT)
        self.balancers.overheated = bool(sample.invalid & BAD_BALANCER)
        for monitor in self.monitors:
            monitor.frozen = bool(sample.invalid & BAD_CELLS or sample.age_ms)
        if self.chain:
            tap, runs = sample.open_tap, enumerate(pairwise(self._firsts))
            self.chain.open_pins = {
                (n, tap - first) for n, (first, end) in runs if first < tap <= end
            }

    def wake(self) -> None:
        """The button or a charger has started the board again, and with it a front end."""
        if self.front_end and self.front_end.chip.is_shut_down:
            self.front_end.chip.brown_out()

    def read_gates(self, channel: dict[str, Any], gates: Gates) -> None:
        """The switches that chips drive, for one group."""
        group = channel["chip"]
        if self.front_end:
            gates.set(0, self.front_end.bleeding(channel["first"], channel["cells"]), FULL_U16)
        elif channel["driver"] == "ltc3300":
            chips = self.balancers.running()[sum(map(len, self._pairs[:group])) :]
            pair = zip(chips, self._pairs[group], strict=False)
            codes = [code for chip, cells in pair for code in chip[:cells]]
            giving, taking = (
                sum(1 << n for n, code in enumerate(codes) if code in kind)
                for kind in (_GIVING_CODES, _TAKING_CODES)
            )
            gates.set(0, giving, FULL_U16, 0, taking, FULL_U16)
        elif self.chain:
            gates.set(0, self.chain.discharging()[group], FULL_U16)

    def link_u16(self) -> int:
        reading = int(self.sample.link_mv * FULL_U16 / self._spec["link_full_mv"])
        return min(FULL_U16, max(0, reading))

    def _cell_v(self) -> list[float]:
        live = self.sample.has_live and self._switching()
        return [mv / 1000 for mv in (self.sample.live_mv if live else self.sample.cell_mv)]

    def _thermistor_share(self, temperature_dc: int) -> float:
        if temperature_dc == NO_TEMPERATURE_DC:
            return 1.0
        ratio = exp(
            self._spec["thermistor_beta_k"] * (1 / (273.15 + temperature_dc / 10) - 1 / 298.15)
        )
        return ratio / (1 + ratio)

    def _chain_cells(self) -> list[list[float]]:
        volts = self._cell_v()
        return [(volts[first:end] + [0.0] * CELLS)[:CELLS] for first, end in pairwise(self._firsts)]

    def _thermistor_ohms(self) -> list[float]:
        shares = map(self._thermistor_share, (*self.sample.cell_dc, self.sample.balancer_dc))
        ohms = [_THERMISTOR_OHM * share / (1 - share) if share < 1 else inf for share in shares]
        return (ohms + [inf] * THERMISTORS)[:THERMISTORS]

    def _chain_gpios(self) -> list[list[float]]:
        """Each chip has its share of the cells' thermistors, and the board's on its last pin."""
        volts = [SECOND_REFERENCE_V * self._thermistor_share(dc) for dc in self.sample.cell_dc]
        board_v = SECOND_REFERENCE_V * self._thermistor_share(self.sample.balancer_dc)
        each = len(volts) // self._spec["chips"]
        return [
            [*volts[at : at + each], *[0.0] * (GPIOS - 1 - each), board_v]
            for at in range(0, len(volts), each)
        ]

    def _output_reader(self, index: int) -> Callable[[], float]:
        ohm: float = self._spec["output_shunt_uohm"] * 1e-6
        return lambda: self.sample.output_ma[index] / 1000 * ohm

    def _divider_reader(self, chip: int) -> Callable[[int], float]:
        def read(pin: int) -> float:
            volts, divider = self._cell_v(), self._spec["tap_divider_pct"] / 100
            inputs: list[float] = [sum(volts[:k]) / k / divider for k in range(1, len(volts) + 1)]
            inputs += [
                _SUPPLY_V * self._thermistor_share(dc)
                for dc in (*self.sample.cell_dc, self.sample.balancer_dc)
            ]
            return (inputs + [0.0] * _ADS1115_INPUTS)[_ADS1115_INPUTS * chip + pin]

        return read
