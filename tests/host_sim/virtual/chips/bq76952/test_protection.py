"""The BQ76952 model's protections: trips, recoveries, latches and the watchdog."""

import pytest

from . import ti
from .bench import (
    BOTH,
    COV,
    CUV,
    NONE,
    OCC,
    OCD1,
    OCD2,
    ONLY_CHARGE,
    ONLY_DISCHARGE,
    SCD,
    running,
    u16,
)


@pytest.mark.parametrize(
    ("fault", "within", "beyond", "delay_s", "fets"),
    [
        (CUV, {"cells": {7: 2.531}}, {"cells": {7: 2.529}}, 0.2508, ONLY_CHARGE),
        (COV, {"cells": {7: 4.351}}, {"cells": {7: 4.352}}, 0.2508, ONLY_DISCHARGE),
        (OCC, {"shunt_v": 3.9e-3}, {"shunt_v": 4.1e-3}, 0.0198, ONLY_DISCHARGE),
        (OCD1, {"shunt_v": -7.9e-3}, {"shunt_v": -8.1e-3}, 0.0099, ONLY_CHARGE),
        (OCD2, {"shunt_v": -5.9e-3}, {"shunt_v": -6.1e-3}, 0.0297, ONLY_CHARGE),
        (SCD, {"shunt_v": -9.9e-3}, {"shunt_v": -10.1e-3}, 15e-6, NONE),
    ],
)
def test_a_comparator_alerts_and_then_trips(fault, within, beyond, delay_s, fets):
    bench = running({ti.ENABLED_A: fault}).set(**within).wait(1)
    assert bench.read(ti.ALERT_A, 2) == bytes(2)
    assert bench.set(**beyond).wait(delay_s - 1e-6).read(ti.ALERT_A, 2) == bytes([fault, 0])
    assert bench.wait(1e-6).read(ti.ALERT_A, 2) == bytes([0, fault])
    assert bench.chip.fets() == fets
    assert bench.word(ti.BATTERY_STATUS) & 0x0800 and bench.word(ti.ALARM_STATUS) & 0x4000


@pytest.mark.parametrize(
    ("fault", "cause", "not_enough", "enough", "recovery_s"),
    [
        (CUV, {"cells": {1: 2.0}}, {"cells": {1: 2.63}}, {"cells": {1: 2.64}}, 3),
        (COV, {"cells": {1: 4.4}}, {"cells": {1: 4.26}}, {"cells": {1: 4.25}}, 3),
        (OCC, {"shunt_v": 0.01}, {"shunt_v": 0.0}, {"shunt_v": -0.21e-3}, 3),
        (OCC, {"shunt_v": 0.01}, {"shunt_v": 0.0, "pack_v": 50.9}, {"pack_v": 50.7}, 3),
        (OCD1, {"shunt_v": -0.01}, {"shunt_v": 0.0, "pack_v": 0.0}, {"shunt_v": 0.21e-3}, 3),
        (SCD, {"shunt_v": -0.1}, {"shunt_v": -0.1}, {"shunt_v": 0.0}, 5),
    ],
)
def test_a_fault_ends_a_delay_after_its_recovery_level_is_reached(
    fault, cause, not_enough, enough, recovery_s
):
    bench = running({ti.ENABLED_A: fault}).set(**cause).wait(1).set(**not_enough).wait(600)
    assert bench.set(**enough).wait(recovery_s).faults() == fault
    assert (bench.wait(1).faults(), bench.chip.fets()) == (0, BOTH)


def test_an_excursion_shorter_than_the_delay_starts_it_afresh():
    bench = running()
    for _ in range(5):
        bench.set({1: 4.4}).wait(0.2).set({1: 4.3}).wait(0.01)
    assert bench.faults() == 0


@pytest.mark.parametrize(("mode", "faults"), [(0, CUV), (0x8007, 0), (0x000F, CUV)])
def test_vcell_mode_excuses_shorted_inputs(mode, faults):
    bench = running({ti.ENABLED_A: CUV, ti.VCELL_MODE: u16(mode)})
    bench.set(cell_v=[3.3] * 3 + [0.0] * 12 + [3.3])
    assert bench.wait(1).faults() == faults


def test_an_unusual_fet_mask_waits_for_the_evaluation():
    bench = running({ti.DSG_FET_A: 0x84}).set(shunt_v=-0.1).wait(0.1)
    assert bench.chip.fets() == ONLY_DISCHARGE
    assert bench.wait(0.05).chip.fets() == NONE


def test_a_latched_short_counts_down_only_after_the_hosts_command():
    bench = running({ti.ENABLED_C: 0x40, ti.SCDL_LIMIT: 1})
    bench.set(shunt_v=-0.1).wait(0.001).set(shunt_v=0.0).wait(3600)
    assert (bench.faults(), bench.byte(ti.STATUS_C), bench.chip.fets()) == (0, 0x40, NONE)
    assert bench.command(ti.SCDL_RECOVER).wait(10).chip.fets() == NONE
    assert bench.wait(2).chip.fets() == BOTH


def test_a_second_overload_latches_until_the_hosts_command():
    bench = running(
        {ti.ENABLED_A: OCD1, ti.ENABLED_C: 0x20, ti.OCDL_LIMIT: 2, ti.OCD_RECOVERY: u16(-100)}
    )
    for alerts_and_faults in ("2000", "0020"):
        bench.set(shunt_v=-0.009).wait(0.02).set(shunt_v=0.0).wait(5)
        assert bench.read(ti.ALERT_C, 2).hex() == alerts_and_faults
    assert bench.wait(600).chip.fets() == ONLY_CHARGE
    assert bench.command(ti.OCDL_RECOVER).wait(1).chip.fets() == BOTH


def test_an_overload_latch_can_end_on_a_charging_current():
    bench = running(
        {ti.ENABLED_A: OCD1, ti.ENABLED_C: 0x20, ti.OCDL_LIMIT: 1, ti.PROTECTION_CONFIG: u16(0x202)}
    )
    bench.set(shunt_v=-0.009).wait(1).set(shunt_v=1e-3)
    assert [bench.wait(seconds).byte(ti.STATUS_C) for seconds in (15, 1)] == [0x20, 0]


def test_the_overvoltage_latch_ends_by_itself():
    bench = running({ti.ENABLED_C: 0x10, ti.COVL_LIMIT: 1}).set({1: 4.4}).wait(0.5).set({1: 4.0})
    assert (bench.wait(15).faults(), bench.chip.fets()) == (0, ONLY_DISCHARGE)
    assert bench.wait(2).chip.fets() == BOTH


@pytest.mark.parametrize(
    ("fault", "ohm", "fets"), [(0x01, 42.47e3, ONLY_DISCHARGE), (0x20, 2228, ONLY_CHARGE)]
)
def test_a_temperature_fault_waits_two_seconds_and_recovers(fault, ohm, fets):
    bench = running({ti.ENABLED_B: fault}).set(pin_ohm={"TS1": ohm})
    assert bench.wait(2).read(ti.ALERT_B, 2) == bytes([fault, 0])
    assert (bench.wait(1).byte(ti.STATUS_B), bench.chip.fets()) == (fault, fets)
    assert bench.set(pin_ohm={"TS1": 10e3}).wait(4).chip.fets() == BOTH


def test_silence_opens_the_fets_until_the_host_speaks():
    bench = running({ti.ENABLED_C: 0x02, ti.HWD_DELAY: u16(5)})
    for _ in range(3):
        assert bench.wait(3).byte(ti.STATUS_C) == 0
    assert bench.wait(5).chip.fets() == BOTH
    assert bench.wait(1).chip.fets() == NONE
    assert bench.wait(3600).byte(ti.STATUS_C) == 0x02
    assert bench.wait(1).chip.fets() == BOTH
    assert bench.word(ti.ALARM_STATUS) == 0x8000
