"""The BQ76952 model's FET drivers: blocks, predischarge and the body diode."""

import pytest

from evencell_sim.virtual.chips.bq76952 import Fets

from . import ti
from .bench import BOTH, NONE, ONLY_CHARGE, ONLY_DISCHARGE, running


def test_a_block_acts_at_once_and_its_lifting_at_the_next_evaluation():
    bench = running()
    assert bench.byte(ti.FET_STATUS) == 0x05
    assert bench.command(ti.DSG_PDSG_OFF).chip.fets() == ONLY_CHARGE
    assert bench.command(ti.CHG_PCHG_OFF).chip.fets() == NONE
    assert bench.command(ti.ALL_FETS_ON).wait(0.14).chip.fets() == NONE
    assert bench.wait(0.004).chip.fets() == BOTH
    assert bench.store(ti.FET_CONTROL, 0x0C).chip.fets() == ONLY_DISCHARGE
    assert bench.command(ti.FET_ENABLE).wait(0.25).chip.fets() == NONE


@pytest.mark.parametrize(
    ("options", "at_start", "after_lifting", "after_blocking"),
    [(0x2D, NONE, BOTH, NONE), (0x09, BOTH, BOTH, BOTH), (0x05, NONE, NONE, NONE)],
)
def test_fet_options_set_the_start_and_whether_the_host_is_obeyed(
    options, at_start, after_lifting, after_blocking
):
    bench = running({ti.FET_OPTIONS: options})
    assert bench.chip.fets() == at_start
    assert bench.command(ti.ALL_FETS_ON).wait(0.25).chip.fets() == after_lifting
    assert bench.command(ti.ALL_FETS_OFF).chip.fets() == after_blocking


def test_predischarge_ends_at_its_time_out_whatever_the_load():
    bench = running({ti.FET_OPTIONS: 0x3D}).command(ti.ALL_FETS_ON).wait(0.197)
    assert bench.byte(ti.FET_STATUS) == 0x09
    assert bench.wait(0.001).chip.fets() == BOTH


def test_predischarge_with_no_time_out_waits_for_the_load():
    bench = running({ti.FET_OPTIONS: 0x1D, ti.PREDISCHARGE_TIMEOUT: 0}).set(load_v=52.2).wait(60)
    assert bench.chip.fets() == Fets(True, False, True)
    assert bench.set(load_v=52.4).wait(0.45).chip.fets() == BOTH


@pytest.mark.parametrize(("options", "fets"), [(0x0D, BOTH), (0x0C, ONLY_DISCHARGE)])
def test_body_diode_protection_overrides_a_fault_but_not_the_host(options, fets):
    bench = running({ti.FET_OPTIONS: options}).set({1: 4.4}, shunt_v=-40e-6).wait(1)
    assert bench.chip.fets() == ONLY_DISCHARGE
    assert bench.set(shunt_v=-1e-3).wait(0.5).chip.fets() == fets
    assert bench.command(ti.CHG_PCHG_OFF).wait(1).chip.fets() == ONLY_DISCHARGE
