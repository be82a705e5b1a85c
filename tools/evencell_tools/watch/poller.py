"""Asks a board for its status again and again, and finds it again when it goes away."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from time import monotonic, sleep, time
from typing import Any

from evencell.events import FIELDS
from evencell_sim.errors import InputError, LinkError
from evencell_sim.link import Link
from evencell_sim.targets.linked import read_events
from evencell_sim.targets.serial_port import Whereabouts, open_board
from evencell_tools.views.pack_state import TRIP_SETTINGS

_RETRY_S = 1.0
Event = dict[str, Any]


@dataclass(frozen=True)
class Update:
    """With a `trouble`, the rest is what the board last said, if it ever did."""

    status: dict[str, Any] = field(default_factory=dict)
    time_s: float = 0.0  # since 1970
    events: list[Event] = field(default_factory=list)  # all that the board holds
    news: list[Event] = field(default_factory=list)  # those of them that have not been given before
    settings: dict[str, Any] = field(default_factory=dict)
    trouble: str = ""


def _trip_levels(link: Link) -> dict[str, Any]:
    """They cannot change while we hold the port."""
    settings: dict[str, Any] = {}
    while not settings.keys() >= TRIP_SETTINGS.keys():
        if not (page := link.ask_json(f"SETTINGS {len(settings)}")):
            break
        settings |= {name: value for name, value, *_ in page}
    return settings


def _ask(link: Link, last: Update, is_first: bool) -> Update:
    status, time_s, events = link.ask_json("STATUS"), time(), last.events
    is_first = is_first or status["time_s"] < last.status["time_s"]  # or it has been reset
    if is_first or status["event_count"] != last.status["event_count"]:
        events = [dict(zip(FIELDS, row, strict=True)) for row in read_events(link, 0)]
    news = [event for event in events if event not in last.events]
    return Update(status, time_s, events, news, _trip_levels(link) if is_first else last.settings)


def updates(port: str | None, every_s: float, waits: bool) -> Generator[Update]:
    """Never ends. A board that is missing from the start is an error, unless this `waits`."""
    last, place = Update(), None
    while True:
        try:
            with open_board(_port_now(port, place)) as link:
                place, is_first = Whereabouts(link.name), True
                while True:
                    due_s = monotonic() + every_s
                    last, is_first = _ask(link, last, is_first), False
                    yield last
                    sleep(max(0.0, due_s - monotonic()))
        except (InputError, LinkError) as error:
            if not (last.status or waits):
                raise
            yield replace(last, news=[], trouble=str(error))
            sleep(_RETRY_S)


def _port_now(given: str | None, place: Whereabouts | None) -> str | None:
    """A board that is plugged in again may get another name; or another board may take its place."""
    try:
        return place.find() if place else given
    except InputError:
        return given
