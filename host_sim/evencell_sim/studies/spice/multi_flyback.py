"""Kutkut et al.: a flyback with a secondary for each module."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.studies.spice.equaliser import driver, rectifier
from evencell_sim.world.circuits.multi_flyback import MultiFlybackSpec


def draw(deck: Deck, rig: Rig) -> None:
    spec: MultiFlybackSpec = rig.circuit.spec
    deck.note("The core and the primary")
    source = deck.top
    if spec.feed == "mains":
        source = "source"
        deck.part("Vsource", source, "0", spec.source_v)
    deck.core("core", spec.magnetising_uh * 1e-6)
    deck.winding("primary", "core", source, "drain")
    deck.switch("Q1", "drain", "0", "Q1", spec.primary_ohm)
    deck.diode("clamp", "drain", source, spec.clamp_v)

    for n in range(1, deck.cells + 1):
        deck.note(f"Module {n}'s secondary")
        deck.winding(f"secondary{n}", "core", tap(n - 1), f"leak{n}", 1 / spec.turns_ratio)
        deck.leakage(f"leak{n}", f"leak{n}", f"end{n}", spec.leakage_nh * 1e-9)
        rectifier(deck, spec, n, f"end{n}", tap(n))
    driver(deck, spec)
