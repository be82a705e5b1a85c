import gc

import machine

# MicroPython leaves pins as they were across a soft reset, a gate perhaps frozen high.
OUTPUTS: "tuple[int | str, ...]" = ()  # `evencell build` writes the gate and switch pins here
for name in OUTPUTS:
    machine.Pin(name, machine.Pin.OUT, value=0)

try:
    import pyb
except ImportError:
    gc.threshold(16384)  # or the garbage of the start would scatter all that lives on
else:
    pyb.usb_mode("VCP")  # no USB drive: a computer writing to it would corrupt the records
    # Collecting early keeps what lives at one end of a small heap, and the other end in one piece.
    gc.threshold(4096)
