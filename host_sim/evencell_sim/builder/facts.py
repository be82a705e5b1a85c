"""What a board's configuration fixes, so that its linked program need not provide for more."""

from typing import Any

_SPAN, _VICTRON = ".span", "config['can'] == 'victron'"


def facts(config: dict[str, Any]) -> dict[str, str]:
    """Expressions as the firmware writes them, with their values on this board.

    Only those that rule out code: a number that may be trimmed stays in the configuration.
    """
    hardware = config["hardware"]
    known: dict[str, object] = {
        "spec['chips']": hardware["chips"],
        "spec['current'] == 'ina228'": hardware["current"] == "ina228",
        "'memory' in spec": "memory" in hardware,
        "self._replay is None": True,  # no board holds the program that replays a log
        "hasattr(port, 'write_piece')": True,  # as every port of ours has
        "'front_end' in spec": "front_end" in hardware,
        "'charge' in spec": "charge" in hardware,
        "'ltc6804' in self.chips": hardware["monitor"] == "ltc6804",
        "'can_tx' in spec": "can_tx" in hardware,
    }
    known[".is_lean"] = known["._is_lean"] = config.get("lean", False)
    if config.get("lean"):
        known["._packs"] = known[".is_waiting"] = known["._is_behind"] = False
        known["._is_calm"] = False
    if not config.get("advice", True):
        known["self._capacities"] = known["self._links"] = None
        for module in ("capacities", "links"):
            known[f"load('evencell.diagnosis.{module}')"] = None
    if "memory" not in hardware:
        known["board.memory"] = None
    if hardware["monitor"] == "ltc6811":
        known["not self._monitor"] = False
    if all(channel["kind"] != "ltc3300" for channel in hardware["channels"]):
        known["self._balancer and (not self._balancer.healthy())"] = False
    if all("pins" in channel for channel in hardware["channels"]):
        known["'pins' in c"] = True
        known["BleedOutput(self, chip)"] = None
    if all(channel["kind"] == "pwm" for channel in hardware["channels"]):
        known["channel['kind'] != 'pwm'"] = False
    if not config["outputs"]:
        known["range(config['outputs'])"] = known["._loop_sensors"] = ()
    # A bench run brings no hardware, but it does bring these: see `refusal`.
    if config["can"]:
        known[_VICTRON] = config["can"] == "victron"
    if "front_end" not in hardware:
        known["config.get('front_end')"] = None
        known["config.get('channel_error_mv', 0)"] = 0
    if all(stage["span"] == 1 for stage in config["stages"]):
        known[_SPAN] = known["spec['span']"] = 1
    return {text: repr(value) for text, value in known.items()}


def refusal(known: dict[str, str]) -> str:
    """The text of a `check_config` that refuses a configuration for which `known` does not hold."""
    lines = ["def check_config(asked):", " pass"]
    absent = " is not on this board; flash it with that"  # as `load` says, so it costs nothing
    if _VICTRON in known:
        lines += [
            f" if asked['can'] and (asked['can'] == 'victron') != {known[_VICTRON]}:",
            f"  raise ValueError(asked['can'] + {absent!r})",
        ]
    if _SPAN in known:
        lines += [
            " for stage in asked['stages']:",
            f"  if stage['span'] != 1: raise ValueError('a stage of modules' + {absent!r})",
        ]
    return "\n".join(lines)
