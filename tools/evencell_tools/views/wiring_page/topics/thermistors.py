"""The thermistors, whichever chip reads them."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.subject import Subject


def thermistor_part(subject: Subject, count: int) -> Part:
    value = f"10 kohm, B = {subject.board.file.monitor.thermistor_beta_k} K"
    return Part(count, "NTC thermistor, insulated from the cells", value, "125 C", "1 %")


def divider_parts(subject: Subject, count: int) -> list[Part]:
    """For a chip that has no pull-ups of its own."""
    return [
        thermistor_part(subject, count),
        Part(count, "Thermistor pull-up", "10 kohm", "0.1 W", "1 %"),
    ]
