"""A resistor and a switch across each cell."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.bleed import BleedSpec


def draw(deck: Deck, rig: Rig) -> None:
    spec: BleedSpec = rig.circuit.spec
    for n in range(1, deck.cells + 1):
        deck.note(f"Cell {n}'s resistor")
        deck.part(f"Rbleed{n}", tap(n), f"drain{n}", spec.resistor_ohm)
        deck.switch(f"S{n}", f"drain{n}", tap(n - 1), f"S{n}")
