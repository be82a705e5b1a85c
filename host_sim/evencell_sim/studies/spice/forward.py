"""Li, Mi and Zhang: a multi-winding forward converter with resonant reset."""

from typing import cast

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.forward import Forward


def draw(deck: Deck, rig: Rig) -> None:
    circuit = cast(Forward, rig.circuit)
    spec = circuit.spec
    filter_h, filter_f = spec.filter_uh * 1e-6, spec.filter_uf * 1e-6

    deck.note("The core")
    deck.core("core", spec.magnetising_uh * 1e-6)
    for n, (cell_v, turns) in enumerate(zip(deck.volts, circuit.turns, strict=True), 1):
        low = tap(n - 1)
        deck.note(f"Cell {n}'s filter, winding and MOSFET")
        deck.part(f"Rline{n}", tap(n), f"line{n}", spec.line_ohm)
        deck.part(f"Lfilter{n}", f"line{n}", f"rail{n}", filter_h)
        deck.part(f"Rfilter{n}", f"rail{n}", f"filter{n}", spec.filter_ohm)
        deck.part(f"Cfilter{n}", f"filter{n}", low, filter_f, f"ic={cell_v:.9g}")
        deck.part(f"Rwinding{n}", f"rail{n}", f"dot{n}", spec.winding_ohm)
        deck.winding(f"winding{n}", "core", f"dot{n}", f"drain{n}", turns)
        deck.switch(f"M{n}", f"drain{n}", low, "G", spec.switch_ohm)
        deck.diode(f"body{n}", low, f"drain{n}", spec.body_diode_v)
        deck.part(f"Rsnubber{n}", f"drain{n}", f"snubber{n}", spec.snubber_ohm)
        deck.part(f"Csnubber{n}", f"snubber{n}", low, spec.snubber_nf * 1e-9)

    deck.load("drivers", spec.driver_w * deck.cells * deck.switching())
    deck.steps = 200  # the snubbers leave no fast edge
    loop_ohm = spec.line_ohm + spec.filter_ohm
    deck.settle(max(loop_ohm * filter_f, 2 * filter_h / loop_ohm))
