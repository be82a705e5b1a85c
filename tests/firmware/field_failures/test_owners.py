"""Everyday situations in which a BMS may stay safe by giving up. Each is a file in tests/cases."""

import pytest

from evencell_sim import simulate
from evencell_tools.device.selftest import sensor_checks
from failures import first
from support import ROOT, names

pytestmark = pytest.mark.slow


def case(name, **keys):
    result = simulate(ROOT / "tests/cases" / f"{name}.toml", **keys)
    assert result.violations == result.outages == names(result, "latched") == []
    return result


def test_an_inverter_that_reads_high_charges_at_its_full_current():
    assert case("inverter-reads-high").steps[0]["charge_ah"] == pytest.approx(70, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("share", [0.85, 0.5])
def test_a_weak_cell_is_named_as_weak_and_stops_nothing(share):
    capacities_ah = [280] * 3 + [280 * share] + [280] * 12
    result = case("weak-cell-lfp", pack={"capacity_ah": capacities_ah}, step_s=20)
    assert result.status["faults"] == [["cell_weak", "warning", 4]]
    assert result.steps[-1]["charge_ah"] == pytest.approx(35, rel=0.02)


def test_braking_on_a_full_pack_is_cut_and_it_charges_afterwards():
    result = case("regen-latch")
    assert [step["ended_by"] for step in result.steps[1:8:2]] == ["bms"] * 4
    assert result.steps[-1]["charge_ah"] == pytest.approx(0.5)


def test_a_pack_that_sagged_in_the_cold_discharges_again_and_reports_its_soc():
    result = case("cold-sag")
    assert names(result, "trip").count("cell_under") > 4 and result.steps[-1]["ended_by"] == "time"
    assert result.status["limits"][0] == pytest.approx(min(result.soc_pct), abs=4)


@pytest.mark.long
def test_a_pumps_start_trips_nothing():
    result = case("inrush")
    assert result.steps[0]["charge_ah"] == pytest.approx(-4 * 200 / 3600, rel=0.01)
    assert not names(result, "trip")


def test_sense_wires_of_their_own_make_no_channel_look_dead():
    result = case("own-sense-wires", parts={"exact": True})
    assert result.balancer["taken_wh"] > 1 and not result.status["faults"]


def test_a_cold_pack_discharges_through_a_closed_switch():
    result = case("body-diode")
    assert result.steps[0]["charge_ah"] == pytest.approx(-65, rel=0.01)
    assert result.status["charge_on"] and result.status["limits"][2] == 0


@pytest.mark.long
@pytest.mark.parametrize("settings", [{}, {"recharge_h": 0}], ids=["by time", "by voltage"])
def test_a_full_pack_that_drains_unseen_is_recharged(settings):
    keys = {"inverter": {"ignores_zero": False}, "parts": {"exact": True}, "settings": settings}
    result = case("standby-full", **keys)
    after = [row for row in result.trace if row.time_s > first(result, "full")["time_s"]]
    assert min(max(row.soc_pct) for row in after) > 93 and names(result).count("full") > 2


@pytest.mark.parametrize(
    "taps_mohm",
    [[5 + 1.25 * n for n in range(17)], [10] * 7 + [50] + [10] * 9, [0] * 8 + [30] * 9],
    ids=["5 to 25", "one of 50", "half their own"],
)
def test_unequal_tap_wires_make_no_channel_look_dead_and_hide_none(taps_mohm):
    keys = {"sensors": {"tap_resistance_ohm": [mohm / 1000 for mohm in taps_mohm]}}
    keys |= {"steps": ["Rest for 8 minutes"], "pack": {"soc_pct": [5, 11, 8, 14, 13, 6, 7, 9] * 2}}
    result = case("own-sense-wires", **keys)
    assert result.balancer["taken_wh"] > 5 and not result.status["faults"]
    if all(taps_mohm):  # wires that show nothing may be a cell's own
        result = case("own-sense-wires", fault=[{"kind": "dead-channel", "cell": 12}], **keys)
        assert result.status["faults"] == [["channel_dead", "warning", 12]]


@pytest.mark.parametrize("cell", [5, 9, 13])
def test_a_dead_channel_is_found_where_other_currents_return_through_its_tap(cell):
    result = case(
        "own-sense-wires",
        sensors={"tap_resistance_ohm": 0.02},
        steps=["Rest for 4 minutes"],
        pack={"soc_pct": [5, 11, 8, 14, 13, 6, 7, 9] * 2},
        fault=[{"kind": "dead-channel", "cell": cell}],
    )
    assert result.status["faults"] == [["channel_dead", "warning", cell]]


def test_a_channel_that_works_again_is_used_again():
    fault = {"kind": "dead-channel", "cell": 2, "for_s": 600}
    result = simulate("demo", steps=["Rest for 3 hours"], step_s=10, fault=[fault])
    assert first(result, "channel_dead")["cell"] == 2
    assert not result.status["faults"] and result.spread_pct < 1


def test_a_leak_that_ends_no_longer_bars_the_charge():
    fault = {"kind": "soft-short", "cell": 4, "value": 0.03, "for_s": 9000}
    steps = ["Rest for 12 hours", "Charge at 1 A for 1 minute"]
    result = simulate("demo", steps=steps, step_s=30, pack={"soc_pct": 75}, fault=[fault])
    assert first(result, "cell_leak", "trip")["cell"] == 4 and result.steps[1]["ended_by"] == "time"


def test_a_pack_that_is_suspected_of_a_leak_takes_enough_charge_to_live_and_no_more():
    fault = {"kind": "soft-short", "cell": 4, "value": 0.03, "for_s": 9000}
    steps = ["Rest for 3 hours", "Discharge at 2 A for 2 hours", "Charge at 1 A for 3 hours"]
    result = simulate("demo", steps=steps, step_s=30, pack={"soc_pct": 75}, fault=[fault])
    assert [step["ended_by"] for step in result.steps] == ["time", "bms", "bms"]
    assert 20 < min(result.soc_pct) < 35 and ["cell_leak", "trip", 4] in result.status["faults"]


def test_a_cell_that_goes_on_leaking_does_not_have_the_others_filled_around_it():
    fault = {"kind": "soft-short", "cell": 4, "value": 0.03}
    steps = ["Rest for 4 hours", "Charge at 1 A for 1 minute"]
    pack = {"soc_pct": [85, 85, 85, 25, 85, 85]}
    keys = {"step_s": 30, "pack": pack, "fault": [fault], "settings": {"balancing": False}}
    result = simulate("demo", steps=steps, **keys)
    assert result.soc_pct[3] < 15 and result.steps[1]["ended_by"] == "bms"


def test_a_leak_still_bars_the_charge_after_a_reset():
    faults = [{"kind": "soft-short", "cell": 4, "value": 0.03}, {"kind": "reset", "at_s": 14000}]
    steps = ["Rest for 4 hours", "Charge at 1 A for 1 minute"]
    result = simulate("demo", steps=steps, step_s=30, pack={"soc_pct": 75}, fault=faults)
    assert result.steps[1]["ended_by"] == "bms"


def test_a_deep_sag_is_neither_an_empty_pack_nor_a_ruined_cell():
    keys = {"pack": {"soc_pct": 20}, "load": {"keeps_trying": True}, "fault": []}
    result = case("cold-sag", steps=["Discharge at 12 A for 3 minutes"], **keys)
    assert "cell_under" in names(result, "trip") and "cell_ruined" not in names(result)


@pytest.mark.long
def test_a_resistive_link_is_not_taken_for_charge():
    result = case("busbar")
    assert result.balancer["lost_wh"] < 15 and result.spread_pct < 1
    assert result.status["faults"] == [["bad_link", "warning", 9]]


def test_a_pack_at_rest_keeps_its_soc_and_its_band():
    result = case("long-rest", step_s=60)
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=1)
    assert 1.96 * max(result.soc_sigma_pct) <= 4


def test_a_resistive_link_is_named():
    steps = ["Charge at 70 A for 2 minutes", "Rest for 10 minutes"]
    pack = {"soc_pct": 60, "link_mohm": [0] * 8 + [0.6] + [0] * 7}
    result = case("body-diode", steps=steps, repeat=2, pack=pack | {"temperature_c": 25})
    assert result.status["faults"] == [["bad_link", "warning", 9]]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("told", [False, True])
def test_a_reversed_shunt_is_named_and_a_setting_reverses_it(swapped, told):
    keys = {"sensors": {"shunt_reversed": swapped}, "settings": {"current_reversed": told}}
    result = case("inverter-reads-high", steps=["Charge at 70 A for 1 minute"], **keys)
    assert ("shunt_reversed" in names(result)) == (swapped != told)
    assert (result.status["pack_ma"] > 0) == (swapped == told)
    direction = next(check for check in sensor_checks(result.status) if "direction" in check.name)
    assert direction.ok == (swapped == told)
