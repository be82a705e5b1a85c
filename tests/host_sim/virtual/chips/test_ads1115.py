"""The ADS1115 model against worked examples, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.ads1115 import Ads1115

from .buses import get, put


def test_ads1115_keeps_the_old_result_until_a_slow_conversion_ends(clock):
    chip = Ads1115(clock, lambda pin: 1.0)
    assert get(chip, 1) == 0x8583
    put(chip, 1, 0xC383)
    clock.now_s += 1.1 / 128
    assert (get(chip, 1), get(chip, 0)) == (0x4383, 0)
    clock.now_s += 0.2e-3
    assert (get(chip, 1), get(chip, 0)) == (0xC383, 8000)
    chip.frozen = True
    put(chip, 1, 0xC583)
    clock.now_s += 1.0
    assert (get(chip, 1), get(chip, 0)) == (0x4583, 8000)
    chip.brown_out()
    assert (get(chip, 1), get(chip, 0)) == (0x8583, 0)


@pytest.mark.parametrize(
    ("config", "code"), [(0xF183, 16000), (0x8583, -8000), (0xF583, 32767), (0x9B83, -32768)]
)
def test_ads1115_follows_mux_and_range_and_clips(clock, config, code):
    chip = Ads1115(clock, [1.0, 1.5, 2.0, 3.0].__getitem__)
    put(chip, 1, config)
    clock.now_s += 0.01
    assert get(chip, 0, signed=True) == code
