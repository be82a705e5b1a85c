"""Which sections a board's page has, in their order."""

from collections.abc import Callable

from evencell_sim.builder.hardware import needed_roles
from evencell_sim.errors import InputError
from evencell_tools.views.wiring_page.kits import bq76952, dc2100, dc2259a
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics import (
    ads1115,
    balancer,
    can,
    fuses,
    joining,
    ltc6811,
    optional_pins,
    precharge,
    records,
    safeguards,
    shunt,
    supply,
    switches,
)

Topic = Callable[[Subject], list[Section]]

# By the kit, or else by the monitor, which may imply one.
_MONITORS: dict[str, Topic] = {
    "ltc6811": ltc6811.sections,
    "ads1115": ads1115.sections,
    "bq76952": bq76952.sections,
    "ltc6804": dc2100.sections,
    "dc2259a": dc2259a.sections,
}
# A front end's kit has all of these on it.
_POWER_PATH: tuple[Topic, ...] = (
    switches.sections,
    precharge.sections,
    shunt.sections,
    supply.sections,
)


def contents(subject: Subject) -> list[Section]:
    board, file = subject.board, subject.board.file
    subject.pins.require(needed_roles(board))
    if file.kit and file.monitor.chip != "ltc6811":
        raise InputError(f"kit: a DC2259A has an LTC6811, not {file.monitor.chip}; remove it")
    topics = (
        _MONITORS[file.kit or file.monitor.chip],
        fuses.sections,
        *(() if board.has_front_end else _POWER_PATH),
        balancer.sections,
        can.sections,
        records.sections,
        optional_pins.sections,
        safeguards.sections,
        joining.sections,
    )
    return [section for topic in topics for section in topic(subject)]
