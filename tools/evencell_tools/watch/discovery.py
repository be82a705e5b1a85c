"""The entities that Home Assistant is told of. One state message feeds them all."""

from typing import Any, NamedTuple

from evencell import __version__

PREFIX = "homeassistant"
_MOST_STATE = 255  # characters, in Home Assistant


class _Sensor(NamedTuple):
    key: str
    name: str
    device_class: str | None
    unit: str
    digits: int
    value: str = ""  # in the state, if not under its key
    state_class: str = "measurement"


_PACK = [
    _Sensor("soc_pct", "Charge", "battery", "%", 0),
    _Sensor("voltage_v", "Voltage", "voltage", "V", 2),
    _Sensor("current_a", "Current", "current", "A", 2),
    _Sensor("power_w", "Power", "power", "W", 0),
    _Sensor("spread_mv", "Cell spread", "voltage", "mV", 0),
    _Sensor("coldest_c", "Lowest temperature", "temperature", "°C", 1),
    _Sensor("hottest_c", "Highest temperature", "temperature", "°C", 1),
    _Sensor("energy_left_wh", "Energy left", "energy_storage", "Wh", 0),
    _Sensor("empty_in_s", "Time to empty", "duration", "s", 0),
    _Sensor("full_in_s", "Time to full", "duration", "s", 0),
    _Sensor("health_pct", "Health", None, "%", 0),
    _Sensor("energy_in_wh", "Energy in", "energy", "Wh", 0, state_class="total_increasing"),
    _Sensor("energy_out_wh", "Energy out", "energy", "Wh", 0, state_class="total_increasing"),
]
_LIMITS = [
    _Sensor("charge_v", "Charge voltage limit", "voltage", "V", 1),
    _Sensor("charge_a", "Charge current limit", "current", "A", 1),
    _Sensor("discharge_a", "Discharge current limit", "current", "A", 1),
]
_CELL = [
    _Sensor("voltage_v", "voltage", "voltage", "V", 3),
    _Sensor("soc_pct", "charge", None, "%", 1),  # as a `battery`, it could stand for the device's
    _Sensor("balance_a", "balance current", "current", "A", 2),
]
_ALWAYS_KNOWN = ("health_pct", "energy_in_wh", "energy_out_wh")
_STATES = "value_json.faults | map(attribute='state') | list"
# The key, name, class and condition of each that is on or off.
_BINARY = [
    ("fault", "Fault", "problem", f"'trip' in {_STATES} or 'latched' in {_STATES}"),
    ("warning", "Warning", "problem", f"'warning' in {_STATES}"),
    ("old", "Readings old", "problem", "not value_json.fresh"),
    ("charge_on", "Charge switch", None, "value_json.charge_on"),
    ("discharge_on", "Discharge switch", None, "value_json.discharge_on"),
    ("balancing", "Balancing", "running", "value_json.balancer.doing == 'running'"),
]
_WORDS = {
    "faults": ("Faults", "value_json.faults | map(attribute='words') | join('; ') or 'none'"),
    "advice": (
        "What to do",
        "value_json.faults | map(attribute='advice') | first | default('nothing')",
    ),
    "balancer": ("Balancer", "value_json.balancer.doing ~ ': ' ~ value_json.balancer.why"),
}


def _sensors(cells: int, has_limits: bool) -> list[_Sensor]:
    sensors = [sensor._replace(value=f"value_json.{sensor.key}") for sensor in _PACK]
    for sensor in _LIMITS * has_limits:
        value = f"(value_json.limits.{sensor.key} if value_json.limits else none)"
        sensors.append(sensor._replace(key=f"limit_{sensor.key}", value=value))
    for index in range(cells):
        number = str(index + 1).zfill(len(str(cells)))  # so that the names sort in order
        sensors += [
            sensor._replace(
                key=f"cell{index + 1}_{sensor.key}",
                name=f"Cell {number} {sensor.name}",
                value=f"value_json.cells[{index}].{sensor.key}",
            )
            for sensor in _CELL
        ]
    return sensors


def _numeric(sensor: _Sensor) -> dict[str, Any]:
    """An old reading is shown as unknown, and not as a measurement."""
    guard = "" if sensor.key in _ALWAYS_KNOWN else " if value_json.fresh else none"
    return {
        "name": sensor.name,
        "value_template": f"{{{{ {sensor.value}{guard} }}}}",
        "device_class": sensor.device_class,
        "unit_of_measurement": sensor.unit,
        "state_class": sensor.state_class,
        "suggested_display_precision": sensor.digits,
    }


def entities(
    node: str, base: str, state: dict[str, Any], expire_s: int
) -> dict[str, dict[str, Any]]:
    """Each entity's configuration, by its topic."""
    sensors = _sensors(len(state["cells"]), state["limits"] is not None)
    own = {("sensor", sensor.key): _numeric(sensor) for sensor in sensors}
    for key, (name, value) in _WORDS.items():
        own["sensor", key] = {
            "name": name,
            "value_template": f"{{{{ ({value})[:{_MOST_STATE}] }}}}",
        }
    for key, name, device_class, condition in _BINARY:
        template = f"{{{{ 'ON' if {condition} else 'OFF' }}}}"
        own["binary_sensor", key] = {"name": name, "device_class": device_class}
        own["binary_sensor", key]["value_template"] = template
    device = {"identifiers": [node], "name": state["name"], "manufacturer": "evencell"}
    shared = {
        "state_topic": f"{base}/state",
        "availability_topic": f"{base}/availability",
        "expire_after": expire_s,
        "device": device | {"model": state["board"]},
        "origin": {"name": "evencell", "sw_version": __version__},
    }
    return {
        f"{PREFIX}/{component}/{node}/{key}/config": {
            **{name: value for name, value in config.items() if value is not None},
            **shared,
            "unique_id": f"{node}_{key}",
        }
        for (component, key), config in own.items()
    }
