"""The BQ76952's driver: against TI's published bytes, and against the model of the chip."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from evencell_hal.drivers.bq76952_bus import Bus
from evencell_hal.records import BAD_CELLS
from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.builder.bq76952 import backstop, front_end_config
from evencell_sim.files.catalog import shipped
from evencell_sim.targets.linked import read_events
from rigs import Board
from support import names

BQ = "pico-bq76952-16s"
NICKEL = {"cell": "panasonic-18650pf", "nominal_ah": 30}


def recording_bus(has_crc, reply=b""):
    sent = []
    i2c = SimpleNamespace(
        writeto_mem=lambda address, register, data: sent.append(
            bytes((address << 1, register, *data)).hex(" ").upper()
        ),
        readfrom_mem=lambda address, register, count: reply[:count],
    )
    return Bus(i2c, lambda time_us: None, has_crc), sent


def variant(folder, monitor="", *changes):
    text = shipped("board")[BQ].read_text().replace("[monitor]", f"[monitor]\n{monitor}")
    for old, new in changes:
        text = text.replace(old, new)
    (folder / "mine.toml").write_text(text)
    return str(folder / "mine.toml")


@pytest.fixture
def board():
    with closing(Board(BQ)) as running:
        yield running


def chip(board):
    return board.wiring.front_end.chip


def closed(board):
    pins = board.simulated.pins()
    return pins.charge_on, pins.discharge_on


def events(board):
    return [row[1] for row in read_events(board.link, 0) if row[2] not in ("warning", "released")]


@pytest.mark.parametrize(
    ("address", "data", "frames"),
    [
        (0x9180, (12410).to_bytes(2, "little"), ["10 3E 80 91 7A 30", "10 60 44 06"]),
        (0x9261, b"\x8c", ["10 3E 61 92 8C", "10 60 80 05"]),
    ],
)
def test_a_write_to_data_memory_is_as_ti_prints_it(address, data, frames):
    bus, sent = recording_bus(False)
    bus.put(address, data)
    assert sent == frames


def test_the_crc_is_as_ti_prints_it_both_ways():
    bus, sent = recording_bus(True, bytes.fromhex("68 33 0B 31"))
    bus.act(0x0022)
    assert sent == ["10 3E 22 63 00 00"] and bus.read_numbers(0x14, 1) == [2920]
    with pytest.raises(OSError):
        recording_bus(True, bytes.fromhex("68 33 0A 31"))[0].read(0x14, 2)


def test_the_gain_and_the_inputs_are_those_that_others_write():
    def setting(address, **keys):
        scenario = load_scenario({"board": BQ, "steps": ["Rest for 1 s"]} | keys)
        return bytes.fromhex(
            dict(front_end_config(scenario.board, scenario.cell)["settings"])[address]
        )

    assert memoryview(setting(0x91A8)).cast("f")[0] == pytest.approx(25.228)  # Libre Solar's
    assert setting(0x9303, cells=4).hex() == "060780" and setting(0x9303, cells=8).hex() == "067f80"


@pytest.mark.parametrize(("pack", "over_v", "under_v"), [({}, 3.8, 2.5), (NICKEL, 4.25, 2.5)])
def test_its_own_protection_lies_just_outside_the_cells_limits(pack, over_v, under_v):
    scenario = load_scenario({"board": BQ, "steps": ["Rest for 1 s"], "cells": 13, "pack": pack})
    levels, config = backstop(scenario.board, scenario.cell), scenario.firmware.config
    assert (scenario.cell.max_v, scenario.cell.min_v) == (over_v, under_v)
    assert 0 <= levels.over_v - over_v < 0.051 and 0 <= under_v - levels.under_v < 0.051
    assert 1.1 < 1000 * levels.discharge_a / config["peak_discharge_ma"] < 1.4


@pytest.mark.parametrize(
    ("cells", "monitor"), [(3, ""), (13, "crc = true"), (12, "top_cell_on_16 = false"), (16, "")]
)
def test_cells_current_and_temperatures_read_true(tmp_path, cells, monitor):
    cell_mv = [3300 + 3 * n for n in range(cells)]
    with closing(Board(variant(tmp_path, monitor), cell_mv, cells=cells)) as board:
        for pack_ma, cell_dc in ((-65000, [450, -150]), (30, [0, 250])):
            status = board.run(1, pack_ma=pack_ma, cell_dc=cell_dc)
            assert status["cell_mv"] == cell_mv and status["pack_ma"] == pytest.approx(
                pack_ma, abs=15
            )
            assert status["cell_dc"] == pytest.approx(cell_dc, abs=8)


def test_a_reading_that_crosses_a_byte_is_never_torn(board):
    for turn in range(20):
        cell_mv = [0x0CFF + turn % 2] * 16
        assert set(board.run(0.1, cell_mv=cell_mv)["cell_mv"]) <= {0x0CFF, 0x0D00} or not turn


def test_it_bleeds_the_top_cell_on_the_top_input():
    keys = {"cells": 5, "policy": "above-min", "pack": NICKEL, "settings": {"threshold_pct": 5}}
    with closing(Board(BQ, [3700] * 4 + [3950], **keys)) as board:
        board.run(8)
        assert chip(board).bleeding() == 0x8000
        board.simulated.interrupt("hang")
        board.simulated.run(1.9)  # before any watchdog
        assert chip(board).bleeding()
        board.simulated.run(4)
        assert not chip(board).bleeding()


def test_a_short_is_cut_between_two_ticks_and_the_pack_comes_back(board):
    board.sample.pack_ma = -1_500_000
    board.wiring.follow(board.sample)
    board.simulated.peripherals.time_s += 0.001
    assert closed(board) == (False, False)
    board.run(10, pack_ma=0)  # the chip alone would have closed them by now
    assert closed(board) == (True, False) and events(board)[-2:] == [
        "monitor_tripped",
        "discharge_surge",
    ]
    board.run(25)
    assert closed(board) == (True, True)


@pytest.mark.parametrize("pack_ma", [-600_000, 400_000])
def test_after_its_own_over_current_no_opposite_current_is_needed(board, pack_ma):
    board.run(0.6, pack_ma=pack_ma)
    assert closed(board) != (True, True)
    assert board.run(40, pack_ma=0)["faults"] == [] and closed(board) == (True, True)


def test_its_watchdog_opens_the_switches_of_firmware_that_is_gone(board):
    board.simulated.files["maintenance"] = b""
    board.simulated.interrupt("reset")
    assert closed(board) == (True, True)
    board.simulated.run(4.1)
    assert closed(board) == (False, False)


def test_an_exception_opens_the_switches_at_once(board):
    board.simulated.interrupt(ZeroDivisionError())
    assert board.all_low()


def test_lost_settings_are_noticed_reported_and_written_again(board):
    chip(board).brown_out()
    board.run(2)
    assert closed(board) == (False, False) and "monitor_reset" in events(board)
    assert board.run(8)["faults"] == [] and closed(board) == (True, True)


def test_one_setting_that_has_changed_is_noticed(board):
    bus, _ = recording_bus(False)
    bus.i2c.writeto_mem = lambda _, register, data: chip(board).write(bytes((register, *data)))
    bus.put(0x9261, b"\x00")
    board.run(45)
    assert "monitor_reset" in events(board) and closed(board) == (True, True)


def test_a_converter_that_has_stopped_is_not_taken_for_steady_cells(board):
    assert board.run(3, invalid=BAD_CELLS)["faults"][0][:2] == ["stale", "trip"] and board.all_low()


def test_a_stuck_bus_is_freed(board):
    board.wiring.stuck_clocks = 7
    assert board.run(1)["fresh"] and closed(board) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("tap", [1, 8, 16])
def test_an_open_tap_stops_the_pack_until_it_is_mended(board, tap):
    board.run(130 if tap == 16 else 5, open_tap=tap)  # for long enough to pass for empty
    assert board.all_low() and "sleep" not in events(board)
    board.run(30, open_tap=-1)
    assert board.run(30, cell_mv=[3300] * 16)["faults"] == [] and closed(board) == (True, True)


@pytest.mark.parametrize("tick_ms", [100, 500])
@pytest.mark.parametrize("load", [{"capacitance_mf": 18}, {"standing_w": 14}])
def test_a_large_capacitor_and_a_standing_load_are_both_started(tmp_path, load, tick_ms):
    path = variant(tmp_path, "", ("cells = 16", f"cells = 16\ntick_ms = {tick_ms}"))
    steps = ["Rest for 3 s", "Discharge at 5 A for 3 s"]
    result = simulate({"board": path, "steps": steps, "load": load}, target="drivers")
    assert not result.violations and not result.trips and result.steps[1]["ended_by"] == "time"


def precharging(board, link_share):
    board.link.ask("RESTART")
    board.sample.link_mv = 0
    while not board.simulated.pins().precharge_on:
        board.wiring.follow(board.sample)
        board.simulated.run(0.05)
    board.sample.link_mv = round(link_share * board.sample.pack_mv)
    board.wiring.follow(board.sample)


def stays_open(board, seconds):
    for _ in range(round(10 * seconds)):
        board.simulated.run(0.1)
        if closed(board)[1]:
            return False
    return True


@pytest.mark.parametrize("link_share", [0, 0.4])
def test_firmware_that_hangs_in_a_precharge_never_has_the_switch_close(board, link_share):
    precharging(board, link_share)
    board.simulated.files["maintenance"] = b""
    board.simulated.interrupt("hang")
    assert stays_open(board, 8)


@pytest.mark.parametrize("after_s", [0.3, 1.5])
def test_a_load_that_starts_on_the_resistor_is_not_closed_on(board, after_s):
    precharging(board, 0.91)
    status = board.run(after_s)
    assert status["discharge_on"] and status["starting"] and status["limits"][3] == 0
    board.run(0, link_mv=5000)
    assert stays_open(board, 8) and "precharge" in events(board)


def test_a_rare_error_on_the_bus_does_not_keep_a_tripped_pack_off(board):
    board.run(0.6, pack_ma=-600_000)
    for _ in range(9):
        board.wiring.stuck_clocks = 3
        board.run(4, pack_ma=0)
    assert closed(board) == (True, True)


def test_three_flat_cells_take_a_trickle():
    steps = ["Charge at 4 A for 20 s"]
    scenario = {"board": BQ, "cells": 3, "steps": steps, "pack": {"start_v": 1.9}}
    assert simulate(scenario, target="drivers").steps[0]["charge_ah"] > 0.015


@pytest.mark.slow
def test_an_empty_pack_shuts_the_chip_down_and_a_charger_brings_it_back():
    steps = ["Discharge at 30 A for 20 minutes", "Rest for 2 hours", "Charge at 20 A for 5 minutes"]
    scenario = {"board": BQ, "steps": steps, "step_s": 20, "pack": {"soc_pct": 3}}
    result = simulate(scenario, target="drivers")
    assert {"sleep", "restarted"} <= set(names(result)) and not result.violations
    assert result.steps[2]["charge_ah"] > 1.5 and not result.outages


def test_it_does_not_shut_down_under_a_charger_which_could_then_never_wake_it():
    with closing(Board(BQ, [2450] * 16)) as board:
        for _ in range(16):
            board.run(10)
            assert not chip(board).is_shut_down
        assert "sleep" in events(board) and closed(board)[0]


def test_a_bench_run_leaves_a_real_packs_switches_open(board):
    board.link.ask("BENCH pins")
    board.simulated.run(7)
    assert board.link.ask_json("HELLO")["sees_cells"] and board.all_low()


@pytest.mark.parametrize(
    ("monitor", "change", "words"),
    [
        ("", ("cells = 16", "cells = 17"), "serves 3 to 16, not 17; start from pico-passive-12s"),
        ("", ("[current]", '[current]\nchip = "ina226"'), "measures the current; remove it"),
        ("thermistor_beta_k = 3950", ("", ""), "needs thermistors of 3435"),
        ("address = 3", ("", ""), 'is for chip = "ltc6804"'),
        ("", ("shunt_mohm = 0.3", "shunt_mohm = 2"), "would trip at"),
    ],
)
def test_what_the_chip_cannot_do_is_refused_with_the_reason(tmp_path, monitor, change, words):
    with pytest.raises(InputError, match=words):
        Board(variant(tmp_path, monitor, change))


def lose(board, monkeypatch, command, times=1):
    """The chip acknowledges a subcommand, and does nothing."""
    own, lost = chip(board).write, []

    def write(data):
        if data[:2] == bytes((0x3E, command)) and len(lost) < times:
            return lost.append(data)
        return own(data)

    monkeypatch.setattr(chip(board), "write", write)
    return lost


def test_a_command_to_open_a_switch_that_is_lost_is_sent_again(board, monkeypatch):
    lost = lose(board, monkeypatch, 0x94, times=2)  # CHG_PCHG_OFF
    board.run(2.2, cell_dc=[-50, -50])
    assert len(lost) == 2 and closed(board) == (False, True)


def test_a_switch_that_the_chip_never_closes_is_reported(board, monkeypatch):
    board.run(2, cell_dc=[-50, -50])
    lose(board, monkeypatch, 0x96, times=1000)  # ALL_FETS_ON
    board.run(12, cell_dc=[250, 250])
    assert "monitor_reset" in events(board)


def test_a_command_to_close_a_switch_that_is_lost_is_sent_again(board, monkeypatch):
    board.run(2, cell_dc=[-50, -50])
    lost = lose(board, monkeypatch, 0x96)
    board.run(8, cell_dc=[250, 250])
    assert lost and closed(board) == (True, True) and "monitor_reset" not in events(board)


def test_bleeding_moves_from_one_cell_to_another_and_ends():
    keys = {"cells": 5, "policy": "above-min", "pack": NICKEL, "settings": {"threshold_pct": 5}}
    with closing(Board(BQ, [3700, 3950] + [3700] * 3, **keys)) as board:
        board.run(2)
        assert chip(board).bleeding() == 0b10
        for efforts, inputs in (("0 0 -1 0 0", 0b100), ("0 0 0 0 0", 0)):
            board.link.ask(f"PULSE 0 {efforts}")
            board.run(2.2)
            assert chip(board).bleeding() == inputs
