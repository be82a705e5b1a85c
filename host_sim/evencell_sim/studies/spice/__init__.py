"""Switch-level ngspice netlists: an independent check on the averaged circuit models.

Each circuit has a module of its own name, with `draw(deck, rig)` and, if the usual trial points
miss something, `extra_points(rig)`. A netlist is drawn from the circuit's topology and its
board-file values, and shares no formula with its model.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Spec
from evencell_sim.studies.operating import Point, Rig
from evencell_sim.studies.spice.deck import Deck
from evencell_sim.studies.spice.ngspice import SpiceError, find_ngspice, run_many, run_ngspice

__all__ = [
    "LIMIT_PCT",
    "SpiceError",
    "check_points",
    "difference_pct",
    "find_ngspice",
    "netlist",
    "run_many",
    "run_ngspice",
]

LIMIT_PCT = 5.0


def netlist(rig: Rig, point: Point) -> str:
    """Of a board file, only numbers and the circuit's registered name reach the text."""
    spec = rig.stage.spec
    module = _module(spec)
    deck = Deck(point.volts, spec.channels(rig.stage.units), point.gates)
    module.draw(deck, rig)
    return deck.text(module.__name__)


def check_points(rig: Rig) -> list[Point]:
    """The rig's trial points, then any that only this circuit needs."""
    extra_points = getattr(_module(rig.stage.spec), "extra_points", None)
    return rig.trial_points() + (extra_points(rig) if extra_points else [])


def difference_pct(spice_a: list[float], model_a: list[float]) -> float:
    """The worst difference, as a share of the largest cell current that either gives."""
    largest_a = max(map(abs, spice_a + model_a))
    worst_a = max(abs(spice - model) for spice, model in zip(spice_a, model_a, strict=True))
    return 100 * worst_a / largest_a if largest_a else 0.0


def _module(spec: Spec) -> Any:
    circuit = spec.label
    if spec.is_own:
        if not hasattr(spec.module, "draw"):
            raise InputError(f"circuit: {spec.circuit} has no netlist; give it draw(deck, rig)")
        return spec.module
    name = f"{__name__}.{circuit.replace('-', '_')}"
    if find_spec(name) is None:
        raise InputError(f"circuit: {circuit} has no netlist; choose a board with another circuit")
    return import_module(name)
