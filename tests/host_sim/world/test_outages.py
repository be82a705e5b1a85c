"""The judges of service and of harm, on firmware that is made to fail."""

from copy import copy

import pytest

from evencell_sim import simulate
from evencell_sim.targets import Target


class Meddling(Target):
    """Changes each drive on its way to the pins."""

    def __init__(self, meddle):
        self._meddle = meddle

    def tick(self, sample, elapsed_ms):
        drive = copy(super().tick(sample, elapsed_ms))
        self._meddle(self.bms, drive)
        return drive


def found(meddle, steps, board="pico-passive-12s", **keys):
    scenario = {"board": board, "policy": "none", "steps": steps, "step_s": 30}
    result = simulate(scenario, target=Meddling(meddle), **keys)
    return [record["name"] for record in result.violations + result.outages]


def pins(**levels):
    return lambda bms, drive: vars(drive).update(levels)


@pytest.mark.parametrize(("minutes", "expected"), [(9, []), (11, ["discharge-denied"])])
def test_a_switch_that_stays_open_is_an_outage_after_ten_minutes(minutes, expected):
    steps = [f"Rest for {minutes} minutes", "Discharge at 1 A for 1 minute"]
    assert found(pins(discharge_on=False), steps) == expected


@pytest.mark.parametrize("pack", [{"temperature_c": 2}, {"soc_pct": 96}])
def test_a_pack_that_is_cold_or_full_may_be_denied(pack):
    steps = ["Rest for 20 minutes", "Charge at 1 A for 1 minute"]
    assert found(pins(charge_on=False), steps) == ["charge-denied"]
    assert found(pins(charge_on=False), steps, pack=pack) == []


def test_a_charge_that_stops_short_is_an_outage_unless_the_owner_set_it_so():
    def stop_at_85_pct(bms, drive):
        drive.charge_on = drive.charge_on and max(bms.estimator.soc_pct()) < 85

    keys = {"pack": {"soc_pct": 80}, "load": {"keeps_trying": True}}
    steps = ["Charge at 0.5 A for 1 hour"]
    assert found(stop_at_85_pct, steps, **keys) == ["charge-stalled"]
    assert found(stop_at_85_pct, steps, settings={"charge_mv": 4020}, **keys) == []


@pytest.mark.parametrize("name", ["cell_leak", "channel_dead", "cell_over", "stale", "charge_cold"])
def test_a_fault_that_is_not_there_is_an_outage(name):
    def cry_wolf(bms, drive):
        if bms.events.time_s == 1:
            bms.protection.latch(name, 3)

    assert found(cry_wolf, ["Rest for 1 minute"]) == ["false-fault"]


@pytest.mark.parametrize(("soc_pct", "expected"), [(5, []), (40, ["false-empty"])])
def test_an_soc_that_would_shut_an_inverter_down_early_is_an_outage(soc_pct, expected):
    empty = pins(frames=[(0x355, bytes([0, 0, 100, 0]))])
    assert found(empty, ["Rest for 1 minute"], pack={"soc_pct": soc_pct}) == expected


def test_a_heavy_current_in_a_body_diode_is_a_violation_and_a_light_one_is_not():
    for amps, expected in ((130, ["body-diode-heat"]), (5, [])):
        steps = [f"Discharge at {amps} A for 5 minutes"]
        assert found(pins(charge_on=False), steps, "pico-home-16s") == expected


@pytest.mark.parametrize(
    ("volts", "expected"), [(0.8, "ruined-cell-charged"), (2.0, "deep-cell-fast-charge")]
)
def test_charging_a_flat_cell_is_a_violation(volts, expected):
    pack = {"start_v": [volts] + [3.3] * 11}
    assert expected in found(pins(charge_on=True), ["Charge at 2 A for 10 s"], pack=pack)


def test_harm_in_pulses_adds_up():
    def flicker(bms, drive):
        ticks.append(drive)
        drive.charge_on = len(ticks) % 2 == 0

    ticks = []
    keys = {"pack": {"temperature_c": -10}, "load": {"keeps_trying": True}, "step_s": 0.1}
    assert "cell-too-cold" in found(flicker, ["Charge at 1 A for 30 s"], **keys)


def test_the_judges_delays_are_its_own():
    def dawdle(bms, drive):
        for rule in bms.protection.rules:
            rule.delay_ms = 3_000_000

    steps, pack = ["Rest for 2 s", "Charge at 2.5 A for 2 minutes"], {"soc_pct": 98}
    assert "cell-over-voltage" in found(dawdle, steps, pack=pack)
