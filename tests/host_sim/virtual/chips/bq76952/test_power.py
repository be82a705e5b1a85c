"""The BQ76952 model's ways into and out of sleep and shutdown."""

import pytest

from . import ti
from .bench import ASLEEP, BOTH, NONE, ONLY_DISCHARGE, Bench, running, u16


def test_by_default_it_sleeps_with_the_charge_fet_open_and_measures_seldom():
    bench = Bench().command(ti.FET_ENABLE).wait(1.1)
    assert bench.word(ti.BATTERY_STATUS) & ASLEEP and bench.chip.fets() == ONLY_DISCHARGE
    assert bench.store(ti.ACTIVE_CELLS, u16(1)).set({1: 3.2}).wait(4.5).reading(ti.CELL_1) == 3300
    assert (bench.wait(0.5).reading(ti.CELL_1), bench.chip.bleeding()) == (3200, 0)
    assert bench.command(ti.SLEEP_DISABLE).wait(60).chip.fets() == BOTH


def test_current_wakes_it_for_at_least_ten_seconds():
    bench = Bench().command(ti.FET_ENABLE).wait(1.1).set(shunt_v=1e-3)
    assert bench.wait(0.012).chip.fets() == BOTH
    assert bench.reading(ti.CURRENT) == 0  # measuring resumes at the next second
    assert not bench.set(shunt_v=0.0).wait(10).word(ti.BATTERY_STATUS) & ASLEEP
    assert bench.wait(1).word(ti.BATTERY_STATUS) & ASLEEP
    assert not bench.set(shunt_v=0.1e-3).wait(10).word(ti.BATTERY_STATUS) & ASLEEP


@pytest.mark.parametrize(
    "waker",
    [
        lambda bench: bench.chip.wake(),
        lambda bench: bench.set(load_v=3.0),
        lambda bench: bench.set(pin_ohm={"TS2": 0.0}),
    ],
)
def test_shutdown_kills_the_bus_and_the_settings_until_a_wake(waker):
    bench = running().command(ti.SHUTDOWN).wait(3600)
    assert bench.chip.is_shut_down and not bench.chip.acknowledges()
    assert bench.chip.fets() == NONE
    waker(bench)
    assert not bench.wait(0.02).chip.acknowledges()
    assert bench.wait(0.01).word(ti.BATTERY_STATUS) & 0x08


@pytest.mark.parametrize("inputs", [{"load_v": 50.0}, {"pin_ohm": {"TS2": 10e3}}])
def test_a_soft_shutdown_ends_only_on_a_rising_edge_of_ld(inputs):
    bench = running().set(**inputs).command(ti.SHUTDOWN).wait(60)
    bench.chip.wake()
    assert bench.wait(1).chip.is_soft_shut_down and not bench.chip.acknowledges()
    assert bench.set(load_v=0.0).wait(1).chip.is_shut_down
    assert bench.set(load_v=50.0).wait(1).chip.acknowledges()


def test_shutdown_has_two_delays_that_a_second_command_skips():
    bench = running({ti.FET_OFF_DELAY: 4, ti.SHUTDOWN_DELAY: 8}).command(ti.SHUTDOWN).wait(0.9)
    assert bench.word(ti.BATTERY_STATUS) & 0x2000 and bench.chip.fets() == BOTH
    assert bench.wait(1).chip.fets() == NONE and bench.chip.acknowledges()
    assert bench.wait(0.1).chip.is_shut_down
    bench = running({ti.SHUTDOWN_DELAY: 8}).command(ti.SHUTDOWN)
    assert bench.command(ti.SHUTDOWN).chip.is_shut_down


@pytest.mark.parametrize(
    ("inputs", "after_s", "shuts_down"),
    [
        ({"stack_v": 5.9, "pack_v": 5.9}, 1, True),
        ({"stack_v": 5.9, "pack_v": 8.0}, 1, False),  # a charger
        ({"stack_v": 6.1, "pack_v": 0.0}, 1, False),
        ({"die_c": 86}, 5, True),
        ({"die_c": 121}, 0, True),
    ],
)
def test_a_flat_stack_with_no_charger_or_a_hot_die_shuts_it_down(inputs, after_s, shuts_down):
    bench = running().set(**inputs)
    assert not bench.wait(after_s).chip.is_shut_down
    assert bench.wait(0.5).chip.is_shut_down == shuts_down
