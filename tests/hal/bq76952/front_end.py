"""What the tests of the BQ76952's driver share."""

from types import SimpleNamespace

from evencell_hal.drivers.bq76952_bus import Bus
from evencell_sim.targets.linked import read_events

BQ = "pico-bq76952-16s"
NICKEL = {"cell": "panasonic-18650pf", "nominal_ah": 30}


def recording_bus(has_crc, reply=b""):
    sent = []

    def write(address, register, data):
        sent.append(bytes((address << 1, register, *data)).hex(" ").upper())

    i2c = SimpleNamespace(writeto_mem=write, readfrom_mem=lambda _, __, count: reply[:count])
    return Bus(i2c, lambda time_us: None, has_crc), sent


def chip(board):
    return board.wiring.front_end.chip


def closed(board):
    pins = board.simulated.pins()
    return pins.charge_on, pins.discharge_on


def events(board):
    return [row[1] for row in read_events(board.link, 0) if row[2] not in ("warning", "released")]


def in_monitor(line):
    """The change to a board's file that adds a line to its table of the monitor."""
    return "[monitor]", f"[monitor]\n{line}"
