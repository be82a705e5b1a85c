"""The PIO program that repeats a two-phase gate pattern.

A word holds a phase: its pin mask, 12 bits of time high, and its time low in the rest. Send
the second phase and then the first to start, and 0 to stop at the end of the period.
"""

import rp2

from evencell_hal.compat import Any


def assemble(width: int, padding: int) -> Any:
    """`padding` cycles, up to 62, are added to both dead times whatever the words say."""
    first, second = padding // 2, padding - padding // 2

    @rp2.asm_pio(out_init=(rp2.PIO.OUT_LOW,) * width, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def program() -> None:
        label("idle")
        pull(block)
        mov(y, osr)
        jmp(not_y, "idle")
        mov(isr, osr)
        pull(block)
        mov(y, osr)
        wrap_target()
        mov(x, y)
        pull(noblock)  # with nothing sent, this copies x
        mov(y, osr)
        jmp(not_y, "idle")
        out(pins, width)
        out(x, 12)
        label("first")
        jmp(x_dec, "first")
        mov(pins, null)[first]
        out(x, 20 - width)[second]
        label("gap")
        jmp(x_dec, "gap")
        mov(osr, isr)
        out(pins, width)
        out(x, 12)
        label("second")
        jmp(x_dec, "second")
        mov(pins, null)[first]
        out(x, 20 - width)[second]
        label("rest")
        jmp(x_dec, "rest")
        wrap()

    return program
