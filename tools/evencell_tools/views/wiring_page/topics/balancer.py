"""The balancer: what its circuit says of itself, and what any circuit needs besides."""

from collections import defaultdict

from evencell_sim.builder.hardware import OUTPUT_SHUNT_OHM
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.board import StageSpec
from evencell_sim.studies.design import advised_filter_uf
from evencell_sim.studies.operating import Rig
from evencell_tools.views.wiring_page.markdown import bullets, code, paragraph, plain, unconfirmed
from evencell_tools.views.wiring_page.section import (
    DESELECTED,
    HELD_LOW,
    MISO_PULL,
    Device,
    Section,
    Wire,
)
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import at_least, fuse_size, voltage_rating

_FIRST_SENSOR_ADDRESS = 0x41  # after the pack's own
# Keys by which a circuit allows a cell more than the trial voltages give it. Under the first, one
# cell may give as much as its neighbour takes.
_MEAN_LIMITS = {"max_a": 2, "fuse_a": 1}


def tap_a(subject: Subject, index: int) -> float:
    """The mean current in a stage's tap wire at worst, which is the difference of two cells'."""
    flows = [point.flow.amps for point in Rig(subject.board, subject.cell, index).trial_points()]
    giving_a = -min((min(amps) for amps in flows), default=0.0)
    taking_a = max((max(amps) for amps in flows), default=0.0)
    spec = subject.board.stages[index].spec
    keys = {} if spec.is_own else spec.model_dump()
    allowed_a = [factor * keys[key] for key, factor in _MEAN_LIMITS.items() if key in keys]
    return max([max(giving_a, 0.0) + max(taking_a, 0.0), *allowed_a])


def _stage_parts(subject: Subject, stage: StageSpec, size: str) -> list[Part]:
    spec, volts = stage.spec, f"{voltage_rating(subject.highest_v)} DC"
    parts = [p if isinstance(p, Part) else Part(1, f"Set of: {p}") for p in spec.parts(stage.units)]
    channel = spec.channels(stage.units)[0]
    if channel.freq_hz and not any("filters" in part for part in parts):
        value = f"{at_least(advised_filter_uf(channel.freq_hz))} uF or more"
        rating = voltage_rating(stage.span * subject.cell.max_v)
        parts.append(
            Part(
                stage.units, "Capacitor between neighbouring taps, at the converter", value, rating
            )
        )
    if channel.kind != "bleed":
        parts.append(Part(stage.units + 1, "Fuse in a balancer's tap wire", size, volts))
    return parts


def _stages(subject: Subject, title: str, indices: list[int]) -> Section:
    """Stages of one circuit, whose groups may differ in size."""
    section, stages = Section(title), [subject.board.stages[index] for index in indices]
    # The first group is the largest. No simulated current is a guide to a circuit of guessed values.
    size = (
        "the balancer's rated current"
        if stages[0].spec.guessed
        else fuse_size(tap_a(subject, indices[0]))
    )
    by_size: dict[int, list[StageSpec]] = defaultdict(list)
    for stage in stages:
        by_size[stage.units].append(stage)
        section.parts += _stage_parts(subject, stage, size)
    if guessed := stages[0].spec.guessed:
        keys = ", ".join(map(code, guessed))
        section.blocks.append(paragraph(unconfirmed(f"its current. No source measured {keys}.")))
    for units, alike in by_size.items():
        connections = list(alike[0].spec.connections(units))
        if len(stages) > 1 and connections:
            places = ", ".join(f"{stage.first + 1} to {stage.end}" for stage in alike)
            words = f"In each group of {units} (cells {places}), counted from the group's own negative end:"
            section.blocks.append(paragraph(words))
        section.blocks.append(bullets(*map(plain, connections)))
        drawn = (branch for c in connections if isinstance(c, Connection) for branch in c.branches)
        section.branches = list(dict.fromkeys([*section.branches, *drawn]))
    return section


def _gates(subject: Subject) -> list[Device]:
    wires = [
        Wire(
            pin,
            signal,
            signal + f" at {channel.freq_hz / 1000:g} kHz" * bool(channel.freq_hz),
            HELD_LOW,
        )
        for channel, pins in subject.pins.channel_pins()
        for pin, signal in zip(pins, channel.signals, strict=False)
    ]
    return [Device("Balancer's driver or relay", wires, "high turns it on")] * bool(wires)


def _add_ltc3300_chain(subject: Subject, section: Section) -> None:
    wires = [
        subject.wire("sck", "SCKI"),
        subject.wire("mosi", "SDI"),
        subject.wire("miso", "SDO", MISO_PULL),
        subject.wire("balancer_cs", "CSBI", DESELECTED),
    ]
    section.devices.append(Device("Lowest LTC3300", wires, "inputs through a level shifter"))
    section.parts.append(
        Part(1, "Level shifter for three signals", "3.3 V to the LTC3300's VREG", "1 MHz")
    )
    notes = bullets(
        "All the LTC3300s of the pack form one daisy chain: a chip's CSBO, SCKO and SDOI go through "
        "the datasheet's diodes to the next one's CSBI, SCKI and SDI",
        "VMODE is high on the lowest chip alone, and TOS on the top one alone. Keep WDT enabled, so "
        "that balancing stops when the firmware does",
        "3.3 V is too low for the lowest chip's CSBI, SCKI and SDI, so they need the level shifter",
        "The datasheet has the rest: the BOOST pins, snubbers, capacitors, and a chip of under six cells",
    )
    section.blocks += ["Between the chips:", notes]


def _add_output_sensors(subject: Subject, section: Section) -> None:
    count = subject.board.outputs
    addresses = ", ".join(f"{_FIRST_SENSOR_ADDRESS + sensor:#x}" for sensor in range(count))
    wires = [subject.wire("sda", "SDA"), subject.wire("scl", "SCL")]
    section.devices.append(Device("Every output's INA226", wires, f"at {addresses}"))
    section.parts += [
        Part(count, "INA226 for a balancer's output", "fed from 3.3 V"),
        # An INA226 reads up to 82 mV, which is 0.13 W in this shunt.
        Part(count, "Shunt for it", f"{1000 * OUTPUT_SHUNT_OHM:g} mohm", "0.5 W", "1 %"),
    ]
    section.blocks.append(
        paragraph(
            f"Each output has a shunt in its return, and an INA226: at {addresses}, from the lowest up. "
            "Wire it so that the output's current reads positive, with IN+ on the tap's side."
        )
    )


def sections(subject: Subject) -> list[Section]:
    board, found = subject.board, []
    inner = [index for index, stage in enumerate(board.stages) if stage.span == 1]
    if not subject.kit_balances:
        found.append(section := _stages(subject, "Balancer", inner))
        if board.channels[0].kind == "ltc3300":
            _add_ltc3300_chain(subject, section)
        own_wires = (
            "Give the balancer tap wires of its own, apart from the monitor's. On a shared wire, its "
            "capacitors hide a break until it runs. "
        )
        is_own = board.stages[0].spec.is_own
        spice = "" if is_own else "`evencell spice` writes the circuit as a netlist."
        section.blocks.append(paragraph(own_wires * (not subject.bleeds) + spice))
    if len(inner) < len(board.stages):
        found.append(section := _stages(subject, "Balancer between the groups", [len(inner)]))
        groups = ", ".join(str(end) for _, end in board.stages[-1].runs)
        words = f"Here tap n is the top of group n. Those are the pack's taps {groups}."
        section.blocks.insert(0, paragraph(words))
    if found:
        found[0].devices[:0] = _gates(subject)
    if found and board.outputs:
        _add_output_sensors(subject, found[0])
    return found
