"""What `build` lets onto a board. The emulator's tests check that it runs there."""

import json

import pytest

from evencell.events import SIZE
from evencell.storage.records import RamFiles, Record
from evencell_sim import InputError, load_scenario
from evencell_sim.builder.bundle import build_bundle, compile_python, omissions
from evencell_sim.builder.capacity import record_bytes, stored_bytes
from evencell_sim.builder.footprint import read_compiled
from evencell_sim.files.catalog import shipped
from evencell_tools.cli import run
from rigs import with_memory
from support import ROOT

PYBOARDS = [name for name in shipped("board") if name.startswith("pyboard")]

ADVICE = "Left out for lack of room: the naming of weak cells and bad links."
BENCH_ADVICE = ADVICE.replace(".", ", in bench runs only.")


def bundle(name, **keys):
    scenario = load_scenario({"board": name, "steps": ["Rest for 1 s"]} | keys)
    return build_bundle(scenario.board, scenario.cell, scenario.firmware)


@pytest.mark.parametrize("name", PYBOARDS)
@pytest.mark.long
def test_a_shipped_pyboard_keeps_its_planner_and_has_room_for_a_memory_chip(name, tmp_path):
    assert omissions(bundle(name)) in ([], [BENCH_ADVICE], [ADVICE])
    assert "Kalman" not in str(omissions(bundle(with_memory(name, "fram", tmp_path))))


@pytest.mark.long
def test_a_board_that_is_too_small_loses_the_planner_first_and_says_so(tmp_path, capsys):
    path = tmp_path / "mine.toml"
    assert run(["new", "board", str(path), "--like", "pyboard-forward-4s", "--cells", "5"]) == 0
    path.write_text(path.read_text() + '\n[memory]\nchip = "fram"\n')
    assert run(["build", "--board", str(path), "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert "the planner; it runs always-on instead" in said and "Kalman" not in said
    config = json.loads((tmp_path / "out/config.json").read_text())
    assert (config["policy_module"], config["can"]) == ("evencell.policies.always-on", "pylontech")


@pytest.mark.long
def test_a_users_own_policy_is_never_left_out(tmp_path):
    def with_table(count):
        text = (ROOT / "firmware/evencell/policies/threshold.py").read_text()
        (tmp_path / "mine.py").write_text(f"{text}TABLE = {tuple(n + 0.5 for n in range(count))}")
        return bundle("pyboard-shared-flyback-4s", policy=str(tmp_path / "mine.py"))

    outcomes = []
    for count in (0, 90, 300, 2000):
        try:
            outcomes.append(" ".join(omissions(with_table(count))[-1:])[:45])
        except InputError as error:
            assert "kB of memory" in str(error) and "a shorter policy" in str(error)
            outcomes.append("refused")
            break
    kalman = "Left out for lack of room: the Kalman filter;"
    assert list(dict.fromkeys(outcomes)) == ["", ADVICE[:45], kalman, "refused"]


def test_the_disk_is_counted_with_the_factory_files_and_the_largest_records():
    scenario = load_scenario("pyboard-forward", cells=12, pack={"soc_pct": 50})
    settings, files = scenario.firmware.boot().settings, RamFiles()
    names = [name for index in range(300) if (name := settings.name(index))]
    row = [10**9, "discharge_current", "released", 12, -300000, -300000, 14700, 14700, -200]
    contents = {
        "settings": {"wiring": 2**30, "changes": {n: settings.describe(n)[1] for n in names}},
        "log": {"count": 10**7, "rows": [row] * SIZE},
    }
    for kind, content in contents.items():
        record = Record(files, kind)
        record.save(content)
        record.save(content)
    assert stored_bytes(files.contents, 512) + 2 * 1024 <= record_bytes(12, 512)
    assert scenario.board.pins.mcu.factory_bytes >= 3072 + 1024  # pybcdc.inf and README.txt


def test_a_compiled_file_is_sized_by_what_it_holds():
    def heap_bytes(text):
        return read_compiled(compile_python("x.py", text)).other_bytes

    # A float takes a block of 16 bytes and a word in its tuple; a small integer only the word.
    floats, integers = (f"A = {tuple(n + part for n in range(400))}" for part in (0.5, 0))
    assert heap_bytes(floats) - heap_bytes(integers) == 400 * 16
    assert heap_bytes(integers) - heap_bytes("A = (0, 1)") == pytest.approx(400 * 4, abs=16)


def test_a_memory_chip_that_cannot_hold_the_state_is_refused(tmp_path):
    path = with_memory("pico-home-16s", "fram", tmp_path, size_kb=4)
    with pytest.raises(InputError, match="memory.size_kb: is too small for 16 cells"):
        bundle(path)
