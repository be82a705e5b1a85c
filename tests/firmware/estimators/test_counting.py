import pytest

from support import Rig


def test_voltage_method_takes_off_the_resistive_drop():
    # Lee's OCV at 74 % is 3.883 V; the cell file's 40 mohm drops 80 mV at 2 A.
    rig = Rig(3883, estimator="voltage", policy="none")
    rig.run(3, cell_mv=[3803] * 6, pack_ma=-2000)
    estimator = rig.bms.estimator
    assert [estimator.voltage_soc_pct(n, 3803, -2000) for n in range(6)] == pytest.approx([74] * 6)
    counted_since_pct = 100 * 2 / 3600 / 4.4  # up to a second of charge
    assert estimator.soc_pct() == pytest.approx([74] * 6, abs=counted_since_pct)


def test_counting_loses_nothing_in_small_steps():
    rig = Rig(3883, estimator="counting", policy="none", pack={"nominal_ah": 280})
    rig.run(1800, pack_ma=-200)
    assert rig.bms.estimator.soc_pct()[0] == pytest.approx(74 - 100 * 0.1 / 280, abs=5e-4)
