import numpy as np
import pytest
import thevenin

from evencell_sim.files.cell import CellFile, CellType, load_cell
from evencell_sim.world.cell import SimCell

SOC, OCV = [0.0, 20.0, 50.0, 80.0, 100.0], [3.0, 3.53, 3.65, 3.94, 4.2]
KIND = CellType(
    CellFile.model_validate(
        {
            "chemistry": "nmc",
            "capacity_ah": 4.4,
            "self_discharge_pct_month": 0,
            "ocv_soc_pct": SOC,
            "ocv_v": OCV,
            "hysteresis_v": 0.015,
            "hysteresis_rate": 40,
            "table_temperature_c": [0, 50],
            "resistance_ohm": [[0.025] * 2] * 2,
            "rc": [{"tau_s": 8, "ohm": [[0.01] * 2] * 2}, {"tau_s": 90, "ohm": [[0.02] * 2] * 2}],
        }
    )
)


def test_agrees_with_thevenin_within_a_millivolt_on_pulses():
    reference = thevenin.Prediction(
        {
            "num_RC_pairs": 2,
            "soc0": 0.85,
            "capacity": 4.4,
            "ce": 1.0,
            "gamma": 40.0,
            "mass": 0.1,
            "isothermal": True,
            "Cp": 1000.0,
            "T_inf": 298.15,
            "h_therm": 10.0,
            "A_therm": 0.01,
            "ocv": lambda soc: np.interp(100 * soc, SOC, OCV),
            "M_hyst": lambda soc: 0.015,
            "R0": lambda soc, kelvin: 0.025,
            "R1": lambda soc, kelvin: 0.01,
            "C1": lambda soc, kelvin: 800.0,
            "R2": lambda soc, kelvin: 0.02,
            "C2": lambda soc, kelvin: 4500.0,
        }
    )
    state = thevenin.TransientState(soc=0.85, T_cell=298.15, hyst=0.0, eta_j=np.zeros(2))
    cell = SimCell(KIND, 85.0)
    for amps, seconds in [(-6, 200), (0, 100), (4, 60), (-9, 10), (0, 30), (-4, 500), (2, 200)]:
        for _ in range(seconds):
            state = reference.take_step(state, -float(amps), 1.0)
            cell.step(amps, 1.0)
            assert cell.emf_v + amps * cell.series_ohm == pytest.approx(state.voltage, abs=1e-3)


def test_a_cell_discharges_itself_at_its_stated_rate():
    cell = SimCell(KIND, 80.0, self_discharge_pct_month=3)
    for _ in range(30 * 24 * 60):
        cell.step(0.0, 60.0)
    assert cell.soc_pct == pytest.approx(77.0)


def test_current_warms_a_cell_and_rest_cools_it():
    cell = SimCell(KIND, 90.0)
    for _ in range(900):
        cell.step(-6.0, 1.0)
    assert 30 < cell.temperature_c < 45
    for _ in range(3600):
        cell.step(0.0, 1.0)
    assert cell.temperature_c == pytest.approx(25, abs=0.1)


def test_a_hard_worked_cell_only_recovers_while_it_cools_at_rest():
    """A passive network cannot charge its own capacitors."""
    cell = SimCell(load_cell("panasonic-18650pf"), soc_pct=40, ambient_c=0)
    while cell.soc_pct > 13:
        cell.step(-6.0, 1.0)
    warm_c, volts = cell.temperature_c, []
    for _ in range(1200):
        cell.step(0.0, 1.0)
        volts.append(cell.emf_v)
    assert warm_c > cell.temperature_c + 10
    assert min(np.diff(volts)) > -1e-5
