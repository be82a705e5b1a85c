import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim import InputError, load_scenario
from evencell_sim.files.catalog import shipped
from evencell_sim.files.cell import load_cell
from evencell_sim.files.steps import parse_step

CELL = load_cell("lg-4400")
DEMO = shipped("scenario")["demo"].read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("soc_pct", "soc_pc", "pack.soc_pc: unknown key; did you mean soc_pct?"),
        ("policy =", "polcy =", "polcy: unknown key; did you mean policy?"),
        ("select-cell", "selectcell", "did you mean select-cell?"),
        ("flyback-6s", "flyback-6", "board: no board or file named"),
        ("69.94, ", "", "pack.soc_pct: has 5 values; give 6"),
        ("69.94", "169.94", "pack.soc_pct[1]: should be less than or equal to 100"),
        ("69.94", "nan", "pack.soc_pct[1]: should be a finite number"),
        ("69.94", '"70"', "pack.soc_pct[1]: should be a valid number"),
        ("Rest for 3 hours or until balanced", "Rest", "steps[1] 'Rest': has no end"),
        ("3 hours", "3000 days", "the limit is 400"),
        ("format = 1", "repeat = 1000000000", "repeat: should be less than"),
        ("format = 1", "format = 2", "reads format 1, not 2"),
        ("format = 1", "settings = {treshold_pct = 1}", "did you mean threshold_pct?"),
        ("format = 1", "settings = {cell_over_trip_mv = 5000}", "5000 is out of range"),
        ('board = "pico-dual-flyback-6s"', "", "board: is missing"),
        ("[pack]", "[pack", "not valid TOML"),
    ],
)
def test_a_bad_scenario_gets_one_line_with_the_file_key_and_fix(tmp_path, old, new, words):
    path = tmp_path / "mine.toml"
    path.write_text(DEMO.replace(old, new))
    with pytest.raises(InputError) as error:
        load_scenario(path)
    assert str(error.value).startswith(str(path)) and words in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("kind", "name", "old", "new", "words"),
    [
        ("board", "pico-dual-flyback-6s", "freq_hz", "frq_hz", "balancer.frq_hz: unknown key"),
        ("board", "pico-dual-flyback-6s", "dead_ns = 200", "dead_ns = 50", "cells would short"),
        ("board", "pico-dual-flyback-6s", "= 39.6", "= 3.96", "past peak_a"),
        ("cell", "lg-4400", "3.577", "3.177", "ocv_v: each value must be higher"),
        ("cell", "lg-4400", "tau_s", "tau", "rc[1].tau: unknown key; did you mean tau_s?"),
    ],
)
def test_a_bad_board_or_cell_is_named(tmp_path, kind, name, old, new, words):
    (tmp_path / "part.toml").write_text(shipped(kind)[name].read_text().replace(old, new))
    (tmp_path / "run.toml").write_text(DEMO.replace(name, "part.toml"))
    with pytest.raises(InputError, match="part.toml") as error:
        load_scenario(tmp_path / "run.toml")
    assert words in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_a_windows_editor_reads_like_any_other(tmp_path, encoding):
    path = tmp_path / "demo.toml"
    path.write_bytes(("# 25 °C\n" + DEMO).replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path).file == load_scenario("demo").file


@pytest.mark.parametrize("name", shipped("scenario"))
def test_every_shipped_scenario_loads(name):
    assert load_scenario(name).file.description


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (
            "Discharge at 500mA for 1.5 h or until 3.3V",
            {"value": -0.5, "duration_s": 5400, "until_v": 3.3},
        ),
        ("charge at C/2 until 90.1% SOC", {"value": 2.2, "until_soc_pct": 90.1}),
        ("Discharge at 0.5 C for 1 minute", {"value": -2.2, "duration_s": 60}),
        ("Charge at 10 W for 2 days", {"kind": "power", "value": 10, "duration_s": 172800}),
        ("Hold at 3.65 V until C/20", {"kind": "hold", "value": 3.65, "until_a": 0.22}),
        ("Follow my logs/Run 1.csv", {"log": "my logs/Run 1.csv"}),
    ],
)
def test_steps_read_as_written(text, fields):
    step = parse_step(text, CELL)
    assert {key: getattr(step, key) for key in fields} == pytest.approx(fields)


WORDS = "Charge Discharge Hold Rest at for until or 0 1 3.6 1e9 -2 A V W C C/0 C/2 % SOC ms hours balanced"


@given(st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=3), max_size=9))
def test_any_words_make_a_step_with_an_end_or_an_input_error(words):
    try:
        step = parse_step(" ".join(words), CELL)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert 0 < step.duration_s < float("inf")


def test_no_break_spaces_from_a_web_page_read_like_spaces(tmp_path):
    text = 'board = "pico-forward-4s"\nsteps = ["Rest for 5 s"]\n'
    (tmp_path / "s.toml").write_text(text.replace(" ", "\u00a0"), "utf-8")
    assert load_scenario(tmp_path / "s.toml").steps[0].duration_s == 5


@pytest.mark.parametrize(
    ("text", "key", "first"),
    [
        ("Discharge at 1 A until 3.5 V or 3.0 V", "until_v", 3.5),
        ("Charge at 1 A until 80% SOC or 90% SOC", "until_soc_pct", 80),
        ("Hold at 4.1 V until 0.2 A or 0.1 A", "until_a", 0.2),
    ],
)
def test_of_two_limits_of_a_kind_the_first_to_be_reached_ends_a_step(text, key, first):
    assert getattr(parse_step(text, CELL), key) == first
