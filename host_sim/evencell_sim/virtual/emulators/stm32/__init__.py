"""An STM32F405 on the Unicorn CPU emulator, with the peripherals that MicroPython uses.

Addresses and bits are those of ST's reference manual RM0090. Stock images run unpatched.
"""
