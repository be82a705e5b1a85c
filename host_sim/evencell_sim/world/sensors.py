"""What the chips report of the truth: quantised, noisy and offset."""

from itertools import pairwise
from random import Random

from evencell_hal.records import Sample
from evencell_sim.builder.scenario import Scenario
from evencell_sim.world.cell import SimCell

# Largest offset and RMS noise in mV. The offset of an ADS1115 is what calibration leaves.
_VOLTAGE_CHIPS = {
    "ltc6811": (1.2, 0.3),
    "ltc6804": (1.2, 0.3),
    "ads1115": (4.0, 1.5),
    "bq76952": (5.0, 0.6),
}
# A BQ76952's offsets are those at 25 C, and three times as large 60 K away.
_FRONT_END_DRIFT = 2 / 60
_FRONT_END_STACK_MV = 500
# Largest offset, resolution and RMS noise in uV on the shunt, and largest gain error in %.
_CURRENT_CHIPS = {
    "ina228": (1.0, 0.3125, 2.0, 0.05),
    "ina226": (10.0, 2.5, 3.0, 0.1),
    "bq76952": (7.6, 1.0, 3.0, 0.9),
}
_SHUNT_TOLERANCE_PCT = 0.1
_NOISE_DRAWS = 4093
_TAP_LENGTHS = (0.3, 1.7)  # of the mean: a pack's near end and its far one
_OUTPUT_NOISE_MA = 0.5  # RMS, of a balancer's own current sensors
_MILD_C = 22.5  # midway between the usual limits of a charge


class Sensors:
    def __init__(self, scenario: Scenario) -> None:
        table, board = scenario.file.sensors, scenario.board
        self._random = random = Random(f"sensors {scenario.file.seed}")
        offset_mv, noise_mv = _VOLTAGE_CHIPS[board.file.monitor.chip]
        offset_uv, step_uv, noise_uv, gain_pct = _CURRENT_CHIPS[board.current_chip]
        shunt_mohm = board.file.current.shunt_mohm
        self.pack_offset_mv = 0
        if board.has_front_end:
            air_c = sum(scenario.per_cell("pack.temperature_c")) / board.cells
            offset_mv *= 1 + _FRONT_END_DRIFT * abs(air_c - 25)
            self.pack_offset_mv = round(random.uniform(-1, 1) * _FRONT_END_STACK_MV)

        def given(value: float | None, otherwise: float) -> float:
            return otherwise if value is None else value

        self.offset_mv = [random.uniform(-offset_mv, offset_mv) for _ in range(board.cells)]
        if table.voltage_offset_mv is not None:
            self.offset_mv = list(scenario.per_cell("sensors.voltage_offset_mv"))
        drawn_a = random.uniform(-offset_uv, offset_uv) / shunt_mohm / 1000
        self.offset_a = given(table.current_offset_a, drawn_a)
        drawn_pct = random.uniform(-1, 1) * (gain_pct + _SHUNT_TOLERANCE_PCT)
        self._gain = 1 + given(table.current_gain_pct, drawn_pct) / 100
        self._step_a = step_uv / shunt_mohm / 1000
        self._noise_a = given(table.current_noise_a, noise_uv / shunt_mohm / 1000)
        self._sign = -1 if table.shunt_reversed else 1
        self._taps_ohm = scenario.per_cell("sensors.tap_resistance_ohm")
        if not (scenario.file.parts.exact or "tap_resistance_ohm" in table.model_fields_set):
            wires = Random(f"taps {scenario.file.seed}")
            self._taps_ohm = [ohm * wires.uniform(*_TAP_LENGTHS) for ohm in self._taps_ohm]
        # Slices of one long table, from a random start, cost far less than a draw a cell.
        noise_mv = given(table.voltage_noise_mv, noise_mv)
        self._noise_mv = [random.gauss(0, noise_mv) for _ in range(_NOISE_DRAWS + board.cells)]
        thermistors = board.thermistors
        self._blocks = [
            [cell for cell in range(board.cells) if cell * thermistors // board.cells == sensor]
            or [min(sensor * board.cells // thermistors, board.cells - 1)]
            for sensor in range(thermistors)
        ]
        self.sample = Sample(board.cells, thermistors, board.outputs)

    def cell_mv(self, volts: list[float]) -> list[int]:
        start = int(self._random.random() * _NOISE_DRAWS)
        noise = self._noise_mv[start : start + len(volts)]
        return [
            round(v * 1000 + a + b) for v, a, b in zip(volts, self.offset_mv, noise, strict=True)
        ]

    def through_taps(self, volts: list[float], balance_a: list[float]) -> list[float]:
        """Each tap wire carries the difference between its two cells' balance currents."""
        currents = pairwise([0.0, *balance_a, 0.0])
        drops_v = [ohm * (a - b) for ohm, (b, a) in zip(self._taps_ohm, currents, strict=True)]
        return [v + drops_v[n] - drops_v[n + 1] for n, v in enumerate(volts)]

    def pack_ma(self, amps: float) -> int:
        read_a = self._sign * amps * self._gain + self.offset_a
        read_a += self._random.gauss(0, self._noise_a)
        return round(round(read_a / self._step_a) * self._step_a * 1000)

    def output_ma(self, amps: list[float]) -> list[int]:
        return [round(a * 1000 + self._random.gauss(0, _OUTPUT_NOISE_MA)) for a in amps]

    def cell_dc(self, cells: list[SimCell]) -> list[int]:
        """A thermistor is taken to touch the cell of its block that is furthest from `_MILD_C`."""
        readings, all_c = [], [cell.temperature_c for cell in cells]
        for block in self._blocks:
            block_c = sorted(all_c[block[0] : block[-1] + 1])
            coldest_c, hottest_c = block_c[0], block_c[-1]
            is_warm = coldest_c + hottest_c > 2 * _MILD_C
            readings.append(round(10 * (hottest_c if is_warm else coldest_c)))
        return readings
