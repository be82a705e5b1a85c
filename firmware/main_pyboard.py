# A pyboard's main.py. Its heap holds one program at a time, live or bench. A soft reset between
# them is the only sure way to empty it: a stale word on the stack can keep the old one alive.
import os

import machine

NOTE = 0x40024FFC  # the last word of the backup RAM, which no record reaches
# Unlike the noise that it holds at power-up.
BENCH = {0x0BE7C401: "", 0x0BE7C402: "pins", 0x0BE7C403: "cells"}

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    argument = BENCH.get(machine.mem32[NOTE])
    machine.mem32[NOTE] = 0
    if argument is None or machine.reset_cause() != machine.SOFT_RESET:
        argument = __import__("evencell_live").main(None)
        machine.mem32[NOTE] = 0x0BE7C401 + (argument == "pins") + 2 * (argument == "cells")
    else:
        __import__("evencell_live").bench_main(argument)
    machine.soft_reset()
