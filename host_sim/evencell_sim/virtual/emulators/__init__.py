"""Stock MicroPython images on emulated microcontrollers."""
