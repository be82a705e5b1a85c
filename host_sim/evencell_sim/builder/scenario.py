"""A scenario that is ready to run: its files read, and the firmware configured for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from os.path import abspath
from pathlib import Path
from typing import Any

from evencell_sim.builder.firmware import Firmware, configure
from evencell_sim.errors import InputError
from evencell_sim.files.catalog import find
from evencell_sim.files.scenario import Inputs, read_inputs
from evencell_sim.files.schema import naming, read_kind

Source = str | Path | Mapping[str, Any]
_PATH_KEYS = ("board", "cell", "policy", "circuit", "converter")


@dataclass(frozen=True)
class Scenario(Inputs):
    firmware: Firmware

    def on_board(self, board: str, pack: dict[str, Any]) -> Scenario:
        """This pack and these steps on another board, set to the same number of cells."""
        data = self.file.model_dump(exclude_unset=True, exclude={"balancer", "pins"})
        changes = {"board": board, "cells": self.board.cells, "policy": "none", "pack": pack}
        return _build(_merge(data, changes), self.name, self.folder)

    def changed(self, **changes: Any) -> Scenario:
        """A copy with some keys replaced. Tables are merged key by key."""
        data = self.file.model_dump(exclude_unset=True)
        with naming(self.name):
            return _build(_merge(data, changes), self.name, self.folder)


def _merge(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(data)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = _merge(merged[key], value)
        elif value is not None:
            merged[key] = str(value) if isinstance(value, Path) else value
    return merged


def _build(data: Mapping[str, Any], name: str, folder: Path) -> Scenario:
    inputs = read_inputs(data, name, folder)
    file, board, can = inputs.file, inputs.board, None
    if file.inverter:
        can = file.inverter.protocol or (None if board.file.can else "pylontech")
    supply_w = 0.0 if file.parts.exact and file.parts.supply_w is None else None
    firmware = configure(
        board, inputs.cell, file.policy, file.estimator, file.settings, folder, can, supply_w
    )
    return Scenario(**vars(inputs), firmware=firmware)


def _from_here(changes: dict[str, Any]) -> dict[str, Any]:
    """A caller's paths count from the working folder, not from the scenario's."""
    changed = dict(changes)
    for key, value in changes.items():
        if key in ("pack", "balancer") and isinstance(value, dict):
            changed[key] = _from_here(value)
        elif key in _PATH_KEYS and str(value).endswith((".py", ".toml")):
            changed[key] = abspath(value)
    return changed


def load_scenario(source: Source | Scenario = "demo", **changes: Any) -> Scenario:
    """Read a shipped name, a path or a dictionary with the file's keys."""
    changes = _from_here(changes)
    if isinstance(source, Scenario):
        return source.changed(**changes) if any(v is not None for v in changes.values()) else source
    if isinstance(source, Mapping):
        with naming("scenario"):
            return _build(_merge(source, changes), "scenario", Path.cwd())
    path = find("scenario", source)
    with naming(path):
        data = read_kind("scenario", path)
    try:
        return _build(_merge(data, changes), path.stem, path.resolve().parent)
    except InputError as error:
        if changes.get("policy") and str(error).startswith("policy:"):
            raise  # the caller's choice is no fault of the file
        raise InputError(f"{path}: {error}") from None
