"""Works out calibration settings from a board's readings and a trusted meter's."""

from itertools import accumulate
from statistics import mean
from time import sleep
from typing import Any

from evencell_sim.errors import InputError, LinkError
from evencell_sim.targets.link import Link


def read_settings(link: Link) -> dict[str, list[Any]]:
    """Each setting's value, lowest and highest."""
    settings: dict[str, list[Any]] = {}
    while page := link.ask_json(f"SETTINGS {len(settings)}"):
        settings |= {name: rest for name, *rest in page}
    return settings


def _quiet_statuses(link: Link) -> list[dict[str, Any]]:
    statuses = []
    for _ in range(12):
        link.ask("PULSE")
        sleep(0.12)
        statuses.append(link.ask_json("STATUS"))
    if not all(status["fresh"] for status in statuses):
        raise LinkError("the sensors are not answering; run `evencell selftest` first")
    return statuses[2:]


def cell_calibration(link: Link, meter_v: list[float]) -> dict[str, int]:
    """Dividers err by a ratio, so they get a gain; an LTC6811 gets an offset."""
    statuses, settings = _quiet_statuses(link), read_settings(link)
    read_mv = [
        mean(column) for column in zip(*(status["cell_mv"] for status in statuses), strict=True)
    ]
    if len(meter_v) != len(read_mv) or not all(0 < volts < 100 for volts in meter_v):
        raise InputError(
            f"--calibrate-cells: give {len(read_mv)} voltages in volts, from cell 1 upwards"
        )
    true_mv, changes = [1000 * volts for volts in meter_v], {}
    if link.ask_json("LAYOUT")["stacked_taps"]:
        for n, (read, true) in enumerate(
            zip(accumulate(read_mv), accumulate(true_mv), strict=True), 1
        ):
            key = f"channel{n}_gain_ppm"
            changes[key] = round((1e6 + settings[key][0]) * true / read - 1e6)
        return changes
    for n, (read, true) in enumerate(zip(read_mv, true_mv, strict=True), 1):
        changes[f"channel{n}_offset_mv"] = settings[f"channel{n}_offset_mv"][0] + round(read - true)
    return changes


def current_zero(link: Link) -> dict[str, int]:
    read_ma = mean(status["pack_ma"] for status in _quiet_statuses(link))
    return {"current_offset_ma": read_settings(link)["current_offset_ma"][0] + round(read_ma)}
