"""Agrawal et al.: a half-bridge for each pair of cells, feeding the stack."""

from copy import deepcopy

from evencell_hal.records import FULL_U16
from evencell_sim.studies.operating import Point, Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.half_bridge import HalfBridgeSpec

# Shares of the duty that equal drive settles to. The paper's is 0.25, which makes these
# 0.255 with 0.24, and 0.25 with 0.025.
_UNEQUAL = ((1.02, 0.96), (1.0, 0.1))


def draw(deck: Deck, rig: Rig) -> None:
    spec: HalfBridgeSpec = rig.circuit.spec
    core_h, output_h = spec.magnetising_uh * 1e-6, spec.output_uh * 1e-6
    deck.steps = 100  # the run is long, and finer steps give the same currents
    for n in range(1, deck.cells, 2):
        lower, upper = f"FET{n}", f"FET{n + 1}"
        duty = deck.duty(lower) + deck.duty(upper)
        if not duty:
            deck.note(f"The bridge of cells {n} and {n + 1} is idle, and left out")
            continue
        core, bridge, cathodes = f"core{n}", f"bridge{n}", f"cathodes{n}"
        deck.note(f"The bridge of cells {n} and {n + 1}")
        deck.switch(lower, bridge, tap(n - 1), lower, spec.primary_ohm)
        deck.switch(upper, tap(n + 1), bridge, upper, spec.primary_ohm)
        deck.diode(f"body{n}", tap(n - 1), bridge, spec.body_diode_v)
        deck.diode(f"body{n + 1}", bridge, tap(n + 1), spec.body_diode_v)
        deck.core(core, core_h)
        deck.winding(f"primary{n}", core, tap(n), bridge)
        deck.winding(f"secondary{n}", core, f"anode{n}", "0", spec.turns_ratio)
        deck.winding(f"secondary{n + 1}", core, "0", f"anode{n + 1}", spec.turns_ratio)
        for half in (n, n + 1):
            deck.diode(f"D{half}", f"anode{half}", cathodes, spec.diode_v)
        deck.part(f"Loutput{n}", cathodes, f"output{n}", output_h)
        deck.part(f"Routput{n}", f"output{n}", deck.top, spec.output_ohm)

        primary_ohm = spec.primary_ohm * duty
        deck.settle(core_h / primary_ohm)
        deck.settle(output_h / (spec.output_ohm + primary_ohm * spec.turns_ratio**2))

    deck.load("drivers", spec.driver_w * deck.switching())


def extra_points(rig: Rig) -> list[Point]:
    """Both cells of a pair driven: equally, then at the unequal duties where eq. 8 fails."""
    cell, others = rig.cell, rig.stage.units - 2
    parts = [0.9, 0.9] + [0.76] * others
    volts = [rig.stage.span * (cell.empty_v + (cell.full_v - cell.empty_v) * p) for p in parts]
    equal = rig.settle("both of a pair", volts, [-1.0, -1.0] + [0.0] * others)
    if not any(equal.flow.amps):
        return []
    points, freq_hz = [equal], equal.gates[0].freq_hz
    for shares in _UNEQUAL:
        first_u16, second_u16 = (round(share * equal.gates[0].on_u16) for share in shares)
        first, second = first_u16 / FULL_U16, second_u16 / FULL_U16
        gates = deepcopy(equal.gates)
        gates[0].set(freq_hz, 1, first_u16, round((0.5 - first) / freq_hz * 1e9), 2, second_u16)
        name = f"duties {first:.3f} and {second:.3f}"
        points.append(Point(name, volts, gates, rig.circuit.at(gates, volts)))
    return points
