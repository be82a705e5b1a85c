"""Finds a pin for each gate and role of a board, and moves as few of them as it can."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from evencell_sim.builder.hardware import needed_roles
from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Channel
from evencell_sim.files.board import Board
from evencell_sim.files.pins import ON_PINS, Mcu, Pin

Roles = dict[str, Pin]


def _run_of_pins(count: int, choices: list[Pin]) -> list[Pin]:
    """The consecutive pins whose last choice comes soonest; or none."""
    runs: list[list[Pin]] = [
        list(range(pin, pin + count)) for pin in choices if isinstance(pin, int)
    ]
    whole = [run for run in runs if set(run) <= set(choices)]
    return min(whole, key=lambda run: max(map(choices.index, run)), default=[])


def _timer_pins(
    mcu: Mcu, channel: Channel, choices: list[Pin], running_hz: dict[tuple[int, int], int]
) -> list[Pin]:
    """Each gets a timer's channel to itself, which is noted in `running_hz`."""
    pins: list[Pin] = []
    for pin in choices:
        output = mcu.timers.get(pin)
        if output is None or output in running_hz or len(pins) == len(channel.signals):
            continue
        if all(hz == channel.freq_hz for other, hz in running_hz.items() if other[0] == output[0]):
            running_hz[output] = channel.freq_hz
            pins.append(pin)
    return pins


def _gates(mcu: Mcu, channels: list[Channel], choices: list[Pin]) -> list[Pin] | None:
    """The channels that are hardest to place choose first, as they come in `ON_PINS`."""
    placed: list[list[Pin]] = [[] for _ in channels]
    running_hz: dict[tuple[int, int], int] = {}
    for index, channel in sorted(enumerate(channels), key=lambda pair: ON_PINS.index(pair[1].kind)):
        if channel.kind == "pattern":
            pins = _run_of_pins(len(channel.signals), choices)
        elif channel.kind == "pwm":
            pins = _timer_pins(mcu, channel, choices, running_hz)
        else:
            pins = choices[: len(channel.signals)]
        if len(pins) < len(channel.signals):
            return None
        placed[index] = sorted(pins, key=mcu.pins.index)
        choices = [pin for pin in choices if pin not in pins]
    return [pin for pins in placed for pin in pins]


def _bound_roles(mcu: Mcu, roles: list[str], present: Roles, liked: list[Pin]) -> Iterator[Roles]:
    """Each way to place the roles that only some pins can take, nearest to `present` first."""
    ways_by_part = []
    for part in (*mcu.buses.values(), {0: {"link_adc": mcu.adc}}):
        ways: list[Roles] = []
        for bus in part.values():
            wanted = {role: pins for role, pins in bus.items() if role in roles}
            ways += [dict(zip(wanted, pins, strict=True)) for pins in product(*wanted.values())]
        ways_by_part.append(ways if any(ways) else [{}])

    def moves(ways: tuple[Roles, ...]) -> int:
        """A role that takes a gate's pin moves that gate too."""
        places = [place for way in ways for place in way.items()]
        return sum((present.get(role) != pin) + (pin in liked) for role, pin in places)

    for some in sorted(product(*ways_by_part), key=moves):
        bound = {role: pin for way in some for role, pin in way.items()}
        if len(set(bound.values())) == len(bound):
            yield bound


def pin_table(board: Board, liked: list[Pin]) -> dict[str, Any]:
    """`[pins]` for this board. Its gates take the `liked` pins first, and its roles' pins last."""
    old, mcu = board.pins, board.pins.mcu
    roles = needed_roles(board) + old.optional_roles
    if len(old.signals) > (room := len(mcu.pins) - len(roles)):
        raise InputError(
            f"its gates need {len(old.signals)} pins, and a {board.file.mcu} has {room} to spare"
        )
    channels = [channel for channel in board.channels if channel.kind in ON_PINS]
    after = max(map(mcu.pins.index, liked), default=0)
    ordered = list(dict.fromkeys([*liked, *mcu.pins[after:], *mcu.pins]))
    ordered.sort(key=lambda pin: pin in old.roles.values())
    has_hope = _gates(mcu, channels, ordered) is not None
    for bound in _bound_roles(mcu, roles, old.roles, liked) if has_hope else ():
        choices = [pin for pin in ordered if pin not in bound.values()]
        if (gates := _gates(mcu, channels, choices)) is None:
            continue
        free = [pin for pin in choices if pin not in gates]
        kept = {role: pin for role, pin in old.roles.items() if role in roles and pin in free}
        spare = (pin for pin in free if pin not in kept.values())
        placed = kept | bound
        placed |= {role: next(spare) for role in roles if role not in placed}
        return ({"gates": gates} if gates else {}) | placed
    kinds = " and ".join(dict.fromkeys(channel.kind for channel in channels))
    raise InputError(f"a {board.file.mcu} has too few pins for {len(old.signals)} {kinds} gates")
