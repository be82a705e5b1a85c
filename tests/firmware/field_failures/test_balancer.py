"""How other BMSs have failed their users: a balancer that misleads, hunts or dies."""

from contextlib import closing
from itertools import pairwise

import pytest

from evencell_sim import InputError, simulate
from failures import faulty, first
from rigs import Board
from support import names

pytestmark = pytest.mark.slow


def test_a_strong_balancer_on_shared_taps_trips_nothing_and_spares_the_neighbours():
    keys = {
        "balancer": {"cell_inductance_uh": 5, "pack_inductance_uh": 25, "peak_a": 25},
        "policy": "above-min",
    }
    keys |= {
        "settings": {"threshold_pct": 2},
        "pack": {"cell": "lg-4400", "nominal_ah": 15, "soc_pct": [70, 80, 70, 70]},
    }
    result = simulate("shared-flyback", **keys)
    assert min(row.balance_a[1] for row in result.trace) < -3.5 and not names(result, "trip")
    assert all(row.balance_a[n] >= 0 for row in result.trace for n in (0, 2, 3))


def test_starts_per_hour_are_bounded_whatever_the_noise():
    keys = {"estimator": "voltage", "sensors": {"voltage_noise_mv": 1.5}, "pack": {"soc_pct": 75}}
    result = simulate("demo", steps=["Rest for 1 hour"], **keys)
    running = [any(row.balance_a) for row in result.trace]
    assert 0 < sum(now and not before for before, now in pairwise(running)) <= 60


def test_a_tap_that_opens_during_a_transfer_is_a_wiring_fault():
    result = faulty("open-tap", cell=3)
    assert names(result, "trip") == ["open_tap"] and first(result, "open_tap")["cell"] == 3
    assert not any(any(row.balance_a) for row in result.trace if row.time_s > 66)


@pytest.mark.parametrize(
    ("scenario", "cell", "keys"),
    [
        ("demo", 1, {}),
        ("demo", 2, {}),
        ("shared-flyback", 2, {}),
        ("half-bridge", 1, {}),
        ("passive", 4, {"pack": {"soc_pct": [80] * 3 + [86] + [80] * 8}}),
        ("forward", 3, {"pack": {"soc_pct": [50, 50, 3, 50]}}),
        ("coaxial", 3, {}),
    ],
)
def test_a_dead_channel_is_named(scenario, cell, keys):
    result = faulty("dead-channel", ["Rest for 5 minutes"], scenario, keys, cell=cell, at_s=0)
    assert [e["cell"] for e in result.events if e["name"] == "channel_dead"] == [cell]


def test_a_converter_that_cannot_leave_a_dead_channel_out_rests_and_blames_no_cell():
    keys = {"pack": {"soc_pct": [50, 50, 3, 50]}, "step_s": 10}
    result = faulty("dead-channel", ["Rest for 2 hours"], "forward", keys, cell=3, at_s=0)
    assert names(result, "warning") == ["channel_dead"] and result.outages == []
    assert not any(any(row.balance_a) for row in result.trace if 600 < row.time_s < 3000)


def test_the_other_cells_converge_around_a_dead_channel():
    result = faulty(
        "dead-channel", ["Rest for 3 hours or until balanced"], keys={"step_s": 5}, cell=2
    )
    others = result.soc_pct[:1] + result.soc_pct[2:]
    assert result.steps[0]["ended_by"] == "balanced" and max(others) - min(others) < 1


@pytest.mark.parametrize(
    ("kind", "name", "hours"),
    [("soft-short", "cell_leak", 8), ("stuck-channel", "channel_stuck", 1)],
)
def test_a_cell_that_loses_charge_is_found_although_the_balancer_hides_it(kind, name, hours):
    result = faulty(
        kind, [f"Rest for {hours} hours"], keys={"pack": {"soc_pct": 75}, "step_s": 5}, cell=4
    )
    assert {*names(result, "latched"), *names(result, "trip")} == {name}
    assert first(result, name)["cell"] == 4


def test_the_frequency_of_a_running_board_cannot_be_retuned():
    with closing(Board("pico-forward-4s", [3200, 3300, 3300, 3300])) as board:
        with pytest.raises(InputError, match="no such setting"):
            board.link.ask('SET {"freq_hz":50000}')
        board.run(5)
        assert 0.368 < board.simulated.pins().gates[0].on_u16 / 65535 < 0.736


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("large-pack", {}),
        ("large-pack", {"board": "pico-ltc3300-12s", "pack": {"soc_pct": [70, 76, 74, 78] * 3}}),
        ("home-battery", {"pack": {"soc_pct": [5, 11, 8, 14] * 4}}),
    ],
)
def test_many_strong_channels_on_shared_taps_are_not_taken_for_dead(scenario, keys):
    result = simulate(scenario, steps=["Rest for 15 minutes"], repeat=1, **keys)
    assert result.balancer["taken_wh"] > 0 and "channel_dead" not in names(result)
