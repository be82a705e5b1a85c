"""LTC3300-1: each running channel is a flyback whose switches follow its own core's current."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits import bits
from evencell_sim.world.circuits.ltc3300 import Ltc3300Spec

_PERIODS_IN_A_WINDOW = 160  # self-timed, so a measurement cannot hold a whole number of them


def draw(deck: Deck, rig: Rig) -> None:
    spec: Ltc3300Spec = rig.circuit.spec
    henry, gates = spec.primary_uh * 1e-6, deck.gates[0]
    deck.freq_hz = min(deck.volts) / (henry * spec.peak_a) / _PERIODS_IN_A_WINDOW
    deck.steps = 25 * _PERIODS_IN_A_WINDOW
    running = [(n + 1, 1) for n in bits(gates.on_mask)] + [
        (n + 1, -1) for n in bits(gates.then_mask)
    ]
    for n, sign in running:
        deck.note(f"Cell {n} {'gives' if sign > 0 else 'takes'}")
        deck.part(f"Lcore{n}", f"core{n}", f"sense{n}", henry)
        deck.part(f"Vsense{n}", f"sense{n}", "0", 0.0)
        deck.winding(f"cell{n}", f"core{n}", tap(n), f"primary{n}")
        deck.winding(f"stack{n}", f"core{n}", f"secondary{n}", deck.top, spec.turns_ratio)
        # A comparator with hysteresis from zero to the peak closes one switch or the other.
        for name, ends, ohm, way in (
            ("primary", (f"primary{n}", tap(n - 1)), spec.primary_ohm, 1),
            ("secondary", (f"secondary{n}", "0"), spec.secondary_ohm, -1),
        ):
            control = f"{-way} * (i(Vsense{n}) - {sign * spec.peak_a / 2})"
            deck.part(f"B{name}{n}", f"control_{name}{n}", "0", f"v = {control}")
            deck.part(f"S{name}{n}", *ends, f"control_{name}{n}", "0", f"{name}{n}")
            deck.part(
                f".model {name}{n} sw vt=0 vh={0.4999 * spec.peak_a:.9g} ron={ohm:.9g} roff=1e7"
            )
    deck.load("drivers", spec.driver_w * len(running))
