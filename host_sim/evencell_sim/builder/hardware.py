"""The part of the configuration that only a real board needs: chips and pins."""

from math import ceil
from typing import Any
from zlib import crc32

from evencell.storage.records import ROOM_BYTES
from evencell_sim.builder.bq76952 import front_end_config
from evencell_sim.builder.capacity import state_bytes
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.gates import pin_channel
from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Channel
from evencell_sim.files.board import SETTLE_MS, Board
from evencell_sim.files.cell import CellType
from evencell_sim.files.pins import Pin
from evencell_sim.files.schema import naming

OUTPUT_SHUNT_OHM = 0.05
_SWITCHES = ("charge", "discharge", "precharge")
_EEPROM_SAVE_S = 180  # two copies of a million writes each then last eleven years
_BUS_LIMIT_V = {"ina226": 36.0, "ina228": 85.0}
_ADC_MV = 3300  # the supply, which is the most that an analogue input takes
_ADVISED_ADC_V = 3.2  # a little under that, for the tolerance of a divider
_ADS1115_INPUTS = 16  # four chips of four, since it has four addresses
_STATE_MACHINES = 8  # of a Pico's PIO: one for each pattern


def _channel(board: Board, index: int, channel: Channel, pins: list[Pin]) -> dict[str, Any]:
    config: dict[str, Any] = {"kind": channel.kind, "switching": channel.switching}
    if pins:
        return config | pin_channel(board.pins.mcu, channel, pins)
    config |= {"driver": board.file.monitor.chip if channel.kind == "bleed" else channel.kind}
    config["chip"] = index
    if board.has_front_end:  # one chip has the cells of every channel
        config["first"] = sum(len(below.signals) for below in board.channels[:index])
        config["cells"] = len(channel.signals)
    return config


def _chip_layout(board: Board, cell: CellType) -> dict[str, Any]:
    """What the drivers need besides, where the board is not of equal groups on LTC6811s."""
    layout: dict[str, Any] = {}
    if len(set(board.monitor_cells)) > 1:
        layout["monitor_cells"] = board.monitor_cells
    if board.stages[0].spec.circuit == "ltc3300":
        specs: list[Any] = [stage for stage in board.stages if stage.span == 1]
        chains = [stage.spec.chip_cells(stage.units) for stage in specs]
        layout["balancer_cells"] = [c[at : at + 2] for c in chains for at in range(0, len(c), 2)]
    if board.relays_balancer:
        layout |= {"monitor_address": board.file.monitor.address, "tick_ms": board.file.tick_ms}
        layout["thermistors"] = board.thermistors
    if board.has_front_end:
        layout |= {"board": "front_end", "front_end": front_end_config(board, cell)}
    return layout


def _check_adc(key: str, what: str, volts: float, divider: float, decimals: int) -> None:
    if volts / divider > _ADC_MV / 1000:
        least = ceil(10**decimals * volts / _ADVISED_ADC_V) / 10**decimals
        raise InputError(f"{key}: {what} takes {_ADC_MV / 1000:g} V at most; use {least:g} or more")


def _check_ads1115(board: Board, cell: CellType) -> None:
    _check_adc("monitor.tap_divider", "an input", cell.max_v, board.file.monitor.tap_divider, 1)
    inputs = board.cells + board.thermistors + 1  # one more thermistor is on the balancer
    if inputs > _ADS1115_INPUTS or any(c.kind in ("bleed", "ltc3300") for c in board.channels):
        raise InputError(
            f"monitor.chip: ADS1115s have {_ADS1115_INPUTS} inputs and no bleed switches; "
            "use ltc6811"
        )


def _check_ranges(board: Board, cell: CellType) -> None:
    file, pack_v = board.file, board.cells * cell.max_v
    bus_v = pack_v / file.current.bus_divider
    if not board.has_front_end and bus_v > _BUS_LIMIT_V[file.current.chip]:
        raise InputError(
            f"current.bus_divider: {pack_v:.0f} V is too much for an {file.current.chip}; raise it"
        )
    if board.peak_current_a > board.measurable_a:
        key = "max_current_a" if file.max_current_a > board.measurable_a else "peak_current_a"
        raise InputError(
            f"current.shunt_mohm: the monitor would clip before the trip; lower it or {key}"
        )
    if not board.has_front_end:
        _check_adc("link_divider", "the ADC", pack_v, file.link_divider, 0)
    if file.monitor.chip == "ads1115":
        _check_ads1115(board, cell)
    if file.memory and state_bytes(board.cells) > min(1024 * file.memory.size_kb // 4, ROOM_BYTES):
        raise InputError(f"memory.size_kb: is too small for {board.cells} cells; use a larger chip")
    mcu = board.pins.mcu
    if board.relays_balancer and board.pins.buses["spi"] in mcu.fast_spi:
        bus = next(pins for number, pins in mcu.buses["spi"].items() if number not in mcu.fast_spi)
        example = ", ".join(f"{role} = {pins[0]}" for role, pins in bus.items())
        raise InputError(
            f"pins.sck: this bus is too fast for a DC2100's multiplexers; try {example}"
        )
    if sum(channel.kind == "pattern" for channel in board.channels) > _STATE_MACHINES:
        raise InputError(f"cells: a Pico has {_STATE_MACHINES} PIO state machines; use fewer cells")


def needed_roles(board: Board) -> list[str]:
    selects = ["monitor_cs"] if board.file.monitor.kind.on_spi else []
    own_bus = board.channels[0].kind == "ltc3300" and not board.relays_balancer
    selects += ["balancer_cs"] if own_bus else []
    own_can = ["can_rx", "can_tx"] if board.file.can and "can" in board.pins.mcu.buses else []
    selects += ["can_cs"] if board.file.can and not own_can else []
    spi = ["sck", "mosi", "miso"] if selects else []
    switches = [] if board.has_front_end else [*_SWITCHES, "link_adc"]
    return [*switches, "sda", "scl", *spi, *selects, *own_can]


def board_config(board: Board, cell: CellType, firmware: Firmware) -> dict[str, Any]:
    """The whole of a board's config.json."""
    file, pins = board.file, board.pins
    with naming(board.path):
        roles = needed_roles(board)
        pins.require(roles)
        _check_ranges(board, cell)
        channels = [_channel(board, index, *pair) for index, pair in enumerate(pins.channel_pins())]
        layout = _chip_layout(board, cell)
    spi_chips = {"monitor_cs": file.monitor.chip, "balancer_cs": "ltc3300", "can_cs": "mcp2515"}
    hardware: dict[str, Any] = {role: pins.roles[role] for role in roles} | {
        "port": pins.mcu.port,
        **pins.buses,
        "outputs": [*pins.gates, *(pins.roles[role] for role in roles if role in _SWITCHES)],
        "channels": channels,
        "monitor": file.monitor.chip,
        "spi_chips": [[spi_chips[role], pins.roles[role]] for role in roles if role in spi_chips],
        **({"can_crystal_mhz": file.can.crystal_mhz} if file.can and "can_cs" in roles else {}),
        "chips": board.monitors,
        "chip_cells": max(board.monitor_cells),
        "thermistor_beta_k": file.monitor.thermistor_beta_k,
        "tap_divider_pct": round(100 * file.monitor.tap_divider),
        "current": board.current_chip,
        "shunt_uohm": round(1000 * file.current.shunt_mohm),
        "bus_divider_pct": round(100 * file.current.bus_divider),
        "output_shunt_uohm": round(1e6 * OUTPUT_SHUNT_OHM),
        "link_full_mv": round(_ADC_MV * file.link_divider),
        "settle_us": round(1000 * SETTLE_MS),
        "pause_us": round(1000 * board.pause_ms),
    }
    wiring = crc32(repr((hardware, firmware.config["stages"], cell.chemistry)).encode()) >> 2
    # The rest is no part of that checksum: adding one of these must not turn the balancer off.
    hardware |= layout
    for role in pins.optional_roles:
        hardware[role] = pins.roles[role]
        hardware["outputs"].append(pins.roles[role])
    if file.memory:
        hardware["memory"] = file.memory.model_dump(exclude={"size_kb"}) | {
            "size_bytes": 1024 * file.memory.size_kb,
            "save_every_s": _EEPROM_SAVE_S if file.memory.chip == "eeprom" else 0,
        }
    return firmware.config | {"wiring": wiring, "tick_ms": file.tick_ms, "hardware": hardware}
