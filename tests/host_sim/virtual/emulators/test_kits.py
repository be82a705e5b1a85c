"""Each board that can be bought, from the factory to a balancing pack, on a real interpreter."""

import pytest

from emulators import NEEDS_NUCLEO, NEEDS_PICO, NUCLEO_DFU, UF2, on_a_socket
from evencell_sim import load_scenario, simulate
from evencell_sim.files.board import load_board
from evencell_sim.targets.emulated import EmulatedTarget
from evencell_sim.virtual.emulators.board import EmulatedBoard
from support import names


@pytest.mark.parametrize(
    ("name", "image"),
    [
        pytest.param("pico-bq76952-16s", UF2, marks=NEEDS_PICO),
        pytest.param("pico-bq76952-switched-16s", UF2, marks=NEEDS_PICO),
        pytest.param("pico-dc2259a-12s", UF2, marks=NEEDS_PICO),
        pytest.param("pico-dc2100-12s", UF2, marks=NEEDS_PICO),
        pytest.param("nucleo-bq76952-16s", NUCLEO_DFU, marks=NEEDS_NUCLEO),
    ],
    ids=lambda value: value if "-1" in str(value) else "",
)
def test_a_kit_is_flashed_tested_watched_and_then_runs_a_pack(name, image):
    cells = load_board(name).cells
    usual_pct, high_pct = (6, 12) if cells == 16 else (60, 70)  # on a slope of each curve
    scenario = load_scenario(
        {
            "board": name,
            "steps": ["Rest for 6 s", "Discharge at C/5 for 2 s", "Charge at C/5 for 2 s"],
        },
        pack={"soc_pct": [high_pct] + [usual_pct] * (cells - 1)},
        step_s=0.1,
    )
    board = EmulatedBoard(image, scenario, blank=True)
    with on_a_socket(board.mcu) as command:
        assert "evencell is running" in command("flash", "--board", name)
        assert "The sensors are good" in command("selftest")
        assert name in command("monitor", "--count", 1)
        command("config", "balancing=true")
    if board.wiring.front_end:  # or its switch would be closed on the new run's dead load
        board.wiring.front_end.chip.brown_out()
    target = EmulatedTarget(scenario, board)
    target.reset()
    result, host = simulate(scenario, target=target), simulate(scenario)
    assert not (result.violations or result.outages or names(result, "trip"))
    for ours, theirs in zip(result.steps, host.steps, strict=True):
        assert ours["charge_ah"] == pytest.approx(theirs["charge_ah"], rel=0.1)
    assert result.balancer["taken_wh"] > 0
