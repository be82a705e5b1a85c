import tomllib

import pytest

from evencell_sim import InputError
from evencell_sim.files.catalog import shipped
from evencell_sim.files.cell import CellFile, CellType, load_cell
from evencell_sim.files.schema import validate

PLAIN = tomllib.loads("""
chemistry = "nmc"
capacity_ah = 3.0
ocv_soc_pct = [0, 100]
ocv_v = [3.0, 4.2]
resistance_ohm = 0.04
""")
ROOM = 3  # the row of 25 C


def cell(**keys):
    return CellType(validate(CellFile, {k: v for k, v in (PLAIN | keys).items() if v is not None}))


@pytest.mark.parametrize("name", shipped("cell"))
def test_every_shipped_cell_loads(name):
    assert load_cell(name).file.description


def test_a_limit_of_zero_is_the_files_own_and_the_others_are_the_chemistrys():
    own = cell(coldest_discharge_c=0)
    assert (own.charge_c, own.discharge_c) == ((0, 45), (0, 60))


def test_a_pair_may_be_a_share_of_the_series_resistance():
    series, flat, sloped = cell(
        rc=[{"tau_s": 5, "share": 0.5}, {"tau_s": 50, "share": [2, 1]}]
    ).tables_ohm
    assert flat[ROOM] == pytest.approx([0.02, 0.02]) and sloped[ROOM] == pytest.approx([0.08, 0.04])
    assert flat[0][0] == pytest.approx(series[0][0] / 2)


def test_a_datasheet_file_with_no_resistance_gets_one_from_its_capacity():
    large = cell(made_from="datasheet", resistance_ohm=None, capacity_ah=90)
    assert large.tables_ohm[0][ROOM] == pytest.approx([0.001, 0.001])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hottest_charge_c": 113}, "hottest_charge_c: should be less than or equal to 85"),
        ({"coldest_discharge_c": -50}, "coldest_discharge_c: should be greater"),
        ({"coldest_charge_c": 40}, "coldest_charge_c: leaves 40 to 45 C"),
        ({"hottest_discharge_c": -30}, "hottest_discharge_c: leaves -20 to -30 C"),
        ({"rc": [{"tau_s": 5}]}, r"rc\[1\].ohm: give either"),
        ({"rc": [{"tau_s": 5, "ohm": 0.1, "share": 1}]}, r"rc\[1\].ohm: give either"),
        ({"rc": [{"tau_s": 5, "share": [1, 1, 1]}]}, r"rc\[1\].share: give 2 values"),
        ({"resistance_ohm": None}, "resistance_ohm: is missing"),
        ({"resistance_ohm": 0, "made_from": "datasheet"}, "resistance_ohm: must be above 0"),
        ({"chemistry": "lto"}, "check the chemistry"),
        ({"table_temperature_c": [-273.15]}, "table_temperature_c: must be above absolute zero"),
        ({"table_temperature_c": [298.15]}, "table_temperature_c: these look like kelvin"),
    ],
)
def test_a_bad_key_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        cell(**keys)
