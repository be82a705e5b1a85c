"""Part values for a board of another size."""

from math import ceil
from typing import Any, get_args

from evencell_sim.builder.capacity import state_bytes
from evencell_sim.files.balancer import Spec
from evencell_sim.files.board import BoardFile, MemoryChip
from evencell_sim.files.cell import CellType

_RATINGS_V = (20, 30, 40, 60, 80, 100, 150, 200, 250, 400, 600)  # of MOSFETs that can be bought

_ADC_V = 3.2  # of its 3.3, which leaves room for the resistors' tolerance
_BUS_V = {"ina226": 35.0, "ina228": 82.5}  # of their 36 and 85, likewise
_MOST_LINK_DIVIDER = 150  # that a board file takes
_MEMORY_QUARTERS = 4  # the state has one of them

# The stage between groups. All is assumed, in the proportions of pico-home-16s.
_FREQ_HZ = 50_000
_DUTY = 0.45  # a core that sees a group's voltage both ways resets up to 0.5
_MOST_MEAN_A = 1.4  # from a group: about what one small core can pass
_MEAN_C = 0.25  # of smaller cells, which leaves most of their current to the load
_PEAK_MARGIN = 1.25  # a core may have a fifth less inductance than it should
_CLAMP_FACTOR = 2  # of the reflected pack; a lower clamp takes more of the energy
_SWITCH_DROP, _WINDING_DROP = 0.005, 0.007  # of a group's voltage, at the peak
_DIODE_V = 0.9  # the pack's diode blocks twice the pack's voltage: too much for most Schottkys
_DRIVER_W = 0.1


def rounded(value: float, digits: int = 4) -> float:
    return value if isinstance(value, int) else float(f"{value:.{digits}g}")


def _rating_v(needed_v: float) -> float:
    return next((rating_v for rating_v in _RATINGS_V if rating_v >= needed_v), ceil(needed_v))


def scaled_keys(spec: Spec, ratio: float) -> dict[str, Any]:
    """What changes in a circuit's table, for `ratio` times as many units."""
    scaled = spec.scaled(ratio).items()
    keys = {key: rounded(value) for key, value in scaled if value != getattr(spec, key, None)}
    if "switch_rating_v" in keys:
        keys["switch_rating_v"] = _rating_v(keys["switch_rating_v"])
    return keys


def between_table(sizes: list[int], cell: CellType) -> dict[str, Any]:
    """A flyback from any one of these groups to the whole pack."""
    group_v, turns = max(sizes) * cell.max_v, sum(sizes) / max(sizes)
    peak_a = 2 * min(_MOST_MEAN_A, _MEAN_C * cell.capacity_ah) / _DUTY
    group_uh = rounded(1e6 * group_v * _DUTY / _FREQ_HZ / peak_a, 3)
    winding_ohm, clamp_v = _WINDING_DROP * group_v / peak_a, ceil(_CLAMP_FACTOR * group_v)
    return {
        "circuit": "shared-flyback",
        "freq_hz": _FREQ_HZ,
        "duty": _DUTY,
        "cell_inductance_uh": group_uh,
        "pack_inductance_uh": rounded(group_uh * turns**2, 3),
        "clamp_v": clamp_v,
        "switch_rating_v": _rating_v(group_v + clamp_v),
        "switch_ohm": rounded(_SWITCH_DROP * group_v / peak_a, 2),
        "cell_winding_ohm": rounded(winding_ohm, 2),
        "pack_winding_ohm": rounded(winding_ohm * turns**2, 2),
        "diode_v": _DIODE_V,
        "driver_w": _DRIVER_W,
        "peak_a": rounded(_PEAK_MARGIN * peak_a, 2),
    }


def sensor_keys(model: BoardFile, cells: int, cell: CellType) -> dict[str, Any]:
    """What changes in the dividers, for a board whose monitor is no front end."""

    def divider(present: float, usual: float, most_v: float) -> float:
        needed = ceil(cells * cell.max_v / most_v)
        # One that was raised for a larger pack would waste the input's range.
        return max(needed, present if cells > model.cells else min(present, usual))

    keys: dict[str, Any] = {}
    usual = BoardFile.model_fields["link_divider"].default
    link = min(divider(model.link_divider, usual, _ADC_V), _MOST_LINK_DIVIDER)
    if link != model.link_divider:
        keys["link_divider"] = link
    bus = divider(model.current.bus_divider, 1, _BUS_V[model.current.chip])
    if bus != model.current.bus_divider:
        keys["current"] = model.current.model_dump(exclude_unset=True) | {"bus_divider": bus}
    return keys


def memory_table(chip: MemoryChip, cells: int) -> dict[str, Any]:
    """The same chip, or a larger one if the state of so many cells needs it."""
    table = chip.model_dump(exclude_unset=True)
    needed_kb = _MEMORY_QUARTERS * state_bytes(cells) / 1024
    if needed_kb > chip.size_kb:
        sizes_kb = get_args(MemoryChip.model_fields["size_kb"].annotation)
        table["size_kb"] = min(size_kb for size_kb in sizes_kb if size_kb >= needed_kb)
    return table
