"""Flying capacitors: each across its own cell for half a period, then across a common bus."""

from evencell_sim.studies.operating import Rig
from evencell_sim.studies.spice.deck import Deck, tap
from evencell_sim.world.circuits.capacitive import CapacitiveSpec

# A module's parts are not known. These switch so fast that only their resistance counts.
_FREQ_HZ = 50_000
_PERIODS_IN_A_TIME_CONSTANT = 4
_SWITCHES_IN_THE_PATH = 8  # two in each of two phases, and each conducts for half of the time


def draw(deck: Deck, rig: Rig) -> None:
    spec: CapacitiveSpec = rig.circuit.spec
    ohm, period_s = spec.path_ohm / _SWITCHES_IN_THE_PATH, 1 / _FREQ_HZ
    farad = _PERIODS_IN_A_TIME_CONSTANT * period_s / (2 * ohm)
    deck.freq_hz, deck.steps = _FREQ_HZ, 200
    deck.settle(_PERIODS_IN_A_TIME_CONSTANT * period_s)
    deck.note("The module's own clock")
    edge_s = period_s / 10_000
    shape = f"0 {edge_s:g} {edge_s:g} {period_s / 2 - edge_s:g} {period_s:g}"
    deck.part("Vclock", "clock", "0", f"pulse(-1 1 {shape})")
    deck.part(f".model flying sw vt=0.1 vh=0.01 ron={ohm:.9g} roff=1e7")
    for n, volts in enumerate(deck.volts, 1):
        deck.note(f"Cell {n}'s capacitor")
        deck.part(f"Cflying{n}", f"plus{n}", f"minus{n}", farad, f"ic={volts:.9g}")
        for end, own, shared in (("plus", tap(n), "bus"), ("minus", tap(n - 1), "0")):
            deck.part(f"Sown_{end}{n}", f"{end}{n}", own, "clock", "0", "flying")
            deck.part(f"Sbus_{end}{n}", f"{end}{n}", shared, "0", "clock", "flying")
    deck.load("module", spec.running_ma / 1000 * sum(deck.volts))
