"""Schemdraw's symbols, as SVG groups to place many times. Each lies along x, around the origin."""

import re
from collections.abc import Callable
from functools import cache
from xml.etree import ElementTree

import schemdraw
from schemdraw import elements

LENGTH = 32  # from one end of a symbol to the other
_UNIT = 24  # of ours in each of schemdraw's, which is the length of a resistor's body
_POINTS_PER_INCH = 72
_NUMBER = re.compile(r"-?\d+\.\d+(e-?\d+)?|-0\b")

_TWO_ENDED: dict[str, Callable[[], elements.Element2Term]] = {
    "capacitor": elements.Capacitor,
    "cell": elements.BatteryCell,  # its positive end first
    "diode": elements.Diode,
    "fuse": elements.Fuse,
    "inductor": elements.Inductor,
    "resistor": elements.Resistor,
    "switch": elements.Switch,
    "thermistor": elements.Thermistor,
    "winding": elements.Inductor,
}
NAMES = tuple(_TWO_ENDED)


def _rounded(text: str) -> str:
    """The last digits of a float differ between machines."""
    return _NUMBER.sub(lambda number: f"{round(float(number[0]), 2) + 0:g}", text)


@cache
def symbol(name: str) -> ElementTree.Element:
    end = LENGTH / _UNIT / 2
    drawn = schemdraw.Drawing(canvas="svg", show=False, inches_per_unit=_UNIT / _POINTS_PER_INCH)
    if name == "ground":  # which hangs from the origin
        drawn.add(elements.Ground().at((0, 0)))
    else:
        drawn.add(_TWO_ENDED[name]().at((-end, 0)).to((end, 0)))
    if name == "winding":  # the dot, over its first end
        drawn.add(elements.Dot(radius=0.05).at((-end, 0.3)))
    group = ElementTree.Element("g", id=name)
    for shape in ElementTree.fromstring(drawn.get_imagedata("svg")):
        keys = {key: _rounded(value) for key, value in shape.items() if key != "style"}
        fill = re.search(r"fill:(black|white)", shape.get("style", ""))
        ElementTree.SubElement(
            group, shape.tag.rpartition("}")[2], keys | ({"fill": fill[1]} if fill else {})
        )
    return group
