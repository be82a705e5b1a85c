"""The precharge resistor and its switch."""

from evencell_sim.files.balancer import Part
from evencell_sim.world.switches import usual_precharge_ohm
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, table
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.precharge_limits import RESISTOR_TOLERANCE, Trial
from evencell_tools.views.wiring_page.values import (
    at_least,
    at_most,
    figure,
    mosfet_rating,
    nearest_e24,
    ohms,
    power_rating,
)

RETRY_S = 30  # the firmware's wait after a precharge has failed


def resistor_ohm(subject: Subject) -> float:
    return nearest_e24(usual_precharge_ohm(subject.nominal_v))


def sections(subject: Subject) -> list[Section]:
    ohm, trial = resistor_ohm(subject), Trial(subject)
    peak_a = subject.highest_v / (ohm * (1 - RESISTOR_TOLERANCE))
    peak_w = subject.highest_v * peak_a
    longest_s = (trial.settings.values["precharge_ms"] + subject.board.file.tick_ms) / 1000
    tries = trial.settings.values["latch_trips"]
    mean_w = peak_w * longest_s / (longest_s + RETRY_S)
    rating = f"{power_rating(mean_w)}, and {at_least(peak_w * longest_s)} J in {longest_s:g} s"
    parts = [
        Part(
            1, "Precharge resistor, wirewound", ohms(ohm), rating, f"{100 * RESISTOR_TOLERANCE:g} %"
        ),
        Part(
            1,
            "Thermal fuse on that resistor",
            "opens under the resistor's highest temperature",
            f"{at_least(peak_a)} A DC",
        ),
        Part(
            2,
            "Precharge MOSFET",
            "",
            f"{mosfet_rating(subject.highest_v)}, {at_least(2 * peak_a)} A",
        ),
    ]
    rows = [
        (
            f"{at_most(subject.nominal_v**2 / limit.load_ohm)} W",
            f"{at_least(limit.load_ohm)} ohm",
            f"{at_most(1000 * limit.farad)} mF",
            f"{at_least(limit.closing_j)} J",
        )
        for limit in trial.limits(ohm)
    ]
    header = (
        f"Its draw at {figure(subject.nominal_v)} V, at most",
        "As a resistance, at least",
        "Its capacitance, at most",
        "The discharge switch then takes",
    )
    blocks = [
        paragraph(
            f"The resistor of {ohms(ohm)} and its switch lie across both pack switches. A load that "
            "draws current meanwhile never reaches the pack's voltage, so the firmware also accepts one "
            "that has settled lower. It closes the discharge switch on a load that fits any one row:"
        ),
        table(header, rows),
        bullets(
            "For a larger load, halve the resistor: that doubles the draw, the capacitance, the "
            "energy and the resistor's ratings. A load that draws constant power is no resistance, "
            "and must stay off until the switch has closed",
            f"Into a short or too large a load, the resistor takes up to {at_least(peak_w)} W for "
            f"{longest_s:g} s. The firmware tries again every {RETRY_S} s, a mean of "
            f"{at_least(mean_w)} W. Only a short ends that, after {tries} tries",
            "**The precharge switch must block both ways:** use two MOSFETs back to back, or a relay. "
            "Through the body diode of a single one, a charger would go on feeding a full pack",
            "The thermal fuse is for a switch that fails closed",
        ),
    ]
    return [Section("Precharge", blocks, parts)]
