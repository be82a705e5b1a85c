"""A board reads its thermistors less often than it ticks, and must still stop in time."""

import pytest

from evencell_sim import simulate

pytestmark = pytest.mark.long


@pytest.mark.parametrize("board", ["pico-dual-flyback-6s", "pico-bq76952-16s", "pico-coaxial-3m"])
def test_sudden_heat_stops_a_load_in_time_wherever_it_falls_in_the_round_of_readings(board):
    for at_s in (3.0, 3.2, 3.4, 3.6, 3.8):
        fault = {"kind": "temperature", "at_s": at_s, "value": 65}
        scenario = {"board": board, "steps": ["Discharge at C/5 for 7 s"], "fault": [fault]}
        result = simulate(scenario, target="wired")
        assert not result.violations and result.steps[0]["reason"].count("discharge_hot")
        assert result.duration_s - at_s <= 1.2 + 1.1 + 0.2  # docs/safety.md, and a step to see it
