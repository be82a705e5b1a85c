import gc
import os
import sys

if "maintenance" in os.listdir():
    print("evencell is in maintenance with its outputs off; run `evencell flash` to finish")
else:
    # `evencell build` links app.py and bench_app.py into these. The heap holds one at a time.
    program, other, argument = "evencell_live", "evencell_bench", None
    while True:
        argument = __import__(program).main(argument)
        del sys.modules[program]
        gc.collect()
        program, other = other, program
