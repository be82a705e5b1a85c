import pytest
from rich.console import Console

from evencell_sim import simulate
from evencell_tools.views.dashboard import dashboard


@pytest.mark.parametrize(
    ("scenario", "cells"), [("forward", 4), ("home-battery", 16), ("large-pack", 96)]
)
def test_every_cell_and_fault_fits_a_screen_of_80_by_24(scenario, cells):
    faults = [{"kind": "temperature", "at_s": 5}, {"kind": "open-tap", "at_s": 10, "cell": cells}]
    result = simulate(scenario, steps=["Rest for 20 s"], repeat=1, fault=faults)
    result.status["cell_mv"][-1] = 2468
    terminal = Console(width=80, color_system=None)
    with terminal.capture() as screen:
        terminal.print(dashboard(result.status, result.events, height=24))
    text = screen.get()
    assert len(text.splitlines()) <= 24 and "2468" in text.replace(".", "")
    assert f"cell {cells}: a sense wire is open" in text and "too hot to charge" in text


@pytest.mark.parametrize(("balance_ma", "word"), [(None, "held"), ([-300] + [50] * 5, "running")])
def test_a_balancer_that_is_pulsed_during_a_hold_shows_as_running(balance_ma, word):
    status = simulate("demo", steps=["Rest for 5 s"]).status
    terminal = Console(width=80, color_system=None)
    with terminal.capture() as screen:
        terminal.print(dashboard(status | {"hold_ms": 9000, "balance_ma": balance_ma}, []))
    assert f"Balancer: {word}" in screen.get()
