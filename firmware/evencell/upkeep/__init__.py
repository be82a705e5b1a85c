"""What a board does with its optional pins. Each module has the name of its pin."""

from evencell_hal.compat import const

IDLE_DIVISOR = const(2000)  # of the switches' rating: just over the sensor's offset and noise
