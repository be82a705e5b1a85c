import gc
import os
import sys

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    # `evencell build` links app.py and bench_app.py into one file. Each starts by freeing the
    # other's code, so the file is loaded afresh for each.
    program, other, argument = "main", "bench_main", None
    while True:
        argument = getattr(__import__("evencell_linked"), program)(argument)
        del sys.modules["evencell_linked"]
        gc.collect()
        program, other = other, program
