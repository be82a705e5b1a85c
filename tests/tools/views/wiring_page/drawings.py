"""Reads a wiring drawing, and finds the labels that could not be read."""

import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from .pages import numbers

SVG = "{http://www.w3.org/2000/svg}"


def labels(drawing):
    return [text.text for text in ElementTree.fromstring(drawing).iter(f"{SVG}text")]


def without_shapes(drawing):
    """Its symbols keep their names and places. Their strokes are the installed schemdraw's."""
    root = ElementTree.fromstring(drawing)
    for group in root.find(f"{SVG}defs"):
        del group[:]
    return ElementTree.tostring(root, encoding="unicode")


def text_boxes(root):
    """Each label's left, top, right and bottom, in the widest of the drawing's fonts."""
    for text in root.iter(f"{SVG}text"):
        style, x, y = text.get("class", ""), int(text.get("x")), int(text.get("y"))
        size, bold = 18 if "title" in style else 12, "bold" in style or "title" in style
        font = FontProperties(family="DejaVu Sans", size=size, weight="bold" if bold else "normal")
        width = text_to_path.get_text_width_height_descent(text.text, font, False)[0]
        left = x - width * (0.5 if "middle" in style else "end" in style.split())
        if text.get("transform"):
            yield text.text, (x - 6, y - width / 2, x + 6, y + width / 2)
        else:
            yield text.text, (left, y - 0.75 * size, left + width, y + 0.2 * size)


def line_boxes(root):
    """Of every wire, every symbol, and every edge of a box."""
    for path in root.findall(f"{SVG}g/{SVG}path"):
        for wire in path.get("d").split("M"):
            points = [tuple(map(int, point)) for point in re.findall(r"(\d+),(\d+)", wire)]
            for (x, y), (next_x, next_y) in pairwise(points):
                yield min(x, next_x), min(y, next_y), max(x, next_x), max(y, next_y)
    for use in root.iter(f"{SVG}use"):
        x, y = numbers(use.get("transform"))[:2]
        half_x, half_y = (8, 14) if "rotate" in use.get("transform") else (14, 8)
        if "#ground" not in use.attrib.values():
            yield x - half_x, y - half_y, x + half_x, y + half_y
    for box in root.findall(f"{SVG}g/{SVG}rect"):
        x, y, width, height = (int(box.get(key)) for key in ("x", "y", "width", "height"))
        yield from ((edge, y, edge, y + height) for edge in (x, x + width))
        yield from ((x, edge, x + width, edge) for edge in (y, y + height))


def collisions(drawing):
    def meet(one, other):
        return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]

    root = ElementTree.fromstring(drawing)
    texts, lines = list(text_boxes(root)), list(line_boxes(root))
    width, height = int(root.get("width")), int(root.get("height"))
    found = [(a, b) for (a, one), (b, other) in combinations(texts, 2) if meet(one, other)]
    found += [(words, "a line") for words, box in texts if any(meet(box, line) for line in lines)]
    return found + [
        (w, "the edge") for w, b in texts if min(b) < 0 or b[2] > width or b[3] > height
    ]
