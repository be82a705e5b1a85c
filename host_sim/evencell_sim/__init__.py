"""The simulated world, and the API that runs the firmware in it.

>>> from evencell_sim import simulate
>>> result = simulate("demo")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import evencell_moved  # noqa: F401  (keeps released import paths working)
from evencell_sim.errors import InputError, LinkError

if TYPE_CHECKING:
    from evencell_sim.builder.scenario import load_scenario
    from evencell_sim.result import Result
    from evencell_sim.run import simulate

__all__ = ["InputError", "LinkError", "Result", "load_scenario", "simulate"]
_HOMES = {"simulate": "run", "Result": "result", "load_scenario": "builder.scenario"}


def __getattr__(name: str) -> Any:
    """Import on first use, which keeps `evencell --help` instant."""
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
