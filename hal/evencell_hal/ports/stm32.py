"""The STM32 pyboard: gates from its timers."""

import pyb

from evencell_hal import ports
from evencell_hal.board import Output
from evencell_hal.compat import Any, Json
from evencell_hal.records import FULL_U16


def _setter(channel: Any, counts: int) -> Any:
    # Duty in 14 bits, so that the product with a 16-bit count stays a small integer.
    return lambda duty_u16: channel.pulse_width((duty_u16 >> 2) * counts // (FULL_U16 >> 2))


class Port(ports.Port):
    def __init__(self, spec: Json) -> None:
        super().__init__(spec)
        self._timers: dict[int, Any] = {}

    def output(self, channel: Json) -> Output:
        if channel["kind"] != "pwm":
            return super().output(channel)
        setters = []
        for name, (number, index) in zip(channel["pins"], channel["timers"]):
            if number not in self._timers:
                self._timers[number] = pyb.Timer(number, freq=channel["freq_hz"])
            timer = self._timers[number]
            output = timer.channel(index, pyb.Timer.PWM, pin=self.pin(name), pulse_width=0)
            setters.append(_setter(output, timer.period() + 1))
        return ports.PwmOutput(setters, channel["freq_hz"])
