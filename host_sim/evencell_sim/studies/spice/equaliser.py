"""What the netlists of Kutkut's two equalisers share."""

from evencell_sim.studies.spice.deck import Deck
from evencell_sim.world.circuits.equaliser import EqualiserSpec


def rectifier(deck: Deck, spec: EqualiserSpec, module: int, anode: str, cathode: str) -> None:
    """A module's diode, with the resistance of its secondary, behind its relay if it has one."""
    if spec.winding_switches:
        deck.switch(f"K{module}", anode, f"relay{module}", f"K{module}")
        anode = f"relay{module}"
    deck.diode(f"D{module}", anode, cathode, spec.diode_v, spec.winding_ohm)


def driver(deck: Deck, spec: EqualiserSpec) -> None:
    """From the mains, the driver costs the modules nothing."""
    if spec.feed == "stack":
        deck.load("driver", spec.driver_w)
