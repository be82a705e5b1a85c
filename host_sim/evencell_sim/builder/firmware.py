"""Makes the firmware's configuration: all that a board is told, and nothing of the truth."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evencell import estimators, policies
from evencell.balancer.stage import Stage
from evencell.bms import Bms
from evencell.cell import Cell
from evencell.controller import CONFIG_FORMAT
from evencell.converters import Converter
from evencell.protection.rules import default_rules
from evencell.settings import Settings
from evencell_sim.builder.trial import try_stage
from evencell_sim.errors import InputError, suggest
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CHEMISTRIES, CellType
from evencell_sim.files.mcus import MCUS
from evencell_sim.files.schema import naming
from evencell_sim.files.user_code import blame, exported_class, import_user_file, kind_of

DEFAULT_ESTIMATOR = "kalman"
# By how a cell file was made: the doubt in its model, from 0 to 1, and in its capacity, in %.
_DOUBTS = {
    "drives": (0.0, 1.5),
    "pulses": (0.3, 1.5),
    "steady-loads": (0.3, 1.5),
    "borrowed": (0.8, 4.0),
    "datasheet": (1.0, 4.0),
}
# The most that a current monitor is off: its datasheet's offset, and 3 uV of thermocouples.
_OFFSET_UV = {"ina228": 4.0, "ina226": 13.0, "bq76952": 10.6}
_FRONT_END_LAG_MS = 500  # it closes a switch within 250 ms, and reads the load within 190 more
_GUESSED_DOUBT = 0.5  # one sigma of a current that may be off by a factor of two
_SUPPLY_SHARE = 0.2  # of a stated draw, which depends on how busy the board is
_MOST_FRAME_V = 327  # the inverter's frames give the pack's voltage in 15 bits of 10 mV
_RUINED_MV = 1500  # an anode's copper dissolves, and a charge plates it out as a short
_DEEP_PCT = 96  # of the lower limit: under this, a cell with such copper must be revived gently


@dataclass(frozen=True)
class Firmware:
    config: dict[str, Any]
    policy: str
    policy_path: Path | None  # a user's own policy, which must travel with the firmware
    converter_paths: dict[str, Path] = field(default_factory=dict)  # likewise, by module
    notes: list[str] = field(default_factory=list)  # doubts about a user's converter

    def own_modules(self) -> dict[str, Path]:
        """The user's files, by the names of their modules."""
        policy = {self.config["policy_module"]: self.policy_path} if self.policy_path else {}
        return self.converter_paths | policy

    def import_policy(self) -> None:
        """Import the user's files, a converter too, where the firmware will look for them."""
        for name, path in self.own_modules().items():
            import_user_file(kind_of(name), path)

    def stages(self) -> list[Stage]:
        """Each converter with its policy, made without a BMS around them."""
        self.import_policy()
        config = self.config
        cell, settings = Cell(config["cell"]), Settings(config, default_rules(config))
        try:
            return [
                Stage(spec, config["policy_module"], cell, settings) for spec in config["stages"]
            ]
        except Exception as error:
            takes = "(converter, settings)" if self.policy_path else "(spec, units, settings)"
            self.blame_policy(error, f"; its __init__ takes {takes}")
            raise

    def boot(self) -> Bms:
        self.import_policy()
        return Bms(self.config)

    def blame_policy(self, error: Exception, advice: str = "") -> None:
        """If the user's own code is running, raise `error` as one line that names its place."""
        if own := self.own_modules():
            name, path = list(own.items())[-1]
            vague = InputError(f"{kind_of(name)}: {path}: {error!r}{advice}")
            raise blame(error) or vague from error


def _milli(value: float) -> int:
    return round(value * 1000)


def _protection_levels(cell: CellType) -> list[int]:
    """In the order in which `default_rules` takes them. A level of 0 mV never trips."""
    chemistry = CHEMISTRIES[cell.chemistry]
    deep_mv = _milli(cell.min_v) * _DEEP_PCT // 100 if chemistry.has_copper else 0
    ruined_mv = min(_RUINED_MV, deep_mv * _DEEP_PCT // 100)  # a cell file may go lower than most
    limits_dc = [round(10 * celsius) for celsius in (*cell.charge_c, *cell.discharge_c)]
    return [*chemistry.release_mv, deep_mv, ruined_mv, *limits_dc]


def cell_config(cell: CellType) -> dict[str, Any]:
    model_doubt, capacity_doubt_pct = _DOUBTS[cell.made_from]
    return {
        "chemistry": cell.chemistry,
        "capacity_mah": _milli(cell.capacity_ah),
        "full_mv": _milli(cell.full_v),
        "empty_mv": _milli(cell.empty_v),
        "max_mv": _milli(cell.max_v),
        "min_mv": _milli(cell.min_v),
        "levels": _protection_levels(cell),
        "gassing_pct": cell.file.gassing_soc_pct,
        # Without a fit, assume that the curve is good to about a point of a nickel cell.
        "model_error_mv": cell.file.model_error_mv or 2.5 * cell.full_v,
        "doubt": model_doubt,
        "capacity_doubt": (cell.file.capacity_error_pct or capacity_doubt_pct) / 100,
        "hysteresis_rate": cell.file.hysteresis_rate,
        "tau_s": cell.tau_s,
        "ocv_soc_bp": [round(soc * 100) for soc in cell.ocv_soc_pct],
        "ocv_uv": [round(volts * 1e6) for volts in cell.ocv_v],
        "hysteresis_uv": [round(volts * 1e6) for volts in cell.hysteresis_v],
        "table_soc_pct": cell.file.table_soc_pct,
        "table_dc": [round(celsius * 10) for celsius in cell.table_temperature_c],
        "tables_uohm": [
            [round(o * 1e6) for row in table for o in row] for table in cell.tables_ohm
        ],
    }


def _stage_configs(board: Board) -> list[dict[str, Any]]:
    configs, outputs = [], 0
    for stage in board.stages:
        place: dict[str, Any] = {
            "first": stage.first,
            "units": stage.units,
            "span": stage.span,
            "first_output": outputs,
        }
        place |= {"spans": list(stage.spans)} if stage.spans else {}
        configs.append(place | {"circuit": stage.spec.label, "values": stage.spec.told()})
        if stage.spec.converter:
            path = Path(stage.spec.converter)
            configs[-1]["converter_module"] = _own_module("converter", path, Converter)
        outputs += stage.spec.outputs(stage.units)
    return configs


def _sensor_doubts(board: Board) -> dict[str, Any]:
    """Only where the board is less sure than one with an LTC6811 and a converter of known parts."""
    kind = board.file.monitor.kind
    doubts = {
        "front_end": kind.is_front_end,
        "channel_error_mv": kind.extra_error_mv,
        "pack_error_mv": kind.pack_error_mv,
        "switch_lag_ms": _FRONT_END_LAG_MS * kind.is_front_end,
        "balancer_doubt": _GUESSED_DOUBT * bool(board.stages[0].spec.guessed),
    }
    return {key: value for key, value in doubts.items() if value}


def _own_module(kind: str, path: Path, base: type) -> str:
    exported_class(kind, path, kind.upper(), base)
    return import_user_file(kind, path).__name__


def check_estimator(name: str) -> str:
    if name not in estimators.NAMES:
        raise InputError(f"estimator: none named {name!r}; {suggest(name, estimators.NAMES)}")
    return name


def _check_settings(config: dict[str, Any], changes: dict[str, Any]) -> None:
    """Add `changes` to the configuration if the firmware's own checks pass them."""
    settings = Settings(config, default_rules(config))
    names: list[str] = []
    while name := settings.name(len(names)):
        names.append(name)
    for name in changes:
        if name not in names:
            raise InputError(f"settings.{name}: unknown key; {suggest(name, names)}")
    try:
        settings.update(changes)
    except ValueError as error:
        raise InputError(f"settings.{error}") from None
    config["settings"] = config["settings"] | changes


def _check_stages(board: Board, cell: CellType, firmware: Firmware) -> None:
    for stage, wired in zip(firmware.stages(), board.stages, strict=True):
        if len(stage.gates) != (count := len(wired.spec.channels(wired.units))):
            raise InputError(
                f"converter: sets channels = {len(stage.gates)}, but the circuit has {count}"
            )
        if wired.spec.converter and wired is board.stages[0 if wired.span == 1 else -1]:
            firmware.notes.extend(try_stage(stage, wired, cell, firmware.config))
        try:
            reason = stage.policy.unfit()
        except Exception as error:
            firmware.blame_policy(error, "; its __init__ must call that of Policy")
            raise
        if reason:
            raise InputError(f"policy: {board.name} cannot run {firmware.policy}: {reason}")


def configure(
    board: Board,
    cell: CellType,
    policy: str | None = None,
    estimator: str | None = None,
    settings: dict[str, Any] | None = None,
    folder: Path | None = None,
    can: str | None = None,
    supply_w: float | None = None,
) -> Firmware:
    board.check_ratings(cell)
    if policy is None:
        policy, folder = board.file.policy, board.path.parent
    policy_path = ((folder or Path()) / policy).resolve() if policy.endswith(".py") else None
    if not policy_path and policy not in policies.NAMES:
        raise InputError(f"policy: no policy named {policy!r}; {suggest(policy, policies.NAMES)}")
    module = board.stages[0].spec.planner if policy == "planner" else policy
    most_a, current = board.file.max_current_a, board.file.current
    supply_w = board.file.supply_w if supply_w is None else supply_w
    config: dict[str, Any] = {
        "format": CONFIG_FORMAT,
        "board": board.name,
        "cells": board.cells,
        "thermistors": board.thermistors,
        "outputs": board.outputs,
        "stacked_taps": board.file.monitor.chip == "ads1115",
        "run_share": board.run_share,
        "charge_ma": _milli(min(cell.max_charge_a, most_a)),
        "discharge_ma": _milli(min(cell.max_discharge_a, most_a)),
        "peak_charge_ma": _milli(min(cell.peak_charge_a, board.peak_current_a)),
        "peak_discharge_ma": _milli(min(cell.peak_discharge_a, board.peak_current_a)),
        "switch_ma": _milli(most_a),
        "supply_mw": _milli(supply_w or 0.0),
        "supply_doubt_mw": _milli(board.supply_w if supply_w is None else _SUPPLY_SHARE * supply_w),
        "current_error_ma": max(1, round(_OFFSET_UV[board.current_chip] / current.shunt_mohm)),
        "upkeep": board.upkeep,
        "cell": cell_config(cell),
        "estimator": check_estimator(estimator or DEFAULT_ESTIMATOR),
        "policy_module": _own_module("policy", policy_path, policies.Policy)
        if policy_path
        else f"evencell.policies.{module}",
        "stages": _stage_configs(board),
        "can": can or (board.file.can and board.file.can.protocol),
        "settings": {},
    } | _sensor_doubts(board)
    if MCUS[board.file.mcu].linked:
        config["lean"] = True
    if config["can"] and board.cells * cell.max_v > _MOST_FRAME_V:
        raise InputError(
            f"can: the inverter's frames reach {_MOST_FRAME_V} V at most; use fewer cells"
        )
    with naming(board.path):
        _check_settings(config, board.file.settings)
    _check_settings(config, settings or {})
    converters = {
        spec["converter_module"]: Path(stage.spec.converter)
        for spec, stage in zip(config["stages"], board.stages, strict=True)
        if stage.spec.converter
    }
    firmware = Firmware(config, policy, policy_path, converters)
    _check_stages(board, cell, firmware)
    return firmware
