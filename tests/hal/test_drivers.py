"""The real drivers and ports against the chip models, on the simulated machine."""

from contextlib import closing

import pytest

from evencell_hal.board import Output
from evencell_hal.drivers.ltc6811 import pec
from evencell_hal.outputs import Outputs
from evencell_hal.records import BAD_CELLS, BAD_CURRENT
from evencell_sim.virtual.chips import ltc6811
from firmware.packs import UNEVEN_MV
from hal.variants import variant
from rigs import Board
from support import gates

LTC, ADS = "pico-dual-flyback-6s", "pico-coaxial-3m"
ADOW_LOW_BYTES = 0x68, 0x28  # the LTC6811's open-wire test, pulling up and pulling down


@pytest.mark.parametrize(
    ("data", "expected"), [("0001", 0x3D6E), ("0360", 0xF46C), ("123456789ABC", 0xBC24)]
)
def test_pec_matches_the_vendors_vectors(data, expected):
    assert pec(bytearray.fromhex(data), 0, len(data) // 2) == expected


@pytest.mark.parametrize("chip", ["ina228", "ina226"])
@pytest.mark.parametrize("pack_ma", [-6000, -3, 0, 4000])
def test_current_and_pack_voltage_read_true(tmp_path, chip, pack_ma):
    with closing(Board(variant(LTC, tmp_path, ("ina228", chip)))) as board:
        status = board.run(0.5, pack_ma=pack_ma)
    assert status["pack_ma"] == pytest.approx(pack_ma, abs=2)
    assert status["pack_mv"] == pytest.approx(sum(status["cell_mv"]), abs=2)


def test_a_daisy_chain_with_unused_inputs_reads_and_bleeds_the_right_cells(tmp_path):
    cell_mv = [3700 + n for n in range(15)]
    cell_mv[11] = 3900
    path = variant("pico-passive-12s", tmp_path, ("cells = 12", "cells = 15\ngroup_cells = 5"))
    with closing(Board(path, cell_mv, policy="above-min", settings={"threshold_pct": 5})) as board:
        assert board.run(3)["cell_mv"] == cell_mv
        assert board.wiring.chain.discharging() == [0, 0, 0b10]


@pytest.mark.parametrize("name", [LTC, ADS, "pyboard-forward-4s"])
def test_temperatures_are_monotonic_through_freezing(name):
    with closing(Board(name)) as board:
        for dc in (600, 50, 1, -3, -50, -200, -400):
            read = board.run(1.1, cell_dc=[dc] * len(board.sample.cell_dc))["cell_dc"]
            assert read == pytest.approx([dc] * len(read), abs=3)


def test_dividers_read_each_module():
    with closing(Board(ADS, [12370, 13070, 13390])) as board:
        assert board.run(0.5)["cell_mv"] == pytest.approx([12370, 13070, 13390], abs=3)


@pytest.mark.parametrize("tap", range(7))
def test_every_open_tap_is_found_and_stops_everything(tap):
    with closing(Board(LTC, UNEVEN_MV)) as board:
        board.wiring.chain.open_pins = {(0, tap)}
        board.simulated.run(3)
        assert board.status()["open_tap"] == tap and board.all_low()


def test_an_open_tap_is_not_forgotten_when_the_test_commands_are_lost():
    with closing(Board(LTC)) as board:
        chain = board.wiring.chain
        chain.open_pins = {(0, 0)}
        board.simulated.run(3)
        take = chain._take_command
        chain._take_command = lambda frame: frame[1] in ADOW_LOW_BYTES or take(frame)
        board.simulated.run(10)
        assert board.status()["open_tap"] == 0 and board.all_low()


def test_bleed_switches_do_not_outlast_a_reset():
    with closing(Board("pico-passive-12s", policy="none")) as board:
        board.wiring.chain._chips[0].config = bytes.fromhex("fc0000000100")  # as a crash left it
        assert board.wiring.chain.discharging() == [1]
        board.simulated.interrupt("reset")
        assert board.wiring.chain.discharging() == [0]


def test_an_ina228_whose_setup_was_cut_short_is_set_up_again():
    with closing(Board(LTC)) as board:
        chip, writes = board.wiring.current, []
        write = chip.write

        def second_setting_fails(data):
            writes.extend([data] * (len(data) == 3))
            if len(writes) == 2 and len(data) == 3:
                raise OSError(5)
            write(data)

        chip.brown_out()
        chip.write = second_setting_fails
        assert board.run(2)["fresh"]
        write(b"\x0b")
        assert chip.read(2)[0] & 0x80  # DIAG_ALRT's latch bit


@pytest.mark.parametrize("name", [LTC, ADS, "pico-half-bridge-6s"])
def test_a_brown_out_never_gives_a_wrong_reading_or_a_trip(name):
    with closing(Board(name)) as board:
        good = board.run(0.5, pack_ma=-2000)
        for chip in (*board.wiring.i2c.values(), *board.wiring.spi.values()):
            chip.brown_out()
        for _ in range(15):
            status = board.run(0.1)
            assert (status["pack_ma"], status["cell_mv"]) == (good["pack_ma"], good["cell_mv"])
            assert status["discharge_on"]
        assert status["fresh"]


def test_one_bad_checksum_is_ignored_and_a_run_of_them_trips():
    with closing(Board(LTC)) as board:
        board.wiring.chain.corrupt_reads = 1
        assert board.run(0.1)["invalid"] & BAD_CELLS
        assert board.run(2)["faults"] == []
        board.wiring.chain.corrupt_reads = 25
        assert board.run(2)["faults"][0][:2] == ["stale", "trip"] and board.all_low()


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_stuck_spi_line_is_no_reading_at_all(level):
    with closing(Board(LTC)) as board:
        board.wiring.chain.stuck_miso = level
        assert [fault[0] for fault in board.run(2)["faults"]] == ["stale"] and board.all_low()
        board.wiring.chain.stuck_miso = None
        assert board.run(8)["discharge_on"]


@pytest.mark.parametrize("name", [LTC, ADS])
@pytest.mark.parametrize("bit", [BAD_CELLS, BAD_CURRENT])
def test_a_chip_that_stops_converting_is_noticed(name, bit):
    with closing(Board(name)) as board:
        assert board.run(2.5, invalid=bit)["invalid"] & bit and board.all_low()


@pytest.mark.parametrize("name", [LTC, ADS])
def test_a_stuck_i2c_bus_keeps_the_outputs_off_until_it_is_freed(name):
    with closing(Board(name)) as board:
        board.simulated.interrupt("reset")
        board.wiring.stuck_clocks = 60
        assert board.run(2)["invalid"] & BAD_CURRENT and board.all_low()
        assert board.run(10)["discharge_on"]


def test_an_ltc6811_whose_reference_has_drifted_is_not_believed(monkeypatch):
    with closing(Board(LTC)) as board:
        assert board.run(3)["discharge_on"]
        monkeypatch.setattr(ltc6811, "SECOND_REFERENCE_V", 3.06)  # the datasheet allows 3.01
        assert not board.run(4)["discharge_on"] and not board.switching()


def test_a_relay_never_moves_under_current():
    log = []

    class Logged(Output):
        def start(self):
            log.append((self, self.mask))

        def stop(self):
            log.append((self, 0))

    converter, relays = Logged(), Logged()
    outputs, running = Outputs([converter, relays], [True, False]), False
    for closed in (0b111, 0b111, 0b101, 0b101, 0):
        outputs.show([gates(50000, 1, 0.4), gates(0, closed, 1.0)])
        moved = False
        for output, mask in log:
            if output is relays:
                assert not running
            else:
                assert not (moved and mask)
                running = bool(mask)
            moved = output is relays
        log.clear()
        assert running == (not moved)
