import subprocess
import sys
from dataclasses import fields
from datetime import datetime, timedelta

import click
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from evencell_sim import InputError
from evencell_sim.files.logs import LogOptions, read_log
from evencell_tools.commands.log_options import log_options
from evencell_tools.device.monitor_log import append_row
from evencell_tools.views.output import write_csv
from support import data_path

HEAD = "time_s,current_a,voltage_v\n"
NAN = float("nan")
# Rest, discharge, rest and charge, ten seconds a row, through 50 milliohms.
AMPS = [0, 0, -1.5, -1.5, 0, 0, 0.75, 0.75]
VOLTS = [3.7 + 0.05 * amps for amps in AMPS]


@pytest.fixture
def read(tmp_path):
    def read_text(text, needs_voltage=True, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_log(path, LogOptions(**options), needs_voltage=needs_voltage)

    return read_text


def told(log, words):
    return any(words in note for note in log.notes)


def timed(heading, times):
    return f"{heading};current_a;voltage_v\n" + "".join(f"{time};0;3.7\n" for time in times)


def export(header, row):
    """The same little test in any cycler's layout."""
    lines = [header]
    for n, (amps, volts) in enumerate(zip(AMPS, VOLTS, strict=True)):
        at = datetime(2024, 3, 14, 23, 59, 30) + timedelta(seconds=10 * n)
        way = int(np.sign(amps))
        values = {"n": n + 1, "s": 10 * n, "h": n / 360, "min": n / 6, "at": at, "v": volts}
        values |= {"a": amps, "ma": amps * 1000, "mv": volts * 1000, "size": abs(amps)}
        values |= {"hms": timedelta(seconds=10 * n), "step": n // 2, "step_s": n % 2 * 10}
        values |= {"md": "RCD"[way], "mode": ["Rest", "CC_Chg", "CC_DChg"][way]}
        lines.append(row.format(**values))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("name", "shape", "last_s", "lowest_a", "first_v", "first_c"),
    [
        ("arbin_a123.xlsx", (39, 1), 96.566, 0, 3.33737, 21.255),
        ("biologic_btlab.txt", (1397, 1), 139.524, -0.90006, 3.51805, 22.186),
        ("bitrode_leaf_6s_pack_2c.csv", (2209, 6), 1554.2, -130, 4.122, 25.167),
        ("bitrode_leaf_cell_hppc_25c.csv", (13248, 1), 58968.2, -30, 3.327, None),
    ],
)
def test_real_exports_read_without_options(name, shape, last_s, lowest_a, first_v, first_c):
    log = read_log(data_path(f"raw_exports/{name}"))
    assert log.cell_v.shape == shape
    found = log.time_s[-1], log.current_a.min(), log.cell_v[0, 0]
    assert found == pytest.approx((last_s, lowest_a, first_v), abs=1e-3)
    assert first_c is log.temperature_c or log.temperature_c[0] == pytest.approx(first_c, abs=1e-3)


@pytest.mark.parametrize("cell", ["panasonic_18650pf", "a123_26650_lfp"])
def test_sign_of_measured_data_is_found_either_way(read, cell):
    for path in data_path(cell).glob("*_25c.csv"):
        table = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=5000)
        for sign in (1, -1):
            log = read(HEAD + "".join(f"{t},{sign * a},{v}\n" for t, a, v, *_ in table))
            assert_allclose(log.current_a, table[:, 1], err_msg=path.name)
            assert told(log, "reversed") == (sign < 0)


@pytest.mark.parametrize("name", ["panasonic_18650pf/drive_us06", "a123_26650_lfp/pulse"])
def test_measured_current_that_lost_its_sign_is_refused(read, name):
    table = np.loadtxt(data_path(f"{name}_25c.csv"), delimiter=",", skiprows=1)
    with pytest.raises(InputError, match="never negative.*--mode-column"):
        read(HEAD + "".join(f"{t},{abs(a)},{v}\n" for t, a, v, *_ in table))


LAYOUTS = {
    "arbin": (
        "Data Point,Date Time,Test Time (s),Step Time (s),Current (A),Voltage (V),dV/dt (V/s)",
        "{n},\t{at:%m/%d/%Y %H:%M:%S}.000,{s},{step_s},{a},{v},0",
    ),
    "maccor": (
        "Today's "
        "Date\t03/15/2024\nRec#\tStep\tTestTime\tStepTime\tAmp-hr\tAmps\tVolts\tState\tDPt Time",
        "{n}\t{step}\t  0d 0{hms}.00\t  0d "
        "00:00:{step_s:02}\t0\t{size}\t{v}\t{md}\t{at:%m/%d/%Y %r}",
    ),
    "maccor in minutes": (
        "Rec,Test (Min),Step (Min),Current [A],Voltage [V],MD",
        "{n},{min},0,{size},{v},{md}",
    ),
    "minutes known from stamps": ("TestTime,Amps,Volts,DPt Time", "{min},{a},{v},{at}"),
    "neware": (
        "DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V),Capacity(mAh),Date",
        "{n},{mode},00:00:{step_s:02},{hms},{ma},{v},0,{at}",
    ),
    "neware by step": (
        "Record Index,Status,Cur(mA),Voltage(mV),Relative Time(h:min:s.ms),Absolute Time",
        "{n},{mode},{ma},{mv},0:00:{step_s:02}.000,{at}",
    ),
    "neware in layers": (
        "Cycle Index,Chg. Cap.(Ah)\n,Step Index,Step Type,Step Time,Oneset Volt.(V),End "
        "Voltage(V)\n"
        ",,DataPoint,Total Time,Current(A),Voltage(V)\n1,0.5",
        ",{n},{mode},00:00:10,3.1,3.2\n,,{n},{hms},{a},{v}",
    ),
    "biologic": (
        "EC-Lab ASCII FILE\nNb header lines : "
        "4\n\nmode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tEce/V\t",
        "1\t{s:E}\t0\t{v:E}\t{ma:E}\t0.1",
    ),
    "bitrode": (
        '"Total Time, S","Step time, S","Current, A","Voltage, V",Mode',
        '{s},{step_s},{a},{v},="{mode}"',
    ),
    "digatron": (
        "Battery Name;A1\n\nTime Stamp;Step;Status;Prog Time;Step "
        "Time;Voltage;Current\n;;;;;[V];[A]",
        "{at:%d.%m.%Y %H:%M:%S};{step};{mode};{hms}.000;0:00:{step_s:02}.000;{v};{a}",
    ),
    "basytec": (
        "~Resultfile\n~\n~Time[h] DataSet t-Step[h] Command U[V] I[A] Ah[Ah] T1[°C] State",
        "{h} {n} 0 {mode} {v} {a} 0 25 3",
    ),
    "novonix": (
        "[Summary]\nCell: 1\n[Data]\nDate and Time,Run Time (h),Step Time (h),Current "
        "(A),Potential (V)",
        "{at:%Y-%m-%d %r},{h},0,{a},{v}",
    ),
    "battery data format": ("Test Time / s,Voltage / V,Current / A", "{s},{v},{a}"),
    "date beside time": ("Date,Time,I (mA),U", "{at:%d %b %Y},{at:%T},{ma},{mv}"),
    "aligned": ("Test time (s)   Current (A)   Cell voltage (V)", "{s:>13}   {a:>11}   {v:>16}"),
    "units in cells": ("t|current|voltage", "{s} s|{ma} mA|{v}V"),
    "names on two lines": ('"Time\n(s)","Current\n(mA)","Voltage\n(V)"', "{s},{ma},{v}"),
    "open quote in title": ('"5 inch,cell\ntimeMs,currentA,voltageV', "{s}000,{a},{v}"),
    "units twice": (HEAD + "s,A,V", "{s},{a},{v}"),
    "full width": ("时间（s）,电流（mA）,电压（V）", "{s},{ma},{v}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_log(read, layout):
    log = read(export(*LAYOUTS[layout]))
    assert_allclose(log.time_s, range(0, 80, 10))
    assert_allclose(log.current_a, AMPS)
    assert_allclose(log.cell_v[:, 0], VOLTS)


@pytest.mark.parametrize(
    ("heading", "times", "options", "seconds"),
    [
        ("time_s", [5, 5, 900], {}, [5, 5, 900]),
        ("time_s", [0, "", 4], {}, [0, 2, 4]),
        ("time_s", [9, 8, 7], {}, [7, 8, 9]),
        ("time_s", [5, 6, 0, 2], {"backward_time": "join"}, [5, 6, 6, 8]),
        ("time (min)", [1, 2], {}, [0, 60]),
        ("time", ["23:59:59", "00:00:01"], {}, [0, 2]),
        ("time", ["11:59:59 PM", "12:00:01 AM"], {}, [0, 2]),
        ("time", ["23:59:59", "25:00:00"], {}, [0, 3601]),
        ("time", ["23:59:59", "1.00:00:00", "1 day, 0:00:01,5", "1:00:00:02"], {}, [0, 1, 2.5, 3]),
        ("time", ["0:00:01:000", "0:00:01:250"], {}, [0, 0.25]),
        ("time", ["59:58.5", "59:59.0"], {}, [0, 0.5]),
        ("time", ["10:00", "10:01"], {"time_unit": "h"}, [0, 60]),
        ("time", ["2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00"], {}, [0, 60]),
        ("time", ["01/02/2024 23:59:59", "02/02/2024 00:00:00"], {}, [0, 1]),
        ("time", ["1/2/2024 9:00", "2/2/2024 9:00"], {"date_order": "mdy"}, [0, 31 * 86400]),
        ("Date_Time", [45000.5, 45000.51], {}, [0, 864]),
        ("timestamp", [1700000000000, 1700000000250], {}, [0, 0.25]),
        ("Step Time (s)", [1, 2, 1, 2], {}, [1, 2, 3, 4]),
        ("time_s", ["999,5", "1.000", "1.000,5"], {}, [999.5, 1000, 1000.5]),
    ],
)
def test_times_become_seconds(read, heading, times, options, seconds):
    text = timed(heading, times).replace("3.7", "3,7")
    assert_allclose(read(text, **options).time_s, seconds)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no table"),
        (bytes(range(32)) * 9, "neither text nor a workbook"),
        (b"PK\x03\x04 torn", "not a readable workbook"),
        (HEAD, "no data rows"),
        ("when,what,level\n0,1,3.7\n", "no time column among when, what, level.*--time-column"),
        ("0,1,3.7\n1,1,3.7\n", "give its number with --time-column"),
        ("time,Current,Current,Voltage\n0,1,2,3.7\n", r"--current-column.*\(2, 3\)"),
        ("time,Current (mA/cm2),Voltage\n0,1,3.7\n", "not a unit of current.*--current-unit"),
        ("time,current,voltage\n0,-1500,3700\n", "A or mA; set --current-unit"),
        ("time,current,voltage,temp\n0,1,3.7,77\n", "--temperature-unit"),
        ("time\tcurrent\tvoltage\n0\t1,500\t3,700\n", "decimals or thousands.*--decimal"),
        (HEAD + "0,1,24.9\n", "not one cell's voltage; set --series-cells"),
        (HEAD + "0,1,3.7\n1,oops,3.7\n", "row 3: 'oops' in column 'current_a'"),
        (HEAD + "0,1,3.7\noops,1,3.7\n2,1,3.7\n", "row 3: 'oops' in column 'time_s'"),
        (HEAD + "0,1,3.7\n1,3.7\n2,1,3.7\n", "row 3: has 2 cells"),
        (HEAD + "0,1,5,3,7\n", "row 2: has 5 cells"),
        (HEAD + "0,1,3.7\ntime_s,current_ma,voltage_v\n1,1,3.7\n", "row 3: the columns change"),
        (HEAD + '0,1,3.7\n1,1,"3.7\n2,1,3.7\n3,1,3.7\n', "row 3: a quotation mark"),
        (timed("time_s", [0, 5, 2]), "row 4: 'time_s' runs back by 3 s; set --backward-time"),
        (timed("time", [0, 1000, 2000]), "--time-unit"),
        (timed("time", ["10:00", "10:01"]), "hours or minutes"),
        (timed("time", ["1/2/2024 9:00", "2/2/2024 9:00"]), "--date-order"),
        (export(HEAD, "{s},{size},{v}"), "--mode-column"),
    ],
)
def test_doubts_are_refused_in_one_line_with_the_fix(read, text, words):
    with pytest.raises(InputError, match=f"^[^\n]*log.csv: [^\n]*{words}[^\n]*$"):
        read(text)


def test_hints_name_the_option_as_the_caller_spells_it(tmp_path):
    with pytest.raises(InputError, match="follow.current_sign cannot be 'up'"):
        read_log(tmp_path, LogOptions(current_sign="up"), hint="follow.{}".format)


def test_columns_are_picked_by_name_or_number(read):
    rows = "0,1,3.6,3.7\n1,1,3.6,3.7\n"
    named = read("a,b,x,y\n" + rows, time_column="a", current_column="B", voltage_column="y,x")
    bare = read(rows, time_column="1", current_column="2", voltage_column=["4", "3"])
    assert named.cell_v.tolist() == bare.cell_v.tolist() == [[3.7, 3.6]] * 2


def test_stated_sign_wins_but_a_contradiction_is_told(read):
    log = read(export(HEAD, "{s},{a},{v}"), current_sign="discharge-positive")
    assert_allclose(-log.current_a, AMPS)
    assert told(log, "contradicts")


def test_steady_current_takes_its_sign_from_the_drift(read):
    log = read(HEAD + "".join(f"{n},2,{4 - n / 500}\n" for n in range(100)))
    assert set(log.current_a) == {-2}


def test_voltage_that_lags_a_row_keeps_the_sign(read):
    amps = np.random.default_rng(1).normal(0, 2, 200)
    log = read(HEAD + "".join(f"{n},{amps[n]},{3.7 + amps[n - 1] / 20}\n" for n in range(200)))
    assert_allclose(log.current_a, amps)


def test_load_profile_needs_no_voltage(read):
    log = read("time_s,current_a\n0,-1\n1,-2\n", needs_voltage=False)
    assert log.cell_v.shape == (2, 0)
    assert told(log, "took positive as charge")


def test_cells_are_preferred_to_the_pack_and_sorted(read):
    log = read("time,current,Pack Voltage,V10,V2\n0,0,7.3,3.7,3.6\n")
    assert log.cell_v.tolist() == [[3.6, 3.7]]
    assert read(HEAD + "0,0,7.4\n", series_cells=2).cell_v.tolist() == [[3.7, 3.7]]


def test_temperature_is_the_mean_of_the_cells_own_sensors(read):
    names = "time,current,voltage,T1 (K),Temp 2 [°F],Ambient Temp (C),T3 (C)\n"
    log = read(names + "0,0,3.7,293.15,86,5,-999\n1,0,3.7,,86,5,-999\n")
    assert_allclose(log.temperature_c, [25, 30])


@pytest.mark.parametrize(("name", "value"), [("soc_ref", 0.8), ("soc_ref", 80), ("SOC_ref %", 80)])
def test_reference_soc_is_a_fraction(read, name, value):
    assert_allclose(read(f"time,current,voltage,{name}\n0,0,3.7,{value}\n").soc_ref, [0.8])


def test_blanks_stay_as_rows_while_text_and_a_torn_row_go(read):
    log = read(f"{HEAD}0,,3.7\n\n{HEAD}1,inf,#N/A\n# paused\n2,0,3.7\nMean,0,3.7\n3,0")
    assert_allclose(log.current_a, [NAN, NAN, 0])
    assert_allclose(log.cell_v[:, 0], [3.7, NAN, 3.7])
    assert told(log, "4 rows, the first at row 4")


def test_number_torn_at_the_end_of_the_file_is_blank(read):
    log = read(HEAD + "".join(f"{n},0,3.712\n" for n in range(30)) + "30,0,3")
    assert_allclose(log.cell_v[-2:, 0], [3.712, NAN])


def test_our_own_files_read(tmp_path):
    status = {"cell_mv": [3600, 3700], "pack_ma": -1000, "cell_dc": [250], "soc_bp": [10, 20]}
    status |= {"balance_ma": [500, -500], "faults": []}
    for n in range(2):
        append_row(tmp_path / "monitor.csv", status | {"fresh": n == 0}, 1.7e9 + n)
    names = [f"cell{n}_{name}" for name in ("v", "soc_pct", "balance_a") for n in (1, 2)]
    rows = [[n, -1, 3.6, 3.7, 50, None, 0.5, -0.5] for n in range(2)]
    write_csv(tmp_path / "trace.csv", ["time_s", "current_a", *names], rows)
    for name in ("monitor.csv", "trace.csv"):
        log = read_log(tmp_path / name)
        assert (log.current_a[0], log.cell_v[0].tolist(), log.soc_ref) == (-1, [3.6, 3.7], None)
        assert log.balance_a.tolist() == [[0.5, -0.5]] * 2


@pytest.mark.parametrize(("unit", "amps"), [("mA", 0.5), ("ticks", None)])
def test_a_balancing_current_needs_a_unit_of_current(read, unit, amps):
    head = f"time_s,current_a,cell1_v,cell2_v,cell1_balance [{unit}],cell2_balance [{unit}]\n"
    log = read(head + "0,0,3.7,3.7,500,500\n1,0,3.7,3.7,500,500\n")
    assert (None if log.balance_a is None else log.balance_a[0, 0]) == amps
    assert any("is not a unit of current" in note for note in log.notes) == (amps is None)


@given(
    rows=st.lists(st.tuples(st.integers(1, 9000), st.integers(-5000, 5000)), min_size=2),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    milli=st.booleans(),
    titles=st.integers(0, 3),
    order=st.permutations(range(4)),
)
def test_the_way_of_saving_does_not_change_the_log(
    tmp_path_factory, rows, separator, mark, encoding, newline, milli, titles, order
):
    time_s = np.cumsum([step for step, _ in rows]) / 10
    amps = np.array([ma for _, ma in rows]) / 1000
    scale, prefix = (1000, "m") if milli else (1, "")
    table = [["Time (s)", f"Current ({prefix}A)", f"Voltage ({prefix}V)", "Temp (°C)"]]
    for values in zip(time_s, amps * scale, (3.7 + amps / 20) * scale, amps + 25, strict=True):
        cells = [f"{value:.5f}".replace(".", mark) for value in values]
        table.append([f'"{cell}"' if separator in cell else cell for cell in cells])
    lines = [separator.join(row[n] for n in order) for row in table]
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(newline.join(["Prüfung 7"] * titles + lines + ["End"]).encode(encoding))
    log = read_log(path)
    assert_allclose(log.time_s, time_s)
    assert_allclose(log.current_a, amps)
    assert_allclose(log.cell_v[:, 0], 3.7 + amps / 20)
    assert_allclose(log.temperature_c, amps + 25)


def test_flags_arrive_as_one_argument():
    seen = []

    @click.command()
    @log_options
    @click.option("--other")
    def command(log_options, other):
        seen.append((log_options, other))

    CliRunner().invoke(command, "--voltage-column a --voltage-column b --other x --time-unit h")
    assert seen == [(LogOptions(voltage_column=("a", "b"), time_unit="h"), "x")]
    assert {p.name for p in command.params} == {"other", *(f.name for f in fields(LogOptions))}


def test_flags_import_no_numpy():
    code = "import sys, evencell_tools.commands.log_options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
