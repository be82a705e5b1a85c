"""The table of faults. One row holds all of a fault, and adding a fault means adding a row.

Others ask for a row by its name. The order decides only that of events in the same tick.
"""

import sys

from evencell.protection import measures
from evencell.rule import (
    ALARM_CHARGE_COLD,
    ALARM_CHARGE_CURRENT,
    ALARM_CHARGE_HOT,
    ALARM_COLD,
    ALARM_DISCHARGE_CURRENT,
    ALARM_HIGH_VOLTAGE,
    ALARM_HOT,
    ALARM_LOW_VOLTAGE,
    ALARM_NONE,
    CHARGE,
    DISCHARGE,
    DRAW,
    EVERYTHING,
    FAST_CHARGE,
    FEED,
    HIGH,
    LATCHES,
    LATCHES_UNSAVED,
    LOW,
    REPORTED,
    RETRIES,
    RETRIES_COUNTED,
    SETTLES,
    SUSPECTED,
    TRIPPED,
    Rule,
)
from evencell_hal.compat import Json, const
from evencell_hal.records import BAD_BALANCER

_SAGGING_HOURS = const(5)  # under a load of C/5, a low reading is a sag, and no sensor's offset
_PROOF_MS = const(30000)  # longer than any sag, or any fault of a sensor goes unnoticed
_SLOW_MS = const(2000)  # rides out a load step, and is soon enough for a voltage
_HEAT_MS = const(1200)  # two readings of thermistors that are read once a second
_QUICK_MS = const(320)  # for a current past every rating: a few ticks, so not one bad reading
_PEAK_MS = const(10000)  # what a cell's peak rating is good for
_HEAT_WARN_DC = const(30)  # before the limit: about a thermistor's tolerance and lag
_HEAT_RELEASE_DC = const(50)
_BALANCER_HOT_DC = const(850)  # the limit of industrial parts
_BLIND_MS = (1000, 1500, 0)  # a bus recovers in half a second, so this allows for three tries
_FRONT_END_ERROR_MV = const(15)  # a BQ76952's, over all temperatures; an LTC6811's is negligible
_MISMATCH_PCT = const(2)  # of the pack's voltage: more than both chips and a divider can be off
_FROZEN_PPM = const(2500)  # 10 mV a cell, which no working monitor can miss


def _heat(sign: int, trip_dc: int) -> tuple[int, ...]:
    return trip_dc - sign * _HEAT_WARN_DC, trip_dc, trip_dc - sign * _HEAT_RELEASE_DC


def _current(limit_ma: int) -> tuple[int, ...]:
    """A load that keeps to the limit must not trip on the sensor's error: 2 % warns, 5 % trips."""
    return limit_ma * 102 // 100, limit_ma * 105 // 100, limit_ma // 2


def _doubt(level: int) -> tuple[int, ...]:
    return level, level, level // 2


def default_rules(config: Json) -> list[Rule]:
    cell, cells = config["cell"], config["cells"]
    # How far a cell must come back from its upper and its lower limit, and where it is deeply
    # discharged and ruined. Then the coldest and hottest charge, and discharge, in 0.1 C.
    above_mv, below_mv, deep_mv, ruined_mv, charge_cold, charge_hot, cold, hot = cell["levels"]
    top_mv, bottom_mv, pack_mv = cell["max_mv"], cell["min_mv"], cells * cell["full_mv"]
    high_mv, low_mv = (top_mv + cell["full_mv"]) // 2, bottom_mv + below_mv // 4  # the warnings
    over, under = (high_mv, top_mv, top_mv - above_mv), (low_mv, bottom_mv, bottom_mv + below_mv)
    if config.get("front_end"):  # it trips sooner, by as much as it may misread a cell
        over = high_mv, max(high_mv + 1, top_mv - _FRONT_END_ERROR_MV), over[2]
        under = low_mv, bottom_mv + _FRONT_END_ERROR_MV, under[2]
    sagging_ma = cell.get("capacity_mah", 0) // _SAGGING_HOURS
    charge_ma, peak_charge_ma = config["charge_ma"], config["peak_charge_ma"]
    discharge_ma, peak_discharge_ma = config["discharge_ma"], config["peak_discharge_ma"]
    return [
        Rule(
            "cell_over",
            means="cell voltage too high",
            measure=lambda readings: readings.top_mv,
            culprit=lambda readings: readings.cell_mv.index(readings.high_mv) + 1,
            unit="mv",
            levels=over,
            delay_ms=_SLOW_MS,
            bars=CHARGE,
            alarm=ALARM_HIGH_VOLTAGE,
        ),
        Rule(
            "cell_under",
            means="cell voltage too low",
            measure=measures.bottom_mv,
            culprit=measures.lowest_cell,
            unit="mv",
            sign=LOW,
            levels=under,
            delay_ms=_SLOW_MS,
            bars=DISCHARGE,
            alarm=ALARM_LOW_VOLTAGE,
        ),
        Rule(
            "cell_deep",
            means="is deeply discharged, and takes only a trickle",
            measure=measures.bottom_mv,
            culprit=measures.lowest_cell,
            sign=LOW,
            levels=(deep_mv, deep_mv, bottom_mv),
            delay_ms=3000,  # after `cell_under` has ended a mere sag
            bars=FAST_CHARGE | DRAW | FEED,
            alarm=ALARM_LOW_VOLTAGE,
        ),
        Rule(
            "cell_ruined",
            means="was ruined by a deep discharge, and could burn if charged: replace it",
            measure=lambda readings: measures.resting_mv(readings, ruined_mv, top_mv, sagging_ma),
            culprit=measures.lowest_cell,
            sign=LOW,
            levels=(ruined_mv + 1, ruined_mv, deep_mv),
            delay_ms=_PROOF_MS,
            bars=CHARGE | DRAW | FEED,
            ends=LATCHES,
        ),
        Rule(
            "pack_over",
            means="pack voltage too high",
            measure=measures.pack_mv,
            unit="mv",
            levels=tuple([cells * level for level in over]),
            delay_ms=_SLOW_MS,
            bars=CHARGE,
            alarm=ALARM_HIGH_VOLTAGE,
        ),
        Rule(
            "pack_under",
            means="pack voltage too low",
            measure=measures.pack_mv,
            unit="mv",
            sign=LOW,
            levels=tuple([cells * level for level in under]),
            delay_ms=_SLOW_MS,
            bars=DISCHARGE,
            alarm=ALARM_LOW_VOLTAGE,
        ),
        Rule(
            "charge_current",
            means="charge current too high",
            measure=measures.charge_ma,
            unit="ma",
            levels=_current(charge_ma),
            delay_ms=_PEAK_MS if peak_charge_ma > charge_ma else _QUICK_MS,
            bars=CHARGE,
            ends=RETRIES_COUNTED,
            alarm=ALARM_CHARGE_CURRENT,
        ),
        Rule(
            "discharge_current",
            means="discharge current too high",
            measure=measures.discharge_ma,
            unit="ma",
            levels=_current(discharge_ma),
            delay_ms=_PEAK_MS if peak_discharge_ma > discharge_ma else _QUICK_MS,
            bars=DISCHARGE,
            ends=RETRIES_COUNTED,
            alarm=ALARM_DISCHARGE_CURRENT,
        ),
        Rule(
            "charge_surge",
            means="charge current past its peak rating",
            measure=measures.charge_ma,
            unit="ma",
            levels=_current(peak_charge_ma),
            delay_ms=_QUICK_MS,
            bars=CHARGE,
            ends=RETRIES_COUNTED,
            alarm=ALARM_CHARGE_CURRENT,
        ),
        Rule(
            "discharge_surge",
            means="discharge current past its peak rating",
            measure=measures.discharge_ma,
            unit="ma",
            levels=_current(peak_discharge_ma),
            delay_ms=_QUICK_MS,
            bars=DISCHARGE,
            ends=RETRIES_COUNTED,
            alarm=ALARM_DISCHARGE_CURRENT,
        ),
        Rule(
            "charge_hot",
            means="too hot to charge",
            measure=measures.hot_dc,
            unit="dc",
            levels=_heat(HIGH, charge_hot),
            delay_ms=_HEAT_MS,
            bars=CHARGE | FEED,
            ends=SETTLES,
            alarm=ALARM_CHARGE_HOT,
        ),
        Rule(
            "charge_cold",
            means="too cold to charge",
            measure=measures.cold_dc,
            unit="dc",
            sign=LOW,
            levels=_heat(LOW, charge_cold),
            delay_ms=_HEAT_MS,
            bars=CHARGE | FEED,
            ends=SETTLES,
            alarm=ALARM_CHARGE_COLD,
        ),
        Rule(
            "discharge_hot",
            means="too hot to discharge",
            measure=measures.hot_dc,
            unit="dc",
            levels=_heat(HIGH, hot),
            delay_ms=_HEAT_MS,
            bars=DISCHARGE | DRAW,
            ends=SETTLES,
            alarm=ALARM_HOT,
        ),
        Rule(
            "discharge_cold",
            means="too cold to discharge",
            measure=measures.cold_dc,
            unit="dc",
            sign=LOW,
            levels=_heat(LOW, cold),
            delay_ms=_HEAT_MS,
            bars=DISCHARGE | DRAW,
            ends=SETTLES,
            alarm=ALARM_COLD,
        ),
        Rule(
            "balancer_hot",
            means="balancer too hot",
            measure=lambda readings: readings.balancer_dc,
            unit="dc",
            levels=_heat(HIGH, _BALANCER_HOT_DC),
            delay_ms=_HEAT_MS,
            bars=DRAW | FEED,
        ),
        open_tap := Rule(
            "open_tap",
            means="a sense wire is open; check the cell's taps",
            measure=lambda readings: readings.open_tap + 1,
            culprit=lambda readings: max(readings.open_tap, 1),
            delay_ms=200,  # three readings, so that one bad frame is not enough
            bars=EVERYTHING,
        ),
        # An open tap that has tripped is reported as that alone, not as the next two as well.
        Rule(
            "stale",
            means="no fresh readings; check the monitor chips and their wiring",
            measure=lambda readings: (
                0
                if open_tap.state >= TRIPPED or readings.implausible
                else max(readings.blind_ms, 0)
            ),
            unit="ms",
            levels=_BLIND_MS,
            bars=EVERYTHING,
        ),
        Rule(
            "implausible",
            means="impossible reading; check the taps and thermistors",
            measure=lambda readings: (
                readings.blind_ms if open_tap.state < TRIPPED and readings.implausible else 0
            ),
            culprit=lambda readings: readings.odd_cell,
            unit="ms",
            levels=_BLIND_MS,
            bars=EVERYTHING,
        ),
        Rule(
            "frozen",
            means="cell readings stand still while the pack changes",
            measure=lambda readings: readings.frozen_mv,
            unit="mv",
            levels=_doubt(pack_mv * _FROZEN_PPM // 1000000),
            delay_ms=_SLOW_MS,
            bars=EVERYTHING,
        ),
        Rule(
            "pack_mismatch",
            means="the cells do not add up to the pack voltage",
            measure=lambda readings: readings.mismatch_mv,
            unit="mv",
            levels=_doubt(pack_mv * _MISMATCH_PCT // 100 + config.get("pack_error_mv", 0)),
            delay_ms=3000,  # after `frozen`, which names the cause better
            bars=EVERYTHING,
        ),
        Rule(
            "balancer_chip",
            means="the balancer's chips do not answer, or report a fault",
            measure=lambda readings: readings.sample.invalid & BAD_BALANCER,
            delay_ms=1000,  # the balancer stops at once; this is only when to say so
            bars=DRAW | FEED,
        ),
        Rule(
            "monitor_reset",
            means="the monitor chip lost its settings, heard nothing, or did not close a switch",
            bars=CHARGE | DISCHARGE,
        ),
        Rule(
            "precharge",
            means="the load did not charge up; look for a short, or a heavy load left on",
            bars=DISCHARGE,
            ends=RETRIES,
        ),
        Rule(
            "switch_stuck",
            means="current flows through a switch that should be open: disconnect the pack",
            bars=CHARGE | DISCHARGE,
            ends=LATCHES,
        ),
        Rule(
            "shunt_reversed",
            means="the current reads backwards; swap the shunt's wires, or change current_reversed",
            levels=REPORTED,
        ),
        Rule(
            "channel_dead",
            means="its balancer channel does nothing; it is left out, and tried again each hour",
            levels=REPORTED,
        ),
        Rule(
            "channel_stuck",
            means="is being drained fast; its balancer channel may be stuck on: unplug it",
            bars=DISCHARGE | DRAW | FEED,
            ends=LATCHES,
        ),
        Rule(
            "cell_leak",
            means="keeps losing charge; it may have a soft short: inspect it",
            levels=(0, SUSPECTED, SUSPECTED),
            bars=CHARGE | DRAW | FEED,
        ),
        Rule(
            "cell_weak",
            means="is weak: it holds well under its rated charge, and limits the pack",
            levels=REPORTED,
            alarm=ALARM_NONE,
        ),
        Rule(
            "bad_link",
            means="has twice the others' resistance; check the link or busbar on it",
            levels=REPORTED,
            alarm=ALARM_NONE,
        ),
        Rule(
            "storage",
            means="the saved records are damaged or do not fit; check the settings",
            bars=EVERYTHING,
            ends=LATCHES_UNSAVED,
        ),
        Rule(
            "unsaved",
            means="a record cannot be saved; the disk is full, or the memory chip has failed",
            levels=REPORTED,
        ),
    ]


# A board gets its configuration with its firmware, so only a host can meet an older one. The linker
# leaves this block out.
if sys.implementation.name != "micropython":
    _rules_from_levels = default_rules

    def _released_levels(cell: Json) -> list[int]:
        """What the firmware itself chose, when a configuration named only the chemistry."""
        if cell["chemistry"] == "lead-acid":
            return [900, 1500, 0, 0, -200, 500, -300, 550]
        margins_mv = [350, 500] if cell["chemistry"] == "lfp" else [150, 400]
        deep_mv = cell["min_mv"] * 96 // 100
        return margins_mv + [deep_mv, min(1500, deep_mv * 96 // 100), 0, 450, -200, 600]

    def default_rules(config: Json) -> list[Rule]:
        cell = config["cell"]
        if "levels" not in cell:
            config = dict(config, cell=dict(cell, levels=_released_levels(cell)))
        return _rules_from_levels(config)
