"""Tries a user's own converter and model once, so that a slip is named before any run or flash."""

from random import Random
from typing import Any

from evencell.balancer.stage import Stage
from evencell_hal.records import FULL_U16, Gates
from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Channel
from evencell_sim.files.board import StageSpec
from evencell_sim.files.cell import CellType
from evencell_sim.files.user_code import blame

_ENERGY_SHARE = 0.02  # of the power moved: what an averaged model's rounding may make from nothing
_CURRENT_SHARE = 0.3  # of the largest current: past this, the firmware takes the error for a fault


def _call(place: str, method: Any, *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except NotImplementedError:
        raise InputError(f"{place} is missing; write that method") from None
    except Exception as error:
        raise blame(error) or InputError(f"{place} failed: {error!r}") from error


def _are_numbers(values: Any, count: int) -> bool:
    numbers = isinstance(values, list) and all(isinstance(value, int | float) for value in values)
    return numbers and len(values) == count


def _gates_problem(gates: Gates, channel: Channel) -> str:
    """What a board could not put on its pins."""
    if not all(isinstance(value, int) for value in vars(gates).values()):
        return "takes whole numbers, and each duty through u16()"
    if not gates.running():
        return ""
    if (gates.on_mask | gates.then_mask) >> len(channel.signals):
        return f"got a mask with more than the channel's {len(channel.signals)} pins"
    if not 0 <= min(gates.on_u16, gates.then_u16) <= max(gates.on_u16, gates.then_u16) <= FULL_U16:
        return "got a duty outside 0 to 1"
    if channel.kind in ("pwm", "pattern") and gates.freq_hz != channel.freq_hz:
        return f"got {gates.freq_hz} Hz, but the channel is fixed at {channel.freq_hz}"
    if channel.kind in ("pwm", "static") and gates.then_mask:
        return 'got a second phase, which needs a channel of the kind "pattern"'
    return ""


def _drive(stage: Stage, wired: StageSpec, want: list[float]) -> list[float]:
    place, converter = f"converter: {wired.spec.converter}", stage.converter
    stage.off()
    amps: list[float] = _call(f"{place}: drive", converter.drive, want, stage.view, stage.gates)
    if not _are_numbers(amps, wired.units):
        raise InputError(f"{place}: drive must return a list of amperes, one for each cell")
    for gates, channel in zip(stage.gates, wired.spec.channels(wired.units), strict=True):
        if problem := _gates_problem(gates, channel):
            raise InputError(f"{place}: gates.set {problem}")
    for unit in range(wired.units):
        lane = _call(f"{place}: lane", converter.lane, unit, want[unit] < 0)
        if lane not in range(wired.units + 1):
            raise InputError(f"{place}: lane must return a whole number from 0 to {wired.units}")
    return amps


def _flow(stage: Stage, wired: StageSpec, volts: list[float]) -> Any:
    place = f"circuit: {wired.spec.circuit}: at"
    flow = _call(place, wired.spec.build(wired.units, Random(1)).at, stage.gates, volts)
    if not _are_numbers(getattr(flow, "amps", None), wired.units):
        raise InputError(f"{place} must return a Flow, with amperes for each cell")
    watts = [amps * unit_v for amps, unit_v in zip(flow.amps, volts, strict=True)]
    if not flow.harms and sum(watts) - flow.mains_w > _ENERGY_SHARE * max(map(abs, watts)):
        raise InputError(f"{place} gives the cells {sum(watts):.2g} W more than it takes")
    return flow


def try_stage(stage: Stage, wired: StageSpec, cell: CellType, config: dict[str, Any]) -> list[str]:
    """Raises InputError for what cannot work, and returns notes on what is only doubtful."""
    view, converter = stage.view, stage.converter
    # The first cell is a little high, and the last a little low.
    shares = [0.8] + [0.7] * (wired.units - 2) + [0.62]
    volts = [wired.span * (cell.empty_v + (cell.full_v - cell.empty_v) * s) for s in shares]
    view.unit_mv, view.output_ma = [round(1000 * v) for v in volts], [0] * config["outputs"]
    view.charge_room_ma, view.discharge_room_ma = config["charge_ma"], config["discharge_ma"]
    idle, notes = [0.0] * (wired.units - 1), []
    wants = [[-1.0, *idle]] * converter.gives + [[*idle, 1.0]] * converter.takes
    for want in wants if converter.selects else [[1.0] * wired.units]:
        expected_a = _drive(stage, wired, want)
        if not any(gates.running() for gates in stage.gates):
            continue
        flow = _flow(stage, wired, volts)
        notes += [f"{wired.spec.converter} would do harm: {detail}" for _, _, detail in flow.harms]
        pairs = list(zip(expected_a, flow.amps, strict=True))
        ours, true = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        # A converter with a current loop starts softly, so its first drive says little.
        settled = not flow.harms and not wired.spec.outputs(wired.units)
        if settled and abs(ours - true) > _CURRENT_SHARE * max(map(abs, flow.amps)):
            notes.append(
                f"{wired.spec.converter} expects {ours:+.2f} A in a cell where the model gives "
                f"{true:+.2f} A; the firmware will miscount, and may report faults that do not exist"
            )
    return list(dict.fromkeys(notes))
