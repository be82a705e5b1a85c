"""How other BMSs have failed their users: trips that are false, missing or never end."""

from contextlib import closing
from itertools import pairwise

import pytest

from evencell_sim import simulate
from failures import faulty, first
from rigs import Board
from support import Rig, names


@pytest.mark.parametrize(
    ("kind", "name", "more"),
    [
        ("open-tap", "open_tap", {"cell": 6}),
        ("frozen-monitor", "stale", {}),
        ("bad-frame", "implausible", {"cell": 2}),
        ("zero-reply", "implausible", {}),
        ("voltage-offset", "pack_mismatch", {"cell": 1, "value": -600}),
        ("pack-voltage-offset", "pack_mismatch", {}),
        ("dead-current-sensor", "stale", {}),
        ("open-thermistor", "implausible", {}),
        ("temperature", "discharge_hot", {"cell": 5}),
        ("temperature", "charge_cold", {"value": -5}),
        ("hot-balancer", "balancer_hot", {}),
        ("balancer-chip", "balancer_chip", {}),
        ("overload", "discharge_current", {}),
        ("runaway-charger", "charge_current", {"value": 1.5}),
    ],
)
def test_each_passing_fault_trips_and_recovers_unaided(kind, name, more):
    result = faulty(kind, for_s=10, **more)
    tripped_s, released_s = (first(result, name, state)["time_s"] for state in ("trip", "released"))
    assert 60 <= tripped_s <= 64 < released_s
    assert result.status["faults"] == []
    assert result.status["discharge_on"] and result.status["balance_ma"]
    assert "cold" in name or not any("cold" in other for other in names(result))


def test_retries_on_a_lasting_overload_grow_rarer_and_never_stop():
    fault = {"kind": "overload", "at_s": 1, "for_s": 2400}
    result = simulate("demo", steps=["Rest for 50 minutes"], fault=[fault], policy="none")
    trips = [e for e in result.events if (e["name"], e["state"]) == ("discharge_surge", "trip")]
    waits_s = [after["time_s"] - before["time_s"] for before, after in pairwise(trips)]
    doubling_s = [30, 30, 60, 120, 240, 480, 480, 480, 480]
    assert waits_s == pytest.approx(doubling_s[: len(waits_s)], abs=5)
    assert len(waits_s) > 7 and result.status["discharge_on"] and not result.status["faults"]


@pytest.mark.parametrize("target", ["host", "wired"])
@pytest.mark.slow
def test_a_short_latches_and_stays_latched_through_a_reset(target):
    faults = [{"kind": "shorted-load", "for_s": 130}, {"kind": "reset", "at_s": 135}]
    result = simulate("demo", steps=["Rest for 160 s"], fault=faults, target=target)
    assert names(result, "trip").count("precharge") == 3 and not result.violations
    assert not result.status["discharge_on"] and result.status["charge_on"]
    assert ["precharge", "latched", 0] in result.status["faults"]


def test_the_user_clears_a_latch():
    rig = Rig()
    rig.run(1, pack_ma=-7000)
    rig.run(200, pack_ma=0, link_mv=0)
    assert not rig.run(600, link_mv=rig.sample.pack_mv).discharge_on
    rig.bms.clear()
    assert rig.run(35).discharge_on


def test_one_zero_volt_reading_is_ignored():
    result = faulty("bad-frame", ["Discharge at 1 A for 2 minutes"], cell=2)
    assert result.steps[0]["ended_by"] == "time" and not names(result, "trip")


@pytest.mark.parametrize(("kind", "most_s"), [("frozen-monitor", 3), ("frozen-readings", 240)])
def test_a_monitor_that_freezes_while_charging_ends_the_charge(kind, most_s):
    result = faulty(kind, ["Charge at 4 A for 1 hour"])
    assert result.steps[0]["ended_by"] == "bms" and result.duration_s <= 60 + most_s


@pytest.mark.parametrize("for_s", [1800, 9000])
def test_a_balancer_waits_while_the_readings_of_a_resting_pack_are_frozen(for_s):
    keys = {"pack": {"soc_pct": [85] + [97] * 5}, "step_s": 10}
    result = faulty("frozen-readings", ["Rest for 2 hours"], "half-bridge", keys, for_s=for_s)
    assert names(result, "warning") == ["frozen"] and result.violations == []
    assert (result.spread_pct < 2) == (for_s == 1800)  # it goes on once they move again


@pytest.mark.parametrize("cause", ["reset", "soft reset"])
@pytest.mark.parametrize("readings", [{}, {"link_mv": 0}, {"cell_dc": [-50] * 4}])
def test_every_restart_precharges(cause, readings):
    with closing(Board("pico-dual-flyback-6s")) as board:
        board.run(3, **readings)
        board.simulated.interrupt(cause)
        board.sample.link_mv, states = board.sample.pack_mv, []
        for _ in range(100):
            pins = board.simulated.pins()
            states.append((pins.precharge_on, pins.discharge_on))
            board.simulated.run(0.05)
    assert list(dict.fromkeys(states)) == [(False, False), (True, False), (False, True)]


def test_a_shorted_load_is_never_closed_on():
    result = faulty(
        "shorted-load",
        at_s=0,
        steps=["Rest for 3 minutes"],
        keys={"settings": {"precharge_ms": 1000}},
    )
    assert "precharge" in names(result, "latched") and not result.status["discharge_on"]
