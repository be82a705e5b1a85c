"""What feeds the microcontroller."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import at_most, figure, voltage_rating

_LEAST_STEP_DOWN_V = 6.0  # 5 V, and what a buck converter drops
_DEEP_SHARE = 0.5  # of the pack's lowest voltage: the board must run to revive a deeply flat one


def diode_parts(subject: Subject) -> list[Part]:
    controller = subject.controller
    return [
        Part(
            int(controller.needs_diode),
            f"Schottky diode into {controller.supply_pin}",
            "",
            "20 V, 1 A",
        )
    ]


def supply_pin(subject: Subject) -> str:
    pin = subject.controller.supply_pin
    return subject.controller.with_place(pin, pin)


def is_fed_by_cells(subject: Subject) -> bool:
    return subject.board.supply_w > 0


def sections(subject: Subject) -> list[Section]:
    controller, volts = subject.controller, voltage_rating(subject.highest_v)
    if is_fed_by_cells(subject):
        least_v = _DEEP_SHARE * subject.lowest_v
        kind = "Step-down" if least_v >= _LEAST_STEP_DOWN_V else "Buck-boost"
        parts = [
            Part(
                1,
                f"{kind} regulator",
                "5 V",
                f"{at_most(least_v)} V to {volts} in, 0.5 A out",
                "5 %",
            ),
            Part(1, "Fuse in the regulator's wire", "1 A", f"{volts} DC"),
        ]
        source = (
            "The regulator is fed from the cells' side of the switches and of the shunt, so that the "
            f"board runs while they are open. evencell takes it to draw {figure(subject.board.supply_w)} W: "
            "measure yours, and set `supply_w`"
        )
    else:
        parts = [Part(1, "Isolated supply", "5 V", "0.5 A", "5 %")]
        source = "`supply_w` is 0, so the board has a supply of its own, which must be isolated from the pack"
    notes = bullets(
        source,
        f"Its 5 V goes to {supply_pin(subject)}"
        + " through the diode, which keeps USB from feeding it backwards" * controller.needs_diode,
        f"The {controller.name}'s 3.3 V pin feeds the pull-ups and the 3.3 V chips",
        *controller.notes,
    )
    return [Section("Supply", [notes], parts + diode_parts(subject))]
