"""A resistor and a switch across each cell."""

from evencell_sim.circuits.bleed import BleedSpec
from evencell_sim.operating import Rig
from evencell_sim.spice.deck import Deck, tap


def draw(deck: Deck, rig: Rig) -> None:
    spec: BleedSpec = rig.circuit.spec
    for n in range(1, deck.cells + 1):
        deck.note(f"Cell {n}'s resistor")
        deck.part(f"Rbleed{n}", tap(n), f"drain{n}", spec.resistor_ohm)
        deck.switch(f"S{n}", f"drain{n}", tap(n - 1), f"S{n}")
