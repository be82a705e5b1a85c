"""Kutkut et al.: a forward converter on a coaxial-winding transformer, behind a pre-regulator."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.studies.spice.equaliser import driver, rectifier
from evencell_sim.world.circuits.coaxial import CoaxialSpec

_OFFSET_PERIODS = 50


def draw(deck: Deck, rig: Rig) -> None:
    spec: CoaxialSpec = rig.circuit.spec
    source_v = deck.duty("REF") * spec.source_max_v
    deck.note("The pre-regulator, as the voltage that it holds and the power that it takes")
    deck.part("Vsource", "source", "0", source_v)
    if spec.feed == "stack":
        gain = source_v / sum(deck.volts) / (spec.regulator_efficiency_pct / 100)
        deck.part("Fregulator", "0", deck.top, "Vsource", gain)

    deck.note("The core and the primary")
    if spec.modules_per_winding == 2:
        _bridge(deck, spec.magnetising_uh * 1e-6, source_v)
    else:
        _single_ended(deck, spec.magnetising_uh * 1e-6)

    for n in range(1, deck.cells + 1, spec.modules_per_winding):
        # The winding returns to the top of module n, which is the midpoint of a pair.
        deck.note(f"The secondary at module {n}")
        deck.winding(f"secondary{n}", "core", tap(n), f"leak{n}")
        deck.leakage(f"leak{n}", f"leak{n}", f"end{n}", spec.leakage_h(n - 1))
        rectifier(deck, spec, n, tap(n - 1), f"end{n}")
        if spec.modules_per_winding == 2 and n < deck.cells:
            rectifier(deck, spec, n + 1, f"end{n}", tap(n + 1))
    driver(deck, spec)


def _single_ended(deck: Deck, core_h: float) -> None:
    deck.core("core", core_h)
    deck.winding("primary", "core", "source", "drain")
    deck.switch("Q1", "drain", "0", "Q1")
    deck.winding("reset", "core", "0", "reset")
    deck.diode("reset", "reset", "source", 0.0)


def _bridge(deck: Deck, core_h: float, source_v: float) -> None:
    """Each signal drives one diagonal.

    Only the short gaps between the phases move the core's offset, so it starts centred and
    gets a long run, in coarse steps, to find its own level.
    """
    deck.core("core", core_h, -source_v * deck.duty("Q1") / deck.freq_hz / core_h / 2)
    deck.settle(_OFFSET_PERIODS / deck.freq_hz)
    deck.steps = 50
    deck.winding("primary", "core", "left", "right")
    for leg, high, low in (("left", "Q1", "Q2"), ("right", "Q2", "Q1")):
        deck.switch(f"{leg}_high", "source", leg, high)
        deck.switch(f"{leg}_low", leg, "0", low)
        deck.diode(f"{leg}_high", leg, "source", 0.0)
        deck.diode(f"{leg}_low", "0", leg, 0.0)
