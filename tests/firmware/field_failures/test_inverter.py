"""How other BMSs have failed their users: a charger or inverter that is told wrongly or obeys badly."""

import pytest

from failures import watch
from support import Rig, names

pytestmark = pytest.mark.slow


def test_a_healthy_pack_empties_without_an_alarm():
    pack = {"soc_pct": 99, "capacity_ah": [47.5] + [50] * 11}
    _, target = watch(steps=["Discharge at 25 A until 2.8 V"], pack=pack, step_s=5)
    assert {frame.alarms for frame in target.sent} == {bytes(4)}


def test_a_planned_stop_zeroes_the_limits_first_and_waits_only_so_long():
    for obeys, least_s, most_s in ((True, 1, 2), (False, 4.8, 5.2)):
        rig = Rig(inverter={})
        rig.run(1, pack_ma=-6000)
        rig.bms.stop()
        assert dict(rig.run(0.1).frames)[0x351][2:6] == bytes(4) and rig.drive.discharge_on
        ticks = 1
        while rig.run(0.1, pack_ma=0 if obeys and ticks > 12 else -6000).discharge_on:
            ticks += 1
            assert ticks / 10 <= most_s
        assert least_s <= ticks / 10 and rig.bms.stopped()


@pytest.mark.parametrize("lag_s", [2, 15, 45])
@pytest.mark.parametrize("obeys", [["current", "voltage"], ["current"], ["voltage"]])
@pytest.mark.long
def test_a_slow_inverter_in_patchy_sun_fills_the_pack_without_a_trip(lag_s, obeys):
    result, target = watch(
        steps=["Charge at 25 A for 3 hours"], step_s=2, inverter={"lag_s": lag_s, "obeys": obeys}
    )
    assert not names(result, "trip") and max(result.soc_pct) > 99
    assert max(abs(row.pack_a) for row in result.trace if row.time_s > 9000) < 1
    # The most is a full pack, as an inverter that reads 1 % high sees it, and a step of the frame.
    assert all(12 * 2.5 <= frame.volts <= 12 * 3.6 * 1.01 + 0.1 for frame in target.sent)


def test_our_own_switch_stops_an_inverter_that_obeys_nothing():
    result, _ = watch(steps=["Charge at 25 A for 3 hours"], inverter={"obeys": []})
    assert result.steps[0]["ended_by"] == "bms" and result.cell_v_max < 3.8


def test_the_voltage_limit_stays_plausible_with_dead_sensors_from_boot():
    _, target = watch(steps=["Rest for 10 s"], fault=[{"kind": "zero-reply", "for_s": 100}])
    assert {(f.charge_a, f.discharge_a, f.soc) for f in target.sent} == {(0, 0, None)}
    assert all(12 * 2.5 <= frame.volts <= 12 * 3.6 for frame in target.sent)
