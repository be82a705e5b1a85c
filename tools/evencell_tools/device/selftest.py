"""First power-up: checks the sensors, and then each balancer channel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import mean
from typing import Any

from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, BAD_TEMPERATURE
from evencell_sim.link import Link
from evencell_tools.views.words import describe

_LEAST_LIFT_MV = 1.5  # more than the rounding of two readings to a millivolt
_LEAST_MA = 50  # which lifts a reading that far through 30 mohm of cell and wires
_COLDEST_DC = -450  # a thermistor that reads less is open or shorted
_SUM_SHARE = 0.02  # by which the cells' sum may differ from the pack's own reading
# A pulse, in looks at the board's status. It ends by itself unless we keep asking for it.
_LOOK_S, _PULSE_LOOKS, _SETTLING_LOOKS, _RENEWING_LOOKS = 0.1, 22, 10, 4
_BETWEEN_PULSES_S = 0.3

_TOO_LEVEL = "the cells are too level to drive a current that shows"
_USE_A_METER = (
    "This board's monitor reads the cells only while the balancer is paused, so it cannot see a "
    "pulse. That is normal for a BQ76952. To check a channel, put a DC clamp meter that reads mA "
    "on its cell's tap wire and test again: the current above should show for two seconds."
)
_MOVE_THE_CELLS = (
    "The firmware keeps to its limits even in a test. Test again with the pack about half charged "
    "and at rest; a circuit that only levels also needs cells that differ."
)


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool | None  # None: could not be judged
    detail: str
    advice: str = ""  # that many checks may share, so that it is given once


def sensor_checks(status: dict[str, Any], mismatch_mv: int = 0) -> Iterator[Check]:
    """`mismatch_mv` is the firmware's own allowance, which counts its monitor's error on a pack."""
    invalid, tap = status["invalid"], status["open_tap"]
    cell_mv, cell_dc, balancer_dc = status["raw"] or (
        status["cell_mv"],
        status["cell_dc"],
        status["balancer_dc"],
    )
    for name, bit, advice in (
        ("cell monitor", BAD_CELLS, "check its supply, chip select and bus wires"),
        ("current monitor", BAD_CURRENT, "check its supply, its address and the I2C pull-ups"),
        ("balancer chips", BAD_BALANCER, "check their supply and bus wires"),
    ):
        yield Check(
            name, not invalid & bit, f"no good answer; {advice}" if invalid & bit else "no errors"
        )
    if invalid & BAD_CELLS:
        return
    yield Check(
        "taps",
        tap < 0,
        "none is open" if tap < 0 else f"tap {tap} is open (tap n is the top of cell n)",
    )
    sensors_dc = {str(n): dc for n, dc in enumerate(cell_dc, 1)} | {"the balancer's": balancer_dc}
    lost = [name for name, dc in sensors_dc.items() if dc < _COLDEST_DC]
    if lost or invalid & BAD_TEMPERATURE:
        yield Check("thermistors", False, f"open, shorted or unread: {', '.join(lost)}")
    else:
        cells_c = " ".join(f"{dc / 10:.1f}" for dc in cell_dc)
        yield Check("thermistors", True, f"{cells_c} C; the balancer {balancer_dc / 10:.1f} C")
    sum_mv, pack_mv = sum(cell_mv), status["pack_mv"]
    sums = f"cells add up to {sum_mv / 1000:.2f} V, pack reads {pack_mv / 1000:.2f} V"
    allowed_mv = max(_SUM_SHARE * sum_mv, mismatch_mv)
    yield Check("cell voltages", abs(sum_mv - pack_mv) <= allowed_mv, sums)
    # The firmware sees which way the voltage goes whenever a load starts or stops.
    if status.get("sign_tested"):
        backwards = any(fault[0] == "shunt_reversed" for fault in status["faults"])
        detail = describe({"name": "shunt_reversed"}) if backwards else "charging reads positive"
        yield Check("current's direction", not backwards, detail)
    faults = [
        describe({"name": n, "cell": cell})
        for n, state, cell in status["faults"]
        if state != "warning"
    ]
    yield Check("protection", not faults, "; ".join(faults) or "nothing has tripped")


def can_check(status: dict[str, Any]) -> Iterator[Check]:
    """For a board that speaks to an inverter. It is no reason to leave the balancer untried."""
    if status.get("limits") and "can_heard" in status:
        advice = "check the cable, its two 120 ohm ends, and that the inverter is on"
        detail = {
            True: "another node acknowledges the frames",
            False: f"nobody answers; {advice}",
            None: "the controller sends nothing; check its supply, its wires and its crystal",
        }
        yield Check("CAN bus", bool(status["can_heard"]), detail[status["can_heard"]])


def _pulse(
    link: Link, stage: int, efforts: list[int], wait: Callable[[float], None]
) -> list[dict[str, Any]]:
    seen = []
    try:
        for look in range(_PULSE_LOOKS):
            if look % _RENEWING_LOOKS == 0:
                link.ask(f"PULSE {stage} {' '.join(map(str, efforts))}")
            wait(_LOOK_S)
            status = link.ask_json("STATUS")
            if look >= _SETTLING_LOOKS and status["balance_ma"]:
                seen.append(status)
    finally:
        link.ask("PULSE")
    wait(_BETWEEN_PULSES_S)
    return seen


def _unseen(name: str, expected_ma: list[int]) -> Check:
    cell, cell_ma = max(enumerate(expected_ma, 1), key=lambda pair: abs(pair[1]))
    if not cell_ma:
        return Check(name, None, _TOO_LEVEL, _MOVE_THE_CELLS)
    flow = f"about {abs(cell_ma)} mA should flow {'into' if cell_ma > 0 else 'out of'} cell {cell}"
    return Check(name, None, f"pulsed, but only a meter can tell; {flow}", _USE_A_METER)


def _judge(name: str, seen: list[dict[str, Any]]) -> Check:
    if not seen:
        why = "a cell is near a limit, or there is nothing to level"
        return Check(name, None, why, _MOVE_THE_CELLS)
    if not (lifted := [status for status in seen if status["lift_mv"]]):
        return _unseen(name, seen[-1]["balance_ma"])
    cells = range(len(lifted[0]["lift_mv"]))
    lift_mv, expected_ma = (
        [mean(s[key][n] for s in lifted) for n in cells] for key in ("lift_mv", "balance_ma")
    )
    most_ma = max(expected_ma, key=abs)
    if abs(most_ma) < _LEAST_MA:
        return Check(name, None, _TOO_LEVEL, _MOVE_THE_CELLS)
    sign = 1 if most_ma > 0 else -1
    meant = [n for n in cells if sign * expected_ma[n] >= abs(most_ma) / 2]
    moved = max(cells, key=lambda n: sign * lift_mv[n])
    detail = (
        f"cell {moved + 1} moved {lift_mv[moved]:+.1f} mV for {expected_ma[moved] / 1000:+.2f} A"
    )
    if sign * lift_mv[moved] >= _LEAST_LIFT_MV and moved not in meant:
        return Check(name, False, f"the wrong cell answered: {detail}; check the gate wiring")
    for n in meant:
        if sign * lift_mv[n] < _LEAST_LIFT_MV:
            return Check(
                name,
                False,
                f"cell {n + 1} moved {lift_mv[n]:+.1f} mV; check its gate, winding and fuse",
            )
    return Check(name, True, detail)


def channel_checks(link: Link, wait: Callable[[float], None]) -> Iterator[Check]:
    """A running balancer lifts or sinks its cell's reading through the cell and its wires."""
    cells = len(link.ask_json("STATUS")["cell_mv"])
    for stage, (first, units, span, gives, takes) in enumerate(link.ask_json("LAYOUT")["stages"]):
        if not gives:
            yield _judge(
                f"cells {first + 1} to {min(first + units * span, cells)}",
                _pulse(link, stage, [1] * units, wait),
            )
            continue
        for unit in range(units):
            for verb, effort in (("gives", -1), ("takes", 1))[: 1 + takes]:
                name = f"cell {first + unit + 1}" if span == 1 else f"group {unit + 1}"
                efforts = [effort * (n == unit) for n in range(units)]
                yield _judge(f"{name} {verb}", _pulse(link, stage, efforts, wait))
