from contextlib import closing

import can
import cantools
import pytest

from rigs import Board
from support import ROOT, Rig

DBC = cantools.database.load_file(ROOT / "docs/evencell.dbc")


def decoded(frames):
    """Through a python-can bus and the DBC file, as a user's own tools would."""
    signals = {}
    with can.Bus(interface="virtual") as sender, can.Bus(interface="virtual") as receiver:
        for identifier, data in frames:
            sender.send(can.Message(arbitration_id=identifier, data=data, is_extended_id=False))
            message = receiver.recv(1)
            assert message.dlc == DBC.get_message_by_frame_id(identifier).length
            signals |= DBC.decode_message(message.arbitration_id, message.data)
    return signals


def rig_of(protocol, cell_mv=3700):
    return Rig(cell_mv, inverter={"protocol": protocol}, policy="none")


def test_our_frames_match_captured_traffic_byte_for_byte():
    inverter = rig_of("pylontech").bms.inverter
    limits, readings = inverter.limits, inverter._estimator.readings
    limits.charge_mv, limits.discharge_mv, limits.soc_pct = 53200, 46000, 26
    limits.charge_ma = limits.discharge_ma = 370000
    readings.sum_mv, readings.pack_ma, readings.hot_dc = 52190, -92600, 390
    frames = {identifier: data.hex(" ").upper() for identifier, data in inverter.frames()}
    assert frames[0x351] == "14 02 74 0E 74 0E CC 01" and frames[0x355] == "1A 00 64 00"
    assert frames[0x356] == "63 14 62 FC 86 01" and frames[0x35C] == "C0 00"
    assert frames[0x359] == "00 00 00 00 01 50 4E"  # the capture has ten modules; we are one
    signals = decoded(inverter.frames())
    assert [signals[key] for key in ("charge_voltage", "current", "soc")] == pytest.approx(
        [53.2, -92.6, 26]
    )


@pytest.mark.parametrize("protocol", ["pylontech", "victron"])
@pytest.mark.parametrize(
    ("readings", "alarm", "stopped"),
    [
        ({"cell_mv": [4000] * 5 + [4260]}, "over_voltage", "charge_current"),
        ({"cell_mv": [2990] + [3300] * 5}, "under_voltage", "discharge_current"),
        ({"pack_ma": 5000}, "charge_current", "charge_current"),
        ({"pack_ma": -7000}, "discharge_current", "discharge_current"),
        ({"open_tap": 2}, "internal", "charge_current"),
    ],
)
def test_a_trip_raises_its_alarm_and_zeroes_its_limit(protocol, readings, alarm, stopped):
    rig = rig_of(protocol)
    rig.run(4, **readings)
    signals = decoded(rig.bms.inverter.frames())
    active = {name for name, value in signals.items() if name.startswith("trip_") and value == 1}
    assert active - {"trip_any"} == {f"trip_{alarm}"} and signals[stopped] == 0


def test_limits_taper_with_the_worst_cell_and_with_cold():
    def limit_a(**readings):
        rig = rig_of("victron")
        rig.run(2, **readings)
        return decoded(rig.bms.inverter.frames())["charge_current"]

    by_cell = [limit_a(cell_mv=[3700] * 5 + [mv]) for mv in (3700, 4000, 4100, 4200)]
    by_cold = [limit_a(cell_dc=[250, dc, 250, 250]) for dc in (150, 80, 50, 20)]
    for limits_a in (by_cell, by_cold):
        assert 4.3 > limits_a[0] > limits_a[1] > limits_a[2] > limits_a[3] == 0


@pytest.mark.parametrize("name", ["pico-passive-12s", "pyboard-forward-4s"])
@pytest.mark.slow
def test_frames_reach_the_bus_and_an_empty_bus_stalls_nothing(name):
    with closing(Board(name)) as board:
        bus = board.wiring.can
        bus.acknowledged, started_s = False, board.status()["time_s"]
        assert board.run(20)["time_s"] == started_s + 20
        bus.brown_out()
        bus.acknowledged = True
        board.run(2)
        bus.sent.clear()
        board.run(3)
        assert [identifier for identifier, _ in bus.sent].count(0x351) == 3
        pack_v = sum(board.sample.cell_mv) / 1000
        assert decoded(bus.sent)["voltage"] == pytest.approx(pack_v, abs=0.02)
