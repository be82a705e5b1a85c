"""The BQ76952 model's readings of voltage, current and temperature."""

import struct

import pytest

from . import ti
from .bench import running, u16


@pytest.mark.parametrize(
    ("settings", "loop_ms"),
    [
        ({ti.TS1_CONFIG: 0}, 54),
        ({}, 57),
        ({ti.TS3_CONFIG: 0x07, ti.HDQ_CONFIG: 0x07, ti.DCHG_CONFIG: 0x0F}, 63),
        ({ti.TS3_CONFIG: 0x07, ti.HDQ_CONFIG: 0x07, ti.POWER_CONFIG: u16(0x288E)}, 504),
        ({ti.TS3_CONFIG: 0x07, ti.HDQ_CONFIG: 0x07, ti.POWER_CONFIG: u16(0x28C2)}, 31.5),
    ],
)
def test_cells_refresh_every_loop_and_the_stack_every_third(settings, loop_ms):
    bench, seen = running(settings), set()
    for step in range(1, 601):  # twelve loops
        bench.set({5: 3 + step / 1000}, stack_v=40 + step / 100).wait(loop_ms / 50e3)
        seen |= {(register, bench.reading(register)) for register in (ti.CELL_5, ti.STACK)}
    assert [
        sum(each[0] == register for each in seen) - 1 for register in (ti.CELL_5, ti.STACK)
    ] == [12, 4]


def test_voltages_have_their_units_and_limits():
    bench = running().set({2: 6.1, 3: -0.1, 16: 4.2}, pack_v=51.0, load_v=12.34).wait(0.2)
    readings = [
        bench.reading(register)
        for register in (ti.CELL_2, ti.CELL_3, ti.CELL_16, ti.STACK, ti.PACK, ti.LOAD)
    ]
    assert readings == [-6060, -100, 4200, 5280, 5100, 1234]
    bench.configure({ti.DA_CONFIG: 0x01}).wait(0.2)
    assert [bench.reading(ti.STACK), bench.reading(ti.LOAD)] == [32767, 12340]


def test_a_reading_tears_as_it_did_on_tis_forum():
    bench = running().set({1: 3.328}).wait(0.1)
    assert bench.word(ti.CELL_1) == 0x0D00
    bench.set({1: 3.327}).wait(0.1)
    assert [bench.word(ti.CELL_1), bench.word(ti.CELL_1)] == [0x0C00, 0x0CFF]
    assert bench.set({1: 3.328}).wait(0.1).word(ti.CELL_1) == 0x0D00


@pytest.mark.parametrize(
    ("gain", "units", "shunt_v", "reading"),
    [
        (7.5684, 0x05, -5e-3, -5000),
        (7.4768, 0x05, 4e-3, 3952),
        (7.5684, 0x04, 1e-3, 10000),
        (7.5684, 0x05, 40e-3, 32767),
        (7.5684 / 0.5, 0x06, -100e-3, -20000),
        (7.5684, 0x07, 0.3, 2480),
    ],
)
def test_current_follows_gain_and_units(gain, units, shunt_v, reading):
    bench = running({ti.CC_GAIN: struct.pack("<f", gain), ti.DA_CONFIG: units}).set(shunt_v=shunt_v)
    assert bench.wait(0.006).reading(ti.CURRENT) == reading


def test_cc3_and_cc1_are_means_over_their_own_windows():
    bench = running().set(shunt_v=2e-3).wait(0.15)  # from 1.1 s; CC3 ends at 1.2 and CC1 at 1.25
    cc3, cc1, cc2_counts = bench.fetch(ti.DASTATUS5, "20x2hi")
    assert cc3 == round(2000 * 0.1 / 0.24)
    assert cc1 == pytest.approx(2000 * 0.15 / 0.25, abs=4)
    assert cc2_counts == pytest.approx(2e-3 / 29.56e-9, rel=1e-3)


def test_status_5_summarises_the_cells_in_use():
    bench = running({ti.VCELL_MODE: u16(0x8007), ti.TS3_CONFIG: 0x07, ti.HDQ_CONFIG: 0x0F})
    bench.set(cell_v=[3.1, 3.2, 3.3] + [0.0] * 12 + [3.4])
    bench.set(pin_ohm={"TS1": 10e3, "TS3": 5827, "HDQ": 3020}).wait(1)
    status = bench.fetch(ti.DASTATUS5, "10h")
    assert status[:5] == (29137, 0, 3400, 3100, 1300)
    assert status[5:] == pytest.approx((3056, 3332, 3132, 2982, 3056), abs=2)


def test_passed_charge_is_counted_from_a_half():
    bench = running({ti.CAPACITY_GAIN: struct.pack("<f", 7.5684 * 298261.6178)})
    bench.command(ti.RESET_PASSQ)
    assert bench.command(ti.DASTATUS6).read(ti.BUFFER, 8).hex(" ") == "00 00 00 00 ff ff ff 7f"
    whole, _, seconds = bench.set(shunt_v=-2e-3).wait(3600).fetch(ti.DASTATUS6, "i2I")
    assert (whole, seconds) == (-2000, 3600)


@pytest.mark.parametrize(
    ("ohm", "celsius"),  # the Semitec 103-AT
    [(188.5e3, -40), (67.77e3, -20), (27.28e3, 0), (10e3, 25), (3020, 60), (1451, 85)],
)
def test_the_default_curve_suits_its_thermistor(ohm, celsius):
    bench = running({ti.DCHG_CONFIG: 0x0B})
    bench.set(pin_ohm={"DCHG": ohm, "TS3": ohm}, die_c=celsius).wait(0.5)
    assert bench.reading(ti.DCHG_TEMPERATURE) / 10 - 273.15 == pytest.approx(celsius, abs=0.5)
    assert bench.reading(ti.DIE_TEMPERATURE) / 10 - 273.15 == pytest.approx(celsius, abs=0.051)
    assert bench.reading(ti.TS1_TEMPERATURE) / 10 - 273.15 < -55  # open
    assert bench.reading(ti.TS3_TEMPERATURE) == 0  # not set up


def test_a_frozen_chip_answers_with_old_readings_and_reports_no_scans():
    bench = running().send("66 82 00").wait(0.2)
    assert bench.word(ti.ALARM_STATUS) == 0x82
    bench.chip.frozen = True
    bench.send("62 FF FF").set({1: 3.2}, shunt_v=1e-3).wait(5)
    assert (bench.reading(ti.CELL_1), bench.reading(ti.CURRENT)) == (3300, 0)
    assert bench.word(ti.ALARM_STATUS) == 0
    bench.chip.frozen = False
    assert (bench.wait(0.06).reading(ti.CELL_1), bench.word(ti.ALARM_STATUS)) == (3200, 0x02)
