"""A BQ76952's settings, from a board and its cell. Addresses and encodings are those of TI's manual.

The chip's protection lies just outside the firmware's. It is the quicker for a large current, and
takes over when the firmware hangs.
"""

import struct
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType

THERMISTOR_PINS = ("TS1", "TS3", "HDQ", "DDSG")  # TS2 must float, or the chip cannot shut down
_PINS = ("CFETOFF", "DFETOFF", "ALERT", "TS1", "TS2", "TS3", "HDQ", "DCHG", "DDSG")
_CELL_THERMISTOR = 0x07
_INPUTS = 16
_LEAST_SUPPLY_V = 4.7

_VOLTAGE_STEP_V = 0.0506
_OVER_STEPS, _UNDER_STEPS = (20, 110), (20, 80)
_CURRENT_STEP_MV = 2
_CHARGE_STEPS, _DISCHARGE_STEPS = (2, 62), (2, 100)
_SHORT_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
_COMPARATOR_MV = 2.0  # how far under its setting a current comparator may trip, and 7 % besides
_DELAY_STEP_S = 0.0033  # after the first two
_SHORT_STEP_US = 15  # counted from 1
_MOST_COUNTS = 32767  # of a current, in a unit of 1, 10 or 100 mA
_GAIN_UV = 7.5684  # a count of the current; the manual's other figure lies outside the datasheet's
_CHARGE_GAIN = 298261.6178

_VOLTAGE_DELAY_S = 2.3  # after the firmware's 2 s
_SURGE_SHARE, _SURGE_S = 1.2, 0.42  # of a peak rating; and the longest delay that the chip has
_HEAVY_SHARE, _HEAVY_S = 3.0, 0.02  # past the inrush of an ordinary load
_SHORT_SHARE, _SHORT_US = 5.0, 60  # long enough for what a precharge leaves to a capacitor
_LEAST_TRIP_SHARE = 1.1  # of a peak rating: a lower trip would cut off a load that is allowed
_DIODE_SHARE = 0.005  # of the switches' rating: half of what makes the firmware close one
_LEAST_DIODE_A = 0.05
_PRECHARGED_SHARE = 0.08  # of an empty pack's voltage is left: the firmware asks for 10 %
_WATCHDOG_S = 3  # longer than a Pico takes to save
_SLOW_SAVE_S = 5  # and so much more where a save erases large sectors
_BLEED_LAPSE_S = 4  # the driver asks again each second
_BLEED_C = (-40, 90)  # the firmware stops sooner, and says why
_MEAN_SAMPLES = 17  # 50 ms: whole periods of an inverter's ripple, at 100 and at 120 Hz
_READ_SHARE = 1.3  # of the peak current, which the unit of current must span


@dataclass(frozen=True)
class Backstop:
    """What the chip's own protection is set to."""

    over_v: float
    under_v: float
    charge_a: float
    discharge_a: float
    heavy_a: float
    short_a: float


def _within(step: int, limits: tuple[int, int]) -> int:
    return min(max(step, limits[0]), limits[1])


def _steps(board: Board, cell: CellType) -> list[int]:
    """In the order of `Backstop`, each as the chip takes it."""
    mohm, peak_a = board.file.current.shunt_mohm, board.peak_current_a
    charge_a, discharge_a = min(cell.peak_charge_a, peak_a), min(cell.peak_discharge_a, peak_a)

    def current(amps: float, limits: tuple[int, int]) -> int:
        return _within(ceil((amps * mohm + _COMPARATOR_MV) / _CURRENT_STEP_MV), limits)

    short_mv = _SHORT_SHARE * discharge_a * mohm
    return [
        _within(ceil(cell.max_v / _VOLTAGE_STEP_V), _OVER_STEPS),
        _within(floor(cell.min_v / _VOLTAGE_STEP_V), _UNDER_STEPS),
        current(_SURGE_SHARE * charge_a, _CHARGE_STEPS),
        current(_SURGE_SHARE * discharge_a, _DISCHARGE_STEPS),
        current(_HEAVY_SHARE * discharge_a, _DISCHARGE_STEPS),
        min(sum(mv < short_mv for mv in _SHORT_MV), len(_SHORT_MV) - 1),
    ]


def backstop(board: Board, cell: CellType) -> Backstop:
    over, under, *currents, short = _steps(board, cell)
    shunt_mv = [*(step * _CURRENT_STEP_MV for step in currents), _SHORT_MV[short]]
    amps = [mv / board.file.current.shunt_mohm for mv in shunt_mv]
    return Backstop(over * _VOLTAGE_STEP_V, under * _VOLTAGE_STEP_V, *amps)


def inputs(board: Board) -> list[int]:
    """The input of each cell, from 0."""
    last = _INPUTS - 1 if board.file.monitor.top_cell_on_16 else board.cells - 1
    return [*range(board.cells - 1), last]


def _check(board: Board, cell: CellType) -> None:
    if board.cells * cell.min_v < _LEAST_SUPPLY_V:
        raise InputError(
            f"cells: {board.cells} can fall to {board.cells * cell.min_v:.1f} V, and a BQ76952 "
            f"needs {_LEAST_SUPPLY_V:g}; use more cells, or an LTC6811 with a supply of its own"
        )
    levels, peak_a = backstop(board, cell), board.peak_current_a
    for level_a, cell_a in (
        (levels.charge_a, cell.peak_charge_a),
        (levels.discharge_a, cell.peak_discharge_a),
    ):
        if level_a < _LEAST_TRIP_SHARE * min(cell_a, peak_a):
            raise InputError(
                f"current.shunt_mohm: the BQ76952 would trip at {level_a:.0f} A, within the "
                "pack's ratings; lower it or peak_current_a"
            )
    if "supply_off" in board.pins.roles:
        raise InputError("pins.supply_off: the BQ76952's shutdown cuts the supply; remove it")


def _delay(time_s: float) -> int:
    return round(time_s / _DELAY_STEP_S) - 2


def _protection(board: Board, cell: CellType) -> list[tuple[Any, ...]]:
    over, under, charge, discharge, heavy, short = _steps(board, cell)
    diode_ma = round(1000 * max(_DIODE_SHARE * board.file.max_current_a, _LEAST_DIODE_A))
    return [
        (0x9261, "B", 0xFC),  # SCD, OCD2, OCD1, OCC, COV and CUV
        (0x9262, "B", 0x00),  # temperatures are the firmware's
        (0x9263, "B", 0x02),  # the host watchdog
        (0x9265, "BBB", 0x98, 0xD5, 0x56),  # what opens the charge FET; other masks are slower
        (0x9269, "BBB", 0xE4, 0xE6, 0xE2),  # and the discharge FET
        (0x9273, "h", diode_ma),
        (0x9275, "BH", under, _delay(_VOLTAGE_DELAY_S)),
        (0x9278, "BH", over, _delay(_VOLTAGE_DELAY_S)),
        (0x927B, "BB", 2, 2),  # the least hysteresis, so that the firmware's decides
        (0x9280, "BB", charge, _delay(_SURGE_S)),
        (0x9282, "BB", discharge, _delay(_SURGE_S)),
        (0x9284, "BB", heavy, _delay(_HEAVY_S)),
        (0x9286, "BB", short, _SHORT_US // _SHORT_STEP_US + 1),
        # By default, an over-current ends only with a current the other way, which may never come.
        (0x9288, "h", 2 * diode_ma),
        (0x928D, "h", -2 * diode_ma),
        (0x9294, "B", 5),  # seconds after a short circuit
        (0x92AF, "B", 3),  # and after any other fault
        (0x92B2, "H", _WATCHDOG_S + _SLOW_SAVE_S * bool(board.pins.mcu.saving_s)),
    ]


def front_end_config(board: Board, cell: CellType) -> dict[str, Any]:
    """What the driver takes. A setting is its address, and its bytes in hexadecimal."""
    _check(board, cell)
    monitor, gain = board.file.monitor, _GAIN_UV / board.file.current.shunt_mohm
    used = THERMISTOR_PINS[: monitor.thermistors]
    read_a = _READ_SHARE * board.peak_current_a
    unit = next((n for n in (1, 2) if _MOST_COUNTS / 1000 * 10 ** (n - 1) > read_a), 3)
    left_v = _PRECHARGED_SHARE * board.cells * cell.empty_v
    rows: list[tuple[Any, ...]] = [
        (0x91A8, "ff", gain, gain * _CHARGE_GAIN),
        (0x9234, "H", 0x2880),  # it never sleeps: asleep, it reads only every 5 s
        (0x9241, "h", round(100 * _LEAST_SUPPLY_V)),  # any higher, and a flat pack could not charge
        (0x9244, "B", 0),  # a warm die must not shut it down, since only a button would wake it
        (0x926D, "H", 0x0082),  # an alarm bit for each scan, and each full scan
        *_protection(board, cell),
        (0x92FA, "9B", *(_CELL_THERMISTOR * (pin in used) for pin in _PINS)),
        (0x9303, "BH", 0x04 | unit, sum(1 << index for index in inputs(board))),
        (0x9307, "B", _MEAN_SAMPLES),
        (0x9308, "B", 0x3D),  # FETs in series, under our control, predischarged, and off at first
        (0x930E, "B", 0),  # no time-out may close the switch on a short, if the firmware hangs
        (0x930F, "B", min(round(100 * left_v), 255)),
        (0x9314, "B", 1),  # seconds between pulls on each input, which show an open wire
        (0x9335, "BbbbB", 0, *_BLEED_C, _BLEED_C[1], _BLEED_LAPSE_S),  # it bleeds only when told
        (0x9343, "H", 0x0050),  # FET_EN
    ]
    return {
        "crc": monitor.crc,
        "inputs": inputs(board),
        "thermistor_pins": [_PINS.index(pin) + 1 for pin in used],
        "ma_a_count": 10 ** (unit - 1),
        "settings": [[row[0], struct.pack("<" + row[1], *row[2:]).hex()] for row in rows],
    }


def backstop_delays_s(board: Board, cell: CellType) -> list[float]:
    """As the chip is given them: in the order of `Backstop`, and then its host watchdog's."""
    last = {row[0]: row[-1] for row in _protection(board, cell)}
    stepped = [(last[at] + 2) * _DELAY_STEP_S for at in (0x9278, 0x9275, 0x9280, 0x9282, 0x9284)]
    return [*stepped, (last[0x9286] - 1) * (_SHORT_STEP_US / 1e6), last[0x92B2]]
