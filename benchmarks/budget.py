"""The firmware's CPU, heap and protection interval on the emulated microcontrollers.

    python benchmarks/budget.py --uf2 RPI_PICO.uf2 --dfu PYBV11.dfu --dfu NUCLEO_F413ZH.dfu [BOARD...]

With no board named, it takes every shipped one that can be flashed onto the images. The program that
users flash balances a simulated pack for a minute, while a monitor asks for its status once a second.
The CPU leaves out the first 20 s. After them every cell's filter is updated, and a setting is changed
and saved. Waits for the chips count as busy, and so does the serial link. Exits 1 past the budget.
"""

import argparse
import json
import random
import sys
from collections import Counter
from dataclasses import replace
from typing import Any

from evencell_hal.link import frame
from evencell_sim import InputError, LinkError, load_scenario, simulate
from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.mcus import MCUS
from evencell_sim.studies.parallel import in_parallel
from evencell_sim.targets.emulated import EmulatedTarget
from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_sim.virtual.emulators.meter import Meter
from evencell_sim.virtual.emulators.profiler import Profiler
from evencell_sim.virtual.emulators.stm32.image import mcu_of
from evencell_sim.world.world import World

BUDGET = {"cpu_pct": 70, "gap_ms": 150, "growth_kb": 0.5}  # past this, `build` must refuse a board
PICO_BUDGETS = {12: {"cpu_pct": 12, "gap_ms": 110}, 48: {"cpu_pct": 45, "gap_ms": 120}}
LEAST_BLOCK_KB = {"pico": 16.384, "other": 4.096}
LIFTED: dict[str, Any] = {"most_cells": 192, "spare_bytes": -20_000}
WINDOW_S = 20  # the estimator's
# The heap is compared between two spans of this length, after the first update of the filters and
# the first save, which each build what then lives on.
STEADY_S = 14
MOST_LINES = 40
PARTS = {
    "scan": ("evencell_hal.drivers", "evencell_hal.hardware", "evencell_hal.front_end"),
    "outputs": ("evencell_hal.outputs", "evencell_hal.pins", "evencell_hal.buses"),
    "link": ("evencell.console", "evencell.programs.runtime", "evencell_hal.link"),
    "protection": ("evencell.protection", "evencell.readings"),
    "estimator": ("evencell.estimators", "evencell.cell"),
    "balancer": ("evencell.balancer", "evencell.converters", "evencell.policies"),
    "diagnosis": ("evencell.diagnosis",),
    "inverter": ("evencell.inverter",),
    "saves": ("evencell.storage", "evencell.settings"),
    "collections": ("evencell.programs.chores",),
}


def scenario_for(name: str, minutes: int = 1) -> Scenario:
    board, rng = load_board(name), random.Random(1)
    low, high = {"lfp": (5, 12), "lead-acid": (60, 90)}.get(
        board.default_cell().chemistry, (60, 75)
    )
    spans_s = [WINDOW_S, WINDOW_S // 2]
    steps = [f"Rest for {seconds} s" for seconds in (*spans_s, 60 * minutes - sum(spans_s))]
    socs = [rng.uniform(low, high) for _ in range(board.cells)]
    return load_scenario({"board": name, "steps": steps}, pack={"soc_pct": socs})


def part_of(module: str) -> str:
    return next((part for part, names in PARTS.items() if module.startswith(names)), "the rest")


def measure(job: tuple[str, str, argparse.Namespace]) -> dict[str, Any]:
    image, name, options = job
    if not can_be_flashed(name):  # then this finds out whether `build` is right to refuse it
        mcu = load_board(name).file.mcu
        MCUS[mcu] = replace(MCUS[mcu], **LIFTED)
    scenario = scenario_for(name, options.minutes)
    board, profilers = EmulatedBoard(image, scenario), list[Profiler]()
    target, done = EmulatedTarget(scenario, board), {0}
    board.step(World(scenario).sample(), 0.3)  # until there is a heap
    meter = Meter(board)
    target.trace_every_s = 1.0
    # An STM32 stops for seconds to write its disk, and so does that only on command.
    changes_settings = scenario.board.pins.mcu.port == "rp2"

    def progress(steps_done: int, time_s: float) -> None:
        if steps_done == 1 and 1 not in done:
            vars(board.mcu)["counts_cycles"] = options.exact
            meter.restart()
            profilers.append(Profiler(board.mcu, board.source_places()))
        if steps_done == 2 and 2 not in done and changes_settings:
            board.mcu.write(frame(0, 'SET {"restart_s":59}'))
        done.add(steps_done)

    try:
        result = simulate(scenario, target=target, progress=progress)
    except LinkError as error:  # as when the heap runs out
        return {"failure": f"after {board.mcu.time_s:.0f} s, {error}"}
    is_cut_down = name in shipped("board") and "instead" in str(board.notes)
    if result.violations or not result.status["balance_ma"] or is_cut_down:
        raise RuntimeError(f"{name} was not balancing soundly: {result.violations}{board.notes}")
    heaps = [heap for time_s, heap in meter.heaps if time_s > meter.first_fed_s]
    early, late = (
        min(heap.used_bytes for time_s, heap in meter.heaps if end_s - STEADY_S < time_s <= end_s)
        for end_s in (board.mcu.time_s - STEADY_S, board.mcu.time_s)
    )
    shares = Counter({"asleep for a chip": meter.waiting_share()})
    samples = profilers[0].samples
    for (file, line), count in samples.items():
        name = f"{file}:{line}" if options.lines else part_of(file.replace("/", "."))
        shares[name] += meter.awake_share() * count / samples.total()
    return {
        "cpu_pct": round(100 * (meter.awake_share() + meter.waiting_share()), 1),
        "gap_ms": round(1000 * meter.gap_s),
        "heap_kb": round(max(heaps).used_bytes / 1000, 1),
        "block_kb": round(min(heap.largest_free_bytes for heap in heaps) / 1000, 1),
        "growth_kb": round((late - early) / 1000, 2),
        "where": ", ".join(
            f"{part} {100 * share:.1f}" for part, share in shares.most_common(MOST_LINES)
        ),
    }


def can_be_flashed(name: str) -> bool:
    try:
        return bool(EmulatedBoard.bundle_for(scenario_for(name)))
    except InputError:
        return False


def misses(name: str, figures: dict[str, Any]) -> list[str]:
    file = load_board(name).file
    on_pico = file.mcu == "pico" and file.cells <= max(PICO_BUDGETS)
    tighter = [most for cells, most in PICO_BUDGETS.items() if on_pico and file.cells <= cells]
    over = [key for key, most in (BUDGET | [*tighter, {}][0]).items() if figures[key] > most]
    return over + ["block_kb"] * (
        figures["block_kb"] < LEAST_BLOCK_KB["pico" if on_pico else "other"]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uf2")
    parser.add_argument("--dfu", action="append", default=[])
    parser.add_argument("--exact", action="store_true", help="count a Pico's every cycle: slow")
    parser.add_argument("--lines", action="store_true", help="name the costliest lines of source")
    parser.add_argument("--minutes", type=int, default=1, help="9 include saves of the moving SOC")
    parser.add_argument("boards", nargs="*")
    arguments = parser.parse_args()
    if arguments.minutes < 1:
        parser.error("--minutes must be 1 or more")
    images = {mcu_of(path): path for path in arguments.dfu}
    images |= {"pico": arguments.uf2} if arguments.uf2 else {}
    boards = arguments.boards or [
        name
        for name in shipped("board")
        if load_board(name).file.mcu in images and can_be_flashed(name)
    ]
    if not boards or any(load_board(name).file.mcu not in images for name in boards):
        parser.error("give the image of each board's microcontroller with --uf2 or --dfu")
    jobs, missed = [(images[load_board(n).file.mcu], n, arguments) for n in boards], False
    for name, figures in zip(boards, in_parallel(measure, jobs), strict=True):
        if "failure" in figures:
            print(name, "FAILED", figures["failure"], flush=True)
            missed = True
            continue
        where, over = figures.pop("where"), misses(name, figures)
        print(name, json.dumps(figures), "OVER: " + ", ".join(over) if over else "within budget")
        print(f"  in % of the time: {where}", flush=True)
        missed = missed or bool(over)
    sys.exit(missed)
