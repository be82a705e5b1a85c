"""Zeng et al.: one core, with a winding for each cell and one for the pack."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.shared_flyback import SharedFlybackSpec


def draw(deck: Deck, rig: Rig) -> None:
    spec: SharedFlybackSpec = rig.circuit.spec
    # A self-timed MOSFET is a diode with resistance and no drop.
    drop_v, ohm = (0.0, spec.rectifier_ohm) if spec.synchronous else (spec.diode_v, 0.0)
    core_h = spec.cell_inductance_uh * 1e-6

    deck.note("The core and the pack's winding")
    deck.core("core", core_h)
    deck.winding("pack", "core", "0", "anode", spec.turns_ratio)
    deck.diode("pack", "anode", deck.top, drop_v, ohm + spec.pack_winding_ohm)
    for n in range(1, deck.cells + 1):
        deck.note(f"Cell {n}'s winding")
        deck.part(f"Rwinding{n}", tap(n), f"leak{n}", spec.cell_winding_ohm)
        deck.leakage(f"leak{n}", f"leak{n}", f"dot{n}", core_h * spec.leakage_pct / 100)
        deck.winding(f"winding{n}", "core", f"dot{n}", f"end{n}")
        deck.diode(f"clamp{n}", f"end{n}", tap(n), spec.clamp_v)
        deck.diode(f"D{n}", f"end{n}", f"drain{n}", drop_v, ohm)
        deck.switch(f"M{n}", f"drain{n}", tap(n - 1), f"M{n}", spec.switch_ohm)

    deck.load("drivers", spec.driver_w * deck.switching() * (2 if spec.synchronous else 1))
