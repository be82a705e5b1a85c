"""Works out calibration settings from a board's readings and a trusted meter's."""

from statistics import mean
from time import sleep
from typing import Any

from evencell_sim.errors import InputError, LinkError
from evencell_sim.link import Link

_READINGS, _SETTLING_READINGS = 12, 2  # the first may be from before the balancer stopped
_READING_S = 0.12  # a little over the usual tick, so that each is a new one


def read_settings(link: Link) -> dict[str, list[Any]]:
    """Each setting's value, lowest and highest."""
    settings: dict[str, list[Any]] = {}
    while page := link.ask_json(f"SETTINGS {len(settings)}"):
        settings |= {name: rest for name, *rest in page}
    return settings


def await_saved(link: Link) -> None:
    """A board saves after it has answered, and must not lose its power until it has."""
    while (state := link.ask_json("STATUS").get("disk")) == "saving":
        sleep(0.1)
    if state == "unsaved":
        raise LinkError(
            "the change applies, but could not be saved and will be lost at a reset; "
            "the board's disk is full or worn"
        )


def _quiet_statuses(link: Link) -> list[dict[str, Any]]:
    statuses = []
    for _ in range(_READINGS):
        link.ask("PULSE")
        sleep(_READING_S)
        statuses.append(link.ask_json("STATUS"))
    if not all(status["fresh"] for status in statuses):
        raise LinkError("the sensors are not answering; run `evencell selftest` first")
    return statuses[_SETTLING_READINGS:]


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
    stacked = link.ask_json("LAYOUT")["stacked_taps"]
    for n, (read, true) in enumerate(zip(read_mv, true_mv, strict=True), 1):
        key = f"channel{n}_" + ("gain_ppm" if stacked else "offset_mv")
        value, lowest, highest = settings[key]
        if stacked:
            changes[key] = round((1e6 + value) * sum(true_mv[:n]) / sum(read_mv[:n]) - 1e6)
        else:
            changes[key] = value + round(read - true)
        if not lowest <= changes[key] <= highest:
            raise InputError(
                f"--calibrate-cells: cell {n} reads {read / 1000:.3f} V, too far from your "
                f"{true / 1000:.3f} V to calibrate; count from the negative end, and check its taps"
            )
    return changes


def current_zero(link: Link) -> dict[str, int]:
    read_ma = mean(status["pack_ma"] for status in _quiet_statuses(link))
    settings = read_settings(link)
    if settings.get("current_reversed", [False])[0]:  # the offset is the sensor's, before that
        read_ma = -read_ma
    return {"current_offset_ma": settings["current_offset_ma"][0] + round(read_ma)}
