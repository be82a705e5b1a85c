"""A sheet to draw on, in pixels from its top left corner.

Its text is its own: schemdraw would read a user's as markup, and sets it differently where ziamath
is installed.
"""

from unicodedata import east_asian_width
from xml.etree.ElementTree import Element, SubElement, tostring

from evencell_tools.views.wiring_page.drawing.symbols import LENGTH, symbol
from evencell_tools.views.wiring_page.markdown import one_line

WIDTH, MARGIN = 900, 16  # a repository's page shows about this much without shrinking it
LINE = 15  # from one line of text to the next
_FONT, _TITLE_FONT = 12, 18
_HALF = LENGTH // 2
# Of the font's size, in DejaVu Sans Bold, which is about the widest that a viewer will choose.
_NARROW, _USUAL, _WIDE = 0.42, 0.72, 1.1

# Dark ink on its own white ground, so that it reads the same on a light page and a dark one.
_STYLE = (
    f"text{{font-size:{_FONT}px;font-family:Helvetica,Arial,'DejaVu Sans',sans-serif;fill:#111}}"
    f".title{{font-size:{_TITLE_FONT}px;font-weight:bold}}.bold{{font-weight:bold}}"
    ".signal{fill:#0645ad}.note{fill:#555}.middle{text-anchor:middle}.end{text-anchor:end}"
)
MONITOR, BALANCER, OTHER, REACH = "#e3eefb", "#e4f4e1", "#f1f1f1", "#ffe9b8"

Point = tuple[int, int]


def _fitted(text: str, size: int, room: int) -> str:
    used = 0.0
    for index, letter in enumerate(text):
        is_wide = letter in "mwMW@%" or east_asian_width(letter) in "WF"
        used += size * (_WIDE if is_wide else _NARROW if letter in " .,:;'-fijlrtI" else _USUAL)
        if used > room:
            return text[: max(index - 2, 0)] + "…"
    return text


class Sheet:
    def __init__(self) -> None:
        self._boxes = Element("g", stroke="#444")
        self._ink = Element("g", {"stroke": "#111", "fill": "none", "stroke-width": "1.3"})
        self._texts = Element("g")
        self._wires: dict[bool, list[str]] = {False: [], True: []}
        self._dots: list[Point] = []
        self._symbols: set[str] = set()

    def wire(self, *points: Point, heavy: bool = False) -> None:
        """A heavy one carries the pack's current."""
        self._wires[heavy].append("M" + " ".join(f"{x},{y}" for x, y in points))

    def dot(self, x: int, y: int) -> None:
        self._dots.append((x, y))

    def place(self, name: str, x: int, y: int, degrees: int = 0, mirrored: bool = False) -> None:
        self._symbols.add(name)
        moves = (
            f"translate({x} {y})" + f"rotate({degrees})" * bool(degrees) + "scale(-1 1)" * mirrored
        )
        SubElement(self._ink, "use", {"xlink:href": f"#{name}", "transform": moves})

    def run(
        self, left: int, right: int, y: int, *parts: tuple[str, int], heavy: bool = False
    ) -> None:
        """A level wire, through each symbol at its x. A name that ends in -back is mirrored."""
        for name, x in parts:
            self.wire((left, y), (x - _HALF, y), heavy=heavy)
            self.place(name.removesuffix("-back"), x, y, mirrored=name.endswith("-back"))
            left = x + _HALF
        self.wire((left, y), (right, y), heavy=heavy)

    def drop(
        self, x: int, top: int, bottom: int, *parts: tuple[str, int], heavy: bool = False
    ) -> None:
        """An upright wire, through each symbol at its y."""
        for name, y in parts:
            if top < y - _HALF:
                self.wire((x, top), (x, y - _HALF), heavy=heavy)
            self.place(name, x, y, 90)
            top = y + _HALF
        if top < bottom:
            self.wire((x, top), (x, bottom), heavy=heavy)

    def box(self, left: int, top: int, right: int, bottom: int, fill: str) -> None:
        place = {"x": left, "y": top, "width": right - left, "height": bottom - top, "rx": 3}
        SubElement(
            self._boxes, "rect", {key: str(value) for key, value in place.items()}, fill=fill
        )

    def text(
        self, x: int, y: int, words: str, style: str = "", room: int = 0, upright: bool = False
    ) -> None:
        """Centred on `y`. Give the `room` for a user's text, which is then cut to fit."""
        size, words = _TITLE_FONT if "title" in style else _FONT, one_line(words)
        if words:
            element = SubElement(self._texts, "text", x=str(x), y=str(y + size // 3))
            element.text = _fitted(words, size, room) if room else words
            element.attrib |= {"class": style} if style else {}
            element.attrib |= {"transform": f"rotate(-90 {x} {y})"} if upright else {}

    def lines(self, x: int, y: int, lines: list[str], style: str = "", room: int = 0) -> None:
        """Centred on `y` together, and the first in bold."""
        top = y - LINE * (len(lines) - 1) // 2
        for index, line in enumerate(lines):
            self.text(
                x, top + LINE * index, line, f"{style} {'' if index else 'bold'}".strip(), room
            )

    def heading(self, words: str, y: int) -> int:
        """Returns where the drawing under it may start."""
        self.box(MARGIN, y + 12, WIDTH - MARGIN, y + 13, "#444")
        self.text(MARGIN, y + 28, words, "bold")
        return y + 44

    def svg(self, title: str, height: int) -> str:
        size = {"width": str(WIDTH), "height": str(height)}
        spaces = {
            "xmlns": "http://www.w3.org/2000/svg",
            "xmlns:xlink": "http://www.w3.org/1999/xlink",
        }
        root = Element("svg", spaces | size, viewBox=f"0 0 {WIDTH} {height}")
        SubElement(root, "title").text = one_line(title)
        SubElement(root, "style").text = _STYLE
        SubElement(root, "defs").extend([symbol(name) for name in sorted(self._symbols)])
        SubElement(root, "rect", size, fill="#fff")
        SubElement(self._ink, "path", d="".join(self._wires[False]))
        SubElement(self._ink, "path", {"d": "".join(self._wires[True]), "stroke-width": "3"})
        dots = "".join(f"M{x},{y}h0" for x, y in self._dots)
        SubElement(self._ink, "path", {"d": dots, "stroke-width": "7", "stroke-linecap": "round"})
        root.extend([self._boxes, self._ink, self._texts])
        # An element on each line, so that a change to a shipped drawing can be read in a diff.
        return tostring(root, encoding="unicode").replace("><", ">\n<").replace(" />", "/>") + "\n"
