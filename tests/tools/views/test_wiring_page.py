"""Expected values are from the makers' documents, from arithmetic shown here, or from the simulator."""

import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from evencell_sim import InputError, simulate
from evencell_sim.builder.bq76952 import front_end_config
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.mcus import MCUS
from evencell_tools.cli import run
from evencell_tools.views.wiring_page import wiring_drawing, wiring_page
from evencell_tools.views.wiring_page.controllers import CONTROLLERS
from evencell_tools.views.wiring_page.drawing.symbols import NAMES, symbol
from evencell_tools.views.wiring_page.markdown import paragraph
from evencell_tools.views.wiring_page.values import exact_resistors
from support import ROOT, names

SVG = "{http://www.w3.org/2000/svg}"
C1 = "pico-bq76952-16s"


@pytest.fixture
def changed(tmp_path):
    """A user's copy of a shipped board, with each old text replaced by the one after it."""

    def load(name, *texts):
        text = shipped("board")[name].read_text()
        for old, new in zip(texts[::2], texts[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "mine.toml").write_text(text)
        return load_board(tmp_path / "mine.toml")

    return load


def stored(name, file="README.md"):
    return (ROOT / "boards" / name / file).read_text("utf-8")


def prose(page):
    return " ".join(page.split())


def rows(page, first_title):
    """The rows of every table whose first column has that title."""
    tables = [block for block in page.split("\n\n") if block.startswith(f"| {first_title}")]
    lines = [line for table in tables for line in table.splitlines()[2:]]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def part(page, name):
    """Its quantity, value, rating and tolerance."""
    (row,) = (row for row in rows(page, "Quantity") if row[1].startswith(name))
    return [int(row[0]), *row[2:]]


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def ohms(text):
    scales = {"": 1, "k": 1e3, "M": 1e6}
    return sum(float(n) * scales[prefix] for n, prefix in re.findall(r"([\d.]+) (k|M|)ohm", text))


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


@pytest.mark.parametrize("name", shipped("board"))
def test_a_shipped_page_and_its_drawing_are_those_of_the_board_file(name):
    board = load_board(name)
    assert stored(name) == wiring_page(board), "run `make wiring`"
    drawings = stored(name, "wiring.svg"), wiring_drawing(board)
    assert without_shapes(drawings[0]) == without_shapes(drawings[1]), "run `make wiring`"


def test_every_symbol_has_a_shape():
    assert all(len(symbol(name)) for name in (*NAMES, "ground"))


@pytest.mark.parametrize("name", shipped("board"))
def test_a_shipped_drawing_is_small_and_legible_and_has_every_cell_and_pin(name):
    drawing, page = stored(name, "wiring.svg"), stored(name)
    assert len(drawing) < 80_000 and collisions(drawing) == []
    words = labels(drawing)
    assert {f"cell {n + 1}" for n in range(load_board(name).cells)} <= set(words)
    assert {row[0] for row in rows(page, "Pin")} <= set(words)
    assert "nothing has run on physical hardware" in " ".join(words)
    assert (
        "Nobody has yet built this board, and nothing here has run on physical hardware"
        in prose(page)
    )


def test_the_check_of_legibility_sees_a_label_on_a_wire():
    drawing = stored(C1, "wiring.svg")
    assert ("cell 1", "a line") in collisions(re.sub(r'x="\d+"(?=.*>cell 1<)', 'x="390"', drawing))


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("pico-home-16s", ("cells = 16", "cells = 15")),
        ("pico-passive-12s", ("cells = 12", "cells = 2")),
        (
            "pico-passive-12s",
            ("cells = 12", "cells = 13", "[pins]", "[pins]\nsupply_off = 2\nheater = 3"),
        ),
        ("pico-passive-12s", ('mcu = "pico"', 'mcu = "pico2"\nsupply_w = 0')),
        ("pico-ltc3300-12s", ("cells = 12", "cells = 17\nlink_divider = 23")),
        ("pico-ltc3300-12s", ("cells = 12", "cells = 3")),
        ("pico-dc2259a-12s", ("cells = 12", "cells = 13")),
        (
            "pico-coaxial-3m",
            ("winding = 1", "winding = 2", "[310, 320, 320]", "320", "[0, 2,", "[0, 1, 2,"),
        ),
        (C1, ("cells = 16", "cells = 3")),
        (C1, ('mcu = "pico"', 'mcu = "pico2"')),
        (C1, ("cells = 16", "cells = 4", "[monitor]", "[monitor]\ntop_cell_on_16 = false")),
    ],
)
def test_a_users_board_gets_a_legible_drawing(changed, name, texts):
    board = changed(name, *texts)
    assert collisions(wiring_drawing(board)) == []
    assert "refuses" not in wiring_page(board)


def test_every_microcontroller_has_its_supply_and_a_pico_its_header():
    assert set(CONTROLLERS) == set(MCUS)
    header = CONTROLLERS["pico"].header  # as in the Pico's datasheet
    expected = {0: 1, 15: 20, 16: 21, 22: 29, 28: 34, "3V3": 36, "VSYS": 39}
    assert all(header[pin] == f"pin {number}" for pin, number in expected.items())


def test_a_nucleos_connector_pins_are_given_as_unconfirmed():
    page = stored("nucleo-bq76952-16s")
    places = {row[0] for row in rows(page, "Pin")}
    assert places == {"PB8 (CN7-2)", "PB9 (CN7-4)", "PG0 (CN9-29)", "PG1 (CN9-30)"}
    assert "Check them against UM1974" in prose(page) and "coin cell would keep nothing" in prose(
        page
    )


@pytest.mark.parametrize("name", [C1, "pico-passive-12s"])
def test_a_pico_2_is_warned_of_its_leaking_inputs(changed, name):
    page = wiring_page(changed(name, 'mcu = "pico"', 'mcu = "pico2"'))
    assert "erratum E9" in prose(page)
    assert all(ohms(row[3]) < 8200 for row in rows(page, "Pin") if "ground" in row[3])


def test_the_divider_on_vbus_drains_under_a_milliampere():
    page = stored("pico-ltc3300-96s")
    upper, lower = (ohms(part(page, f"{end} resistor of VBUS")[1]) for end in ("Upper", "Lower"))
    assert 1 + upper / lower == pytest.approx(5, rel=5e-4) and 96 * 4.25 / (upper + lower) < 1e-3


def test_the_gates_are_listed_in_the_order_of_the_board_file(changed):
    page = wiring_page(changed("pico-shared-flyback-4s", "[0, 1, 2, 3]", "[3, 0, 2, 1]"))
    assert [(row[0][:3], row[1]) for row in rows(page, "Pin")[:2]] == [("GP3", "M1"), ("GP0", "M2")]


def test_each_chained_monitor_has_its_own_thermistors_on_its_own_negative_end(changed):
    page = wiring_page(changed("pico-passive-12s", "cells = 12", "cells = 13"))
    assert [(row[1], row[3]) for row in rows(page, "Chip")] == [
        ("cells 1 to 7", "tap 0"),
        ("cells 8 to 13", "tap 7"),
    ]
    assert part(page, "NTC")[0] == 2 * (4 + 1) and "to that chip's V-" in prose(page)


@pytest.mark.parametrize(("cells", "least_v"), [(2, 11), (4, 4 * 4.2)])
def test_a_monitors_own_supply_is_over_11_volts_and_over_its_top_cell(changed, cells, least_v):
    page = wiring_page(changed("pico-passive-12s", "cells = 12", f"cells = {cells}"))
    _, value, _, tolerance = part(page, "Supply for an LTC6811")
    assert least_v <= numbers(value)[0] * (1 - numbers(tolerance)[0] / 100) < least_v + 3


def test_each_ltc3300_is_drawn_with_its_reach(changed):
    words = labels(wiring_drawing(changed("pico-ltc3300-12s", "cells = 12", "cells = 17")))
    assert [w for w in words if w.startswith("taps ")] == [
        "taps 0 to 12",
        "taps 6 to 17",
        "taps 12 to 17",
    ]


def test_unequal_groups_add_up_in_the_parts_list(changed):
    page = wiring_page(changed("pico-home-16s", "cells = 16", "cells = 15"))
    assert part(page, "Flyback transformer")[0] == 15 and part(page, "LTC3300-1")[0] == 4
    assert "group of 8 (cells 1 to 8)" in page and "group of 7 (cells 9 to 15)" in page


def test_the_dividers_divide_as_the_driver_takes_them_to_and_their_drain_is_told():
    page = stored("pico-coaxial-3m")
    ratios = [1 + ohms(row[2]) / ohms(row[3]) for row in rows(page, "Input")[:3]]
    assert ratios == pytest.approx([5, 10, 15], rel=5e-4)
    each_ma, lowest_ma = numbers(re.search(r"Each divider draws.*? from cell 1", prose(page))[0])[
        :2
    ]
    assert each_ma == pytest.approx(12 / 50, rel=0.05)  # 12 V on 50 kohm
    assert lowest_ma == pytest.approx(3 * each_ma, rel=0.05)
    assert part(page, "Lower resistor of a tap")[3].startswith("0.1 %")


@pytest.mark.parametrize("ohm", [1000, 9999, 40_000, 150_000, 967_500, 1_117_500])
def test_any_divider_is_made_of_two_stock_resistors_at_most(ohm):
    assert sum(exact_resistors(ohm)) == pytest.approx(ohm, rel=5e-4)


def precharged(board, resistor_ohm, load_ohm, millifarad, joules=1000.0, **keys):
    """The simulator's pack, restarted onto such a load."""
    cell = board.default_cell()
    nominal_v = board.cells * (cell.full_v + cell.empty_v) / 2
    scenario = {"board": str(board.path), "policy": "none", "steps": ["Rest for 20 s"], "step_s": 1}
    return simulate(
        scenario,
        fault=[{"kind": "reset", "at_s": 10}],
        load={"standing_w": nominal_v**2 / load_ohm, "capacitance_mf": millifarad},
        switches={"precharge_ohm": resistor_ohm, "pulse_j": joules},
        **keys,
    )


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("pico-passive-12s", ()),
        ("pico-forward-4s", ()),
        ("pico-passive-12s", ("[pins]", "[settings]\nprecharge_ms = 1500\n[pins]")),
        ("pico-passive-12s", ("cells = 12", "cells = 20\ntick_ms = 300\nlink_divider = 30")),
    ],
)
def test_the_simulator_precharges_each_load_that_the_page_allows(changed, name, texts):
    board = changed(name, *texts)
    page = wiring_page(board)
    ohm, table = ohms(part(page, "Precharge resistor")[1]), rows(page, "Its draw")
    assert len(table) == 3
    for _, load_ohm, millifarad, joules in ([numbers(cell)[0] for cell in row] for row in table):
        for lighter in (1, 2.4):
            result = precharged(board, 1.05 * ohm, lighter * load_ohm, 1.2 * millifarad, joules)
            assert result.status["discharge_on"] and not names(result, "trip")
            assert not result.violations
    _, load_ohm, millifarad, _ = (numbers(cell)[0] for cell in table[1])
    assert "precharge" in names(precharged(board, ohm, load_ohm, 3 * millifarad), "trip")


def test_the_precharge_resistor_outlasts_the_tries_that_the_firmware_makes():
    scenario = {
        "board": "pico-passive-12s",
        "policy": "none",
        "steps": ["Rest for 80 s"],
        "step_s": 1,
    }
    result = simulate(scenario, fault=[{"kind": "reset", "at_s": 1}], load={"capacitance_mf": 3000})
    tries_s = [
        e["time_s"] for e in result.events if (e["name"], e["state"]) == ("precharge", "trip")
    ]
    _, value, rating, _ = part(stored("pico-passive-12s"), "Precharge resistor")
    watts, joules, seconds = numbers(rating)
    try_j = (12 * 4.2) ** 2 / ohms(value) * 3
    assert seconds >= 3 and try_j < joules < 1.3 * try_j
    assert tries_s[-1] - tries_s[-2] == pytest.approx(33, abs=1.5) and watts > 2 * try_j / 33


def test_a_c1_precharges_the_load_that_its_page_allows():
    assert "up to 5 mF. Meanwhile it may draw as much as 160 ohm" in prose(stored(C1))
    result = precharged(load_board(C1), 40, 160, 5, target="wired")
    assert result.status["discharge_on"] and not names(result, "trip") and not result.violations


def c1_taps(board):
    """The tap on each of J1's pins."""
    found = (
        re.match(r"J1 pin (\d+).*\|tap (\d+)", "|".join(row))
        for row in rows(wiring_page(board), "On the BMS C1")
    )
    return {int(match[1]): int(match[2]) for match in found if match}


def test_a_c1s_connector_is_as_in_its_design_files():
    odd = dict(zip(range(4, 12), range(1, 16, 2), strict=True))
    even = dict(zip(range(15, 24), range(0, 17, 2), strict=True))
    assert c1_taps(load_board(C1)) == {3: 0, 12: 16} | odd | even


def test_fewer_cells_on_a_c1_follow_tis_rule_or_the_manuals(changed):
    few = ("cells = 16", "cells = 12")
    by_ti = c1_taps(changed(C1, *few))
    by_manual = c1_taps(changed(C1, *few, "[monitor]", "[monitor]\ntop_cell_on_16 = false"))
    vc11_to_vc16 = (9, 21, 10, 22, 11, 23)
    assert [by_ti[pin] for pin in vc11_to_vc16] == [11, 11, 11, 11, 11, 12]
    assert [by_manual[pin] for pin in vc11_to_vc16] == [11, 12, 12, 12, 12, 12]


@pytest.mark.parametrize("name", [C1, "nucleo-bq76952-16s"])
def test_the_chips_trip_levels_are_those_that_it_is_given(capsys, name):
    board = load_board(name)
    settings = front_end_config(board, board.default_cell())["settings"]
    given = {address: bytes.fromhex(data) for address, data in settings}

    def delay_s(address):  # the encodings are those of TI's manual
        return 0.0033 * (int.from_bytes(given[address][1:], "little") + 2)

    short_mv = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300)[given[0x9286][0]]
    expected = [
        [0.0506 * given[0x9278][0], delay_s(0x9278)],
        [0.0506 * given[0x9275][0], delay_s(0x9275)],
        [2 * given[0x9280][0] / 0.3, delay_s(0x9280)],
        [2 * given[0x9282][0] / 0.3, delay_s(0x9282)],
        [2 * given[0x9284][0] / 0.3, 1000 * delay_s(0x9284)],
        [short_mv / 0.3, 15 * (given[0x9286][1] - 1)],
        [given[0x92B2][0]],
    ]
    table = rows(stored(name), "It opens")
    assert [numbers(row[1]) for row in table] == [pytest.approx(row, rel=0.02) for row in expected]
    assert run(["design", name]) == 0
    sheet = capsys.readouterr().out
    assert all(words in sheet for _, words in table)


def test_a_front_end_has_no_switch_pins_and_no_parts_that_its_kit_has():
    assert {row[1] for row in rows(stored(C1), "Pin")} == {
        "sda",
        "scl",
        "sck",
        "mosi",
        "miso",
        "can_cs",
    }
    parts = " ".join(row[1] for row in rows(stored(C1), "Quantity"))
    assert not any(word in parts for word in ("MOSFET", "Shunt", "Precharge", "Bleed"))


@pytest.mark.parametrize(
    ("name", "texts", "words"),
    [
        (C1, ("shunt_mohm = 0.3 ", "shunt_mohm = 0.5 "), "set `current.shunt_mohm = 0.3`"),
        (C1, ("lfp-280ah", "panasonic-18650pf"), "is for 60 V, and this pack is full at 67.2 V"),
        (C1, ("thermistors = 2", "thermistors = 3"), "pins for two thermistors"),
        (C1, ("[monitor]", "[monitor]\ncrc = true"), "starts without CRC"),
        (C1, ("max_current_a = 70", "max_current_a = 120"), "100 A at most"),
        ("pico-dc2259a-12s", ("cells = 12", "cells = 4"), "needs 11 V"),
        ("pico-dc2100-12s", ("panasonic-18650pf", "lfp-280ah"), "needs 3.2 V a cell"),
        ("pico-passive-12s", ("cells = 12", "cells = 20"), "refuses this board: link_divider"),
        ("pico-ltc3300-96s", (), "one Pico serves 48 cells at most"),
    ],
)
def test_a_board_that_its_hardware_cannot_serve_is_warned_of_first(changed, name, texts, words):
    assert words in prose(wiring_page(changed(name, *texts)).partition("## Parts")[0])


def test_no_shipped_board_that_can_be_built_has_a_warning_but_of_its_voltage():
    warned = {name: stored(name).count("**Warning") for name in shipped("board")}
    assert {name: count for name, count in warned.items() if count} == {
        "pico-ltc3300-48s": 1,  # of its voltage
        "pico-ltc3300-96s": 2,
    }


def test_a_dc2100s_thermistors_and_address_follow_the_file(changed):
    page = wiring_page(
        changed(
            "pico-dc2100-12s", "address = 0", "address = 5", "thermistors = 2", "thermistors = 4"
        )
    )
    table = {row[0]: row[1:] for row in rows(page, "On the DC2100B")}
    assert table["J17, thermistors 1 to 4"][0] == "on the cells"
    assert "balancer" in table["J17, thermistor 5"][0] and "0101" in table["JP1 to JP4"][0]
    assert all("**Unconfirmed:**" in source for _, source in table.values())


def test_a_users_copy_of_a_kit_keeps_its_connectors(tmp_path):
    path = tmp_path / "mine.toml"
    assert run(["new", "board", str(path), "--like", "pico-dc2259a-12s", "--cells", "10"]) == 0
    table = {row[0]: row[1] for row in rows(wiring_page(load_board(path)), "On the DC2259A")}
    assert [table[f"J1 position {n}"] for n in (4, 14, 16)] == ["tap 0", "tap 10", "tap 10"]
    assert "dc2259a" not in repr(load_board(path).file).replace("after pico-dc2259a", "")


def test_a_kit_with_another_monitor_is_refused(changed):
    with pytest.raises(InputError, match="kit: a DC2259A has an LTC6811"):
        wiring_page(changed(C1, "cells = 16", 'cells = 16\nkit = "dc2259a"'))


def test_the_can_controllers_crystal_is_the_files(changed):
    page = wiring_page(changed(C1, "[can]", "[can]\ncrystal_mhz = 16"))
    assert part(page, "Crystal")[1] == "16 MHz" and "drive 5 V into the Pico" in prose(page)
    assert "MCP2515" not in stored("nucleo-bq76952-16s")


def test_a_nucleo_without_a_memory_chip_is_advised_one(changed):
    board = changed("nucleo-bq76952-16s", "[memory]", "", 'chip = "fram"', "")
    assert "Add an I2C FRAM" in prose(wiring_page(board))


@pytest.fixture
def own(tmp_path):
    assert run(["new", "circuit", str(tmp_path / "own")]) == 0
    return tmp_path / "own"


def with_methods(folder, parts, connections):
    """Both methods return the given source text."""
    with (folder / "circuit.py").open("a") as file:
        file.write("\nfrom evencell_sim.files.balancer import Connection, Part\n")
        file.write(f"MySpec.parts = lambda self, units: {parts}\n")
        file.write(f"MySpec.connections = lambda self, units: {connections}\n")
    return folder / "board.toml"


def test_a_users_circuit_gives_its_parts_as_plain_texts(own):
    board = load_board(own / "board.toml")
    assert part(wiring_page(board), "Set of: 4 transformers of 10 uH")[0] == 1
    assert "- Primary n: dot on tap n" in wiring_page(board)
    assert collisions(wiring_drawing(board)) == []


def test_a_users_text_stays_text(own):
    odd = "<b>a & b</b> | $x^2$ *c* [d](e)\x01\n# f"
    path = with_methods(
        own, f"[{odd!r}]", f"iter([Connection({odd!r}, '<i>&$a$ | fuse | W{'W' * 40}')])"
    )
    board = load_board(path.rename(own / f"R&D $1$ {'W' * 80}.toml"))
    page, drawing = wiring_page(board), wiring_drawing(board)
    escaped = r"\<b\>a \& b\</b\> \| \$x^2\$ \*c\* \[d\](e) \# f"
    assert f"| Set of: {escaped} |" in page and f"- {escaped}." in page
    assert labels(drawing)[0].startswith("Wiring R&D $1$ WWW") and "<i>&$a$" in labels(drawing)
    assert collisions(drawing) == []


def test_a_wrapped_line_does_not_start_a_list():
    assert paragraph(f"{'x' * 99} 1. y").endswith("\n1\\. y") and paragraph("- y") == "\\- y"


@pytest.mark.parametrize(("branch", "words"), [("a | fuze | b", "fuse"), ("a", "two ends")])
def test_a_branch_that_cannot_be_drawn_is_one_line_and_writes_nothing(own, capsys, branch, words):
    path = with_methods(own, "[]", f"[Connection('x', {branch!r})]")
    assert run(["design", str(path), "--wiring", "--out", str(own / "page")]) == 2
    assert words in capsys.readouterr().err and not (own / "page").exists()
