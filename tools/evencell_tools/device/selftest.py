"""First power-up: checks the sensors, and then each balancer channel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import mean
from typing import Any

from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, BAD_TEMPERATURE
from evencell_sim.link import Link
from evencell_tools.views.words import describe

_LEAST_LIFT_MV = 1.5
_LEAST_MA = 50


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool | None  # None: could not be judged
    detail: str


def sensor_checks(status: dict[str, Any]) -> Iterator[Check]:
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
    lost = [str(n) for n, dc in enumerate(cell_dc, 1) if dc < -450] + ["the balancer's"] * (
        balancer_dc < -450
    )
    read = (
        " ".join(f"{dc / 10:.1f}" for dc in cell_dc) + f" C; the balancer {balancer_dc / 10:.1f} C"
    )
    good = not lost and not invalid & BAD_TEMPERATURE
    yield Check(
        "thermistors", good, read if good else f"open, shorted or unread: {', '.join(lost)}"
    )
    sums = (
        f"cells add up to {sum(cell_mv) / 1000:.2f} V, pack reads {status['pack_mv'] / 1000:.2f} V"
    )
    yield Check("cell voltages", abs(sum(cell_mv) - status["pack_mv"]) <= 0.02 * sum(cell_mv), sums)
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
        for round_number in range(22):
            if round_number % 4 == 0:  # a pulse ends by itself unless we keep asking
                link.ask(f"PULSE {stage} {' '.join(map(str, efforts))}")
            wait(0.1)
            status = link.ask_json("STATUS")
            if round_number >= 10 and status["balance_ma"]:
                seen.append(status)
    finally:
        link.ask("PULSE")
    wait(0.3)
    return seen


def _judge(name: str, seen: list[dict[str, Any]]) -> Check:
    if not seen:
        return Check(
            name, None, "did not run: a cell is near a limit, or there is nothing to level"
        )
    if not (seen := [status for status in seen if status["lift_mv"]]):
        return Check(name, None, "this board cannot see its current: use a meter in the cell's tap")
    cells = range(len(seen[0]["lift_mv"]))
    lift_mv, expected_ma = (
        [mean(s[key][n] for s in seen) for n in cells] for key in ("lift_mv", "balance_ma")
    )
    most_ma = max(expected_ma, key=abs)
    if abs(most_ma) < _LEAST_MA:
        return Check(name, None, "the cells are too level to drive a current that shows")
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
