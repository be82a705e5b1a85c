import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim.files.board import load_board
from support import Rig

STAGE = load_board("pico-dual-flyback-6s").stages[0]
SIGNALS = STAGE.spec.channels(6)[0].signals
CIRCUIT = STAGE.spec.build(6, None)


def on(mask):
    return {name for bit, name in enumerate(SIGNALS) if mask >> bit & 1}


def test_switch_patterns_are_those_of_table_1():
    pattern = Rig([3700, 3760, 3700, 3700, 3640, 3700]).drive.gates[0]
    assert on(pattern.on_mask) == {"Q1", "Q2", "Q3", "Q6", "S2", "S3"}
    assert on(pattern.then_mask) == {"Q4", "Q5", "S5", "S6"}
    assert (pattern.freq_hz, pattern.gap_ns) == (40000, 200)


@pytest.mark.parametrize(("setting", "idle"), [("cell_to_pack", "Q2"), ("pack_to_cell", "Q1")])
def test_either_carrier_can_be_turned_off(setting, idle):
    rig = Rig([3700, 3760, 3700, 3700, 3640, 3700], settings={setting: False})
    assert on(rig.drive.gates[0].on_mask) & {"Q1", "Q2"} == {"Q1", "Q2"} - {idle}


@given(st.lists(st.integers(3100, 4180), min_size=6, max_size=6), st.integers(-6400, 4200))
def test_cores_reset_and_eq_9_holds_at_any_voltages(cell_mv, pack_ma):
    rig = Rig(cell_mv)
    pattern = rig.run(1, pack_ma=pack_ma).gates[0]
    if pattern.running():
        volts = [mv / 1000 for mv in cell_mv]
        assert CIRCUIT.at([pattern], volts).harms == []
        on_s = pattern.on_u16 / 65535 / 40e3
        t1_a = sum(volts) * on_s / 1.45e-3 * (pattern.on_mask & 1)
        t2_a = max(volts) * on_s / 39.6e-6 * (pattern.on_mask >> 1 & 1)
        assert t1_a + t2_a - pack_ma / 1000 < 6.46
        assert 6 * t1_a + t2_a / 6 + pack_ma / 1000 < 4.31
