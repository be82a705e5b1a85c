"""The firmware's CPU, heap and protection interval on an emulated RP2040 at 125 MHz.

    python benchmarks/budget.py --uf2 RPI_PICO.uf2 [BOARD...]

The real main loop runs with the chip models on its buses, balancing, while a monitor asks for
its status once a second. Waits for the chips count as busy. Exits 1 past the budget.
"""

import argparse
import json
import random
import sys

from evencell_hal.link import frame
from evencell_sim import load_scenario
from evencell_sim.emulated_board import EmulatedBoard
from evencell_sim.files.board import load_board
from evencell_sim.parallel import in_parallel

BUDGET = {"cpu_pct": 25, "gap_ms": 150, "heap_kb": 60, "growth_kb": 0.5}
PROBE = """
import gc, time
from evencell import app
from evencell.controller import Controller
from evencell.runtime import Terminal

S = [0, 0, 0, 0, 0, None]  # ticks, busy, gap, began, heap, BMS

def step(self, board, elapsed_ms):
    now = time.ticks_us()
    if S[0] > FIRST + 1:
        S[2] = max(S[2], time.ticks_diff(now, S[3]))
    S[0], S[3], S[5] = S[0] + 1, now, self.bms
    S[7](self, board, elapsed_ms)

def talk(self, deadline_ms):
    if S[0] > FIRST:
        S[1] += time.ticks_diff(time.ticks_us(), S[3])
    if S[0] in (FIRST, LAST):
        gc.collect()
        if S[0] == LAST:
            print("RESULT", S[1], S[2], S[4], gc.mem_alloc(), bool(S[5].balancer.expected_ma), "END")
        S[4] = gc.mem_alloc()
    S[6](self, deadline_ms)

def main(argument):
    S.extend((Terminal.talk, Controller.step))  # named only here, so the set-up code is freed
    Controller.step, Terminal.talk = step, talk
    return app.main(argument)
"""


def measure(job: tuple[str, str]) -> dict[str, float]:
    uf2, name = job
    board, rng = load_board(name), random.Random(1)
    low, high = (5, 12) if board.default_cell().chemistry == "lfp" else (60, 75)
    keys = {"board": name, "steps": ["Rest for 1 s"], "settings": {"balancing": True}}
    scenario = load_scenario(
        keys, pack={"soc_pct": [rng.uniform(low, high) for _ in range(board.cells)]}
    )
    first, last = (seconds * 1000 // board.file.tick_ms for seconds in (12, 22))
    probe = PROBE.replace("FIRST", str(first)).replace("LAST", str(last))
    pico = EmulatedBoard(uf2, scenario, probe).pico
    while b"END" not in pico.received:
        if b"Traceback" in pico.received or pico.time_s > 100:
            raise RuntimeError(pico.received[-600:].decode())
        pico.write(frame(round(pico.time_s) + 1, "STATUS"))
        pico.run(1)
    *numbers, balancing = pico.received.partition(b"RESULT")[2].split()[:5]
    busy_us, gap_us, before, after = map(int, numbers)
    if balancing != b"True":
        raise RuntimeError(f"{name} was not balancing: {pico.received[-900:].decode()}")
    return {
        "cpu_pct": round(busy_us / 10 / ((last - first) * board.file.tick_ms), 1),
        "gap_ms": round(gap_us / 1000),
        "heap_kb": round(after / 1000, 1),
        "growth_kb": round((after - before) / 1000, 2),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uf2", required=True)
    parser.add_argument("boards", nargs="*", default=["pico-forward-12s", "pico-passive-12s"])
    arguments = parser.parse_args()
    missed = False
    jobs = [(arguments.uf2, name) for name in arguments.boards]
    for name, figures in zip(arguments.boards, in_parallel(measure, jobs), strict=True):
        over = [key for key, most in BUDGET.items() if figures[key] > most]
        print(
            name,
            json.dumps(figures),
            "OVER: " + ", ".join(over) if over else "within budget",
            flush=True,
        )
        missed = missed or bool(over)
    sys.exit(missed)
