"""The table of faults: a row holds all of a fault, and its place means nothing."""

import random

import pytest

from evencell import bms
from evencell.protection.rules import default_rules
from evencell.rule import ALARM_COLD, CHARGE, LATCHES, LOW, Rule
from evencell_sim import simulate
from support import Rig


def new_rule():
    return Rule(
        "coldest",
        means="a cell is frozen",
        measure=lambda readings: readings.cold_dc,
        culprit=lambda readings: readings.cell_dc.index(readings.cold_dc) + 1,
        unit="dc",
        sign=LOW,
        levels=(120, 100, 150),
        delay_ms=500,
        bars=CHARGE,
        ends=LATCHES,
        alarm=ALARM_COLD,
    )


def test_a_new_row_at_the_top_is_a_whole_fault(monkeypatch):
    monkeypatch.setattr(bms, "default_rules", lambda config: [new_rule(), *default_rules(config)])
    rig = Rig(inverter={"protocol": "pylontech"})
    rig.bms.settings.update({"coldest_trip_dc": 110})
    drive = rig.run(2, cell_dc=[250, 250, 105, 250])
    assert (drive.charge_on, drive.discharge_on) == (False, True)
    assert rig.bms.protection.save() == [["coldest", 3, 0]]
    assert dict(rig.bms.inverter.frames())[0x359][:2] == b"\x10\x00"  # under-temperature
    assert not rig.run(60, cell_dc=[250] * 4).charge_on


@pytest.mark.parametrize("seed", range(3))
def test_shuffling_the_rows_changes_nothing(seed, monkeypatch):
    def outcome():
        kinds = ["overload", "open-tap", "temperature", "runaway-charger", "frozen-monitor"]
        faults = [{"kind": kind, "at_s": 20 + 60 * n, "for_s": 15} for n, kind in enumerate(kinds)]
        faults[1]["cell"] = 2
        result = simulate(
            "demo",
            steps=["Charge at 2 A for 15 s", "Rest for 6 minutes"],
            fault=faults,
            inverter={},
        )
        events = sorted((e["time_s"], e["name"], e["state"]) for e in result.events)
        return events, result.soc_pct, result.status["limits"]

    def shuffled(config):
        rules = default_rules(config)
        return random.Random(seed).sample(rules, len(rules))

    before = outcome()
    monkeypatch.setattr(bms, "default_rules", shuffled)
    assert outcome() == before and len({name for _, name, _ in before[0]}) > 6


def test_every_row_has_a_name_of_its_own_and_words():
    rules = Rig().bms.protection.rules
    assert len({rule.name for rule in rules}) == len({rule.means for rule in rules}) == len(rules)
