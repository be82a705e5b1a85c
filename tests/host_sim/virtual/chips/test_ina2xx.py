"""The INA226 and INA228 models against worked examples, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.ina2xx import Ina226, Ina228

from .buses import get, put


@pytest.mark.parametrize(
    ("model", "calibration", "values"),
    [
        (Ina226, 5, {0: 0x4127, 5: 0, 0xFE: 0x5449, 0xFF: 0x2260}),
        (Ina228, 2, {0: 0, 1: 0xFB68, 2: 0x1000, 0x3E: 0x5449, 0x3F: 0x2281}),
    ],
)
def test_shunt_monitor_resets_to_its_defaults(clock, model, calibration, values):
    chip = model(clock, lambda: 0.0, lambda: 0.0)
    for reset in (chip.brown_out, lambda: put(chip, 0, 0x8000)):
        put(chip, calibration, 1234)
        reset()
        assert {register: get(chip, register) for register in values} == values


@pytest.mark.parametrize(("shunt_v", "code"), [(560e-6, 224), (-560e-6, -224), (0.1, 32767)])
def test_ina226_current_is_zero_until_calibrated(clock, shunt_v, code):
    chip = Ina226(clock, lambda: shunt_v, lambda: 12.0)
    clock.now_s += 2.2e-3
    assert [get(chip, register, signed=True) for register in (1, 2, 4)] == [code, 9600, 0]
    put(chip, 5, 2048)
    clock.now_s += 2.2e-3
    assert get(chip, 4, signed=True) == code


@pytest.mark.parametrize(
    ("config", "shunt_v", "shunt", "current"),
    [(0, 0.0972, 311040, 314572), (0x10, -0.0243, -311040, -314572), (0x10, 0.05, 524287, 524287)],
)
def test_ina228_scales_and_clips_in_both_ranges(clock, config, shunt_v, shunt, current):
    chip = Ina228(clock, lambda: shunt_v, lambda: 48.0)
    put(chip, 0, config)
    put(chip, 2, 4050)
    clock.now_s += 3.2e-3
    codes = [get(chip, register, 3, signed=True) >> 4 for register in (4, 5, 7)]
    assert codes == [shunt, 245760, current]


@pytest.mark.parametrize(
    ("model", "mode", "flags", "ready", "period_s", "continuous"),
    [
        (Ina226, (0, 0x4327), 6, 8, 4 * 2200e-6, True),
        (Ina226, (0, 0x4123), 6, 8, 2200e-6, False),
        (Ina228, (1, 0xFB69), 11, 2, 4 * 3156e-6, True),
        (Ina228, (1, 0x3B68), 11, 2, 2104e-6, False),
    ],
)
def test_ready_flag_rises_once_a_conversion(clock, model, mode, flags, ready, period_s, continuous):
    chip = model(clock, lambda: 0.0, lambda: 0.0)

    def ready_after(periods):
        clock.now_s += periods * period_s
        return bool(get(chip, flags) & ready)

    clock.now_s += 1.0
    put(chip, *mode)
    assert [ready_after(wait) for wait in (0.99, 0.01, 0, 1)] == [False, True, False, continuous]
    chip.frozen = True
    assert not ready_after(5)
