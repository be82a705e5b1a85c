"""Each row of the table of faults does what docs/safety.md says, and is missed if it is broken."""

import pytest

from evencell.rule import PROVEN, SUSPECTED
from evencell_hal.records import BAD_BALANCER, BAD_CELLS
from firmware.packs import PEAKY, UNEVEN_MV
from support import ROOT, Rig

ALL = "charge discharge balance"


def levels(rule, trip_mv):
    return {"settings": {f"{rule}_{field}_mv": trip_mv for field in ("warn", "trip", "release")}}


def for_s(seconds, **readings):
    def provoke(rig):
        good = {key: getattr(rig.sample, key) for key in ("pack_mv", "link_mv", *readings)}
        rig.run(seconds, **readings)
        vars(rig.sample).update(good)

    return provoke


def reported(name, level):
    return lambda rig: rig.bms.protection.warn(name, level, 2)


def heavy_load(rig):
    rig.bms.drive.discharge_on = False
    for_s(1, link_mv=4000)(rig)


def welded(rig):
    for_s(21, cell_dc=[-50] * 4, pack_ma=3000)(rig)
    rig.run(6)


def outlast(provoke):
    """Until the faults that only pass have gone."""
    return lambda rig: (provoke(rig), rig.run(10))


# What brings each about, what it then stops, and any keys of the scenario.
ROWS = {
    "cell_over": (for_s(3, cell_mv=[3950] * 5 + [4260]), "charge", {}),
    "cell_under": (for_s(3, cell_mv=[2990] + [3400] * 5), "discharge", {}),
    "cell_deep": (for_s(4, cell_mv=[2500] + [3400] * 5), "discharge balance", {}),
    "cell_ruined": (outlast(for_s(31, cell_mv=[900] + [3400] * 5)), "charge balance", {}),
    "pack_over": (for_s(3, cell_mv=[4100] * 6), "charge", levels("pack_over", 24000)),
    "pack_under": (for_s(3, cell_mv=[3300] * 6), "discharge", levels("pack_under", 20400)),
    "charge_current": (for_s(11, pack_ma=9000), "charge", PEAKY),
    "discharge_current": (for_s(11, pack_ma=-25000), "discharge", PEAKY),
    "charge_surge": (for_s(0.5, pack_ma=25000), "charge", PEAKY),
    "discharge_surge": (for_s(0.5, pack_ma=-50000), "discharge", PEAKY),
    "charge_hot": (for_s(3, cell_dc=[460] * 4), "charge balance", {}),
    "charge_cold": (for_s(3, cell_dc=[-5] * 4), "charge balance", {}),
    "discharge_hot": (for_s(3, cell_dc=[610] * 4), ALL, {}),
    "discharge_cold": (for_s(3, cell_dc=[-210] * 4), ALL, {}),
    "balancer_hot": (for_s(3, balancer_dc=900), "balance", {}),
    "open_tap": (for_s(0.5, open_tap=3), ALL, {}),
    "stale": (for_s(2, invalid=BAD_CELLS), ALL, {}),
    "implausible": (for_s(2, cell_dc=[-2730] * 4), ALL, {}),
    "frozen": (for_s(2.5, pack_mv=sum(UNEVEN_MV) + 100), ALL, {}),
    "pack_mismatch": (for_s(4, cell_mv=[3651, *UNEVEN_MV[1:]], pack_mv=21000), ALL, {}),
    "balancer_chip": (for_s(2, invalid=BAD_BALANCER), "balance", {}),
    "monitor_reset": (lambda rig: rig.bms.protection.trip("monitor_reset"), "charge discharge", {}),
    "precharge": (heavy_load, "discharge", {}),
    "switch_stuck": (welded, "charge discharge", {}),
    "channel_stuck": (
        lambda rig: rig.bms.protection.trip("channel_stuck", 2),
        "discharge balance",
        {},
    ),
    "cell_leak": (reported("cell_leak", PROVEN), "charge balance", {}),
    "storage": (lambda rig: rig.bms.protection.trip("storage"), ALL, {}),
} | {
    name: (reported(name, SUSPECTED), "", {})
    for name in ("shunt_reversed", "channel_dead", "cell_weak", "bad_link", "unsaved")
}


def outcome(name, broken):
    provoke, _, keys = ROWS[name]
    rig = Rig(UNEVEN_MV, **keys)
    rule = rig.bms.protection.rule(name)
    if broken and rule.bars:
        rule.bars = 0
    elif broken:
        rule.warn = rule.trip = 9
    provoke(rig)
    drive = rig.run(0.4)
    stopped = zip(ALL.split(), (drive.charge_on, drive.discharge_on, rig.balancing), strict=True)
    return " ".join(word for word, goes in stopped if not goes), name in rig.events()


@pytest.mark.parametrize("name", ROWS)
def test_a_row_stops_what_it_should_and_is_missed_when_broken(name):
    assert outcome(name, broken=False) == (ROWS[name][1], True) != outcome(name, broken=True)


def test_every_row_is_tested_here_and_is_on_the_safety_page():
    names = {rule.name for rule in Rig().bms.protection.rules}
    page = (ROOT / "docs/safety.md").read_text()
    assert names == set(ROWS) and [name for name in names if f"`{name}`" not in page] == []
