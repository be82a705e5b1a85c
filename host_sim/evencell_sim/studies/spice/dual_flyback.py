"""Lee, Choi and Kang: two flybacks behind a cell-access network."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.dual_flyback import DualFlybackSpec

# Table 1: Q3 and Q6 turn an even cell the right way up, Q4 and Q5 an odd one.
_POLARITY = {
    "Q3": ("odd", "plus"),
    "Q4": ("even", "plus"),
    "Q5": ("odd", "minus"),
    "Q6": ("even", "minus"),
}


def draw(deck: Deck, rig: Rig) -> None:
    spec: DualFlybackSpec = rig.circuit.spec
    deck.note("Access network: odd S switches share one wire, even ones the other")
    for n in range(1, deck.cells + 2):
        deck.switch(f"S{n}", tap(n - 1), "odd" if n % 2 else "even", f"S{n}", spec.switch_ohm)
    for name, (wire, rail) in _POLARITY.items():
        deck.switch(name, wire, rail, name, spec.switch_ohm)

    deck.note("T1: from the pack to a cell")
    deck.core("t1", spec.pack_inductance_uh * 1e-6)
    deck.part("Rt1_pack", deck.top, "t1_dot", spec.pack_winding_ohm)
    deck.winding("t1_pack", "t1", "t1_dot", "drain1")
    deck.switch("Q1", "drain1", "0", "Q1", spec.switch_ohm)
    deck.diode("clamp", "drain1", deck.top, spec.clamp_v)
    deck.winding("t1_cell", "t1", "minus", "anode1", 1 / spec.turns_ratio)
    deck.diode("D1", "anode1", "plus", spec.diode_v, spec.cell_winding_ohm)

    deck.note("T2: from a cell to the pack")
    deck.core("t2", spec.cell_inductance_uh * 1e-6)
    deck.part("Rt2_cell", "plus", "t2_dot", spec.cell_winding_ohm)
    deck.winding("t2_cell", "t2", "t2_dot", "drain2")
    deck.switch("Q2", "drain2", "minus", "Q2", spec.switch_ohm)
    deck.winding("t2_pack", "t2", "0", "anode2", spec.turns_ratio)
    deck.diode("D2", "anode2", deck.top, spec.diode_v, spec.pack_winding_ohm)

    deck.load("drivers", spec.driver_w * deck.switching())
