# The main.py of a linked program. The heap holds one program at a time, live or bench. A soft reset
# between them is the only sure way to empty it: a stale word on the stack can keep the old one alive.
import os
import sys

import machine

NOTE = 0  # the builder puts in the address of a word that a soft reset leaves alone
HAS_MODULES = False  # the builder says so if bench runs can take any circuit and policy from them
# Unlike the noise that it may hold at power-up.
BENCH = {0x0BE7C401: "", 0x0BE7C402: "pins", 0x0BE7C403: "cells"}

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    argument = BENCH.get(machine.mem32[NOTE])
    machine.mem32[NOTE] = 0
    # A Pico cannot tell a soft reset, but its word is cleared when the power fails.
    if argument is None or machine.reset_cause() != getattr(
        machine, "SOFT_RESET", machine.reset_cause()
    ):
        argument = __import__("evencell_live").main(None)
        machine.mem32[NOTE] = 0x0BE7C401 + (argument == "pins") + 2 * (argument == "cells")
    elif HAS_MODULES:
        sys.path.insert(0, "bench")  # a user's own files, as they are before linking
        __import__("evencell.programs.bench_board", None, None, ("main",)).main(argument)
    else:
        __import__("evencell_live").bench_main(argument)
    machine.WDT(timeout=8000)  # time to load the other; a Pico allows no more
    machine.soft_reset()
