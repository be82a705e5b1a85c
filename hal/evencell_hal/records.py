"""What sensors report and what pins show. Integers only, filled in place."""

from evencell_hal.compat import Json, const

FULL_U16 = const(65535)
NO_TEMPERATURE_DC = const(-2730)

# Bits of Sample.invalid: the parts whose read failed.
BAD_CELLS = const(1)
BAD_CURRENT = const(2)
BAD_TEMPERATURE = const(4)
BAD_BALANCER = const(8)

# Bits of Sample.tripped: why a monitor that protects by itself has opened a switch.
TRIPPED_OVER = const(1)
TRIPPED_UNDER = const(2)
TRIPPED_CHARGE = const(4)
TRIPPED_DISCHARGE = const(8)
TRIPPED_RESET = const(16)  # it lost its settings, or its watchdog ran out
TRIPPED_SLEEP = const(32)  # it waits for the load's voltage to fall, so as to shut down
TRIPPED_PRECHARGE = const(64)  # the load's voltage fell again before the switch had closed
TRIPPED_OPEN = const(128)  # no trip: the discharge switch is open, for whatever reason


class Sample:
    """One scan. Temperatures are in tenths of a degree Celsius."""

    tripped = 0
    # Whether the last CAN frames were acknowledged, if any were sent.
    can_heard: "bool | None" = None

    def __init__(self, cells: int, thermistors: int, outputs: int) -> None:
        self.cell_mv = [0] * cells  # with the balancer paused
        self.live_mv = [0] * cells  # just before the pause; meaningful if has_live
        self.has_live = 0
        self.cell_dc = [NO_TEMPERATURE_DC] * thermistors
        self.balancer_dc = NO_TEMPERATURE_DC
        self.output_ma = [0] * outputs  # the balancer's own current sensors, while it ran
        self.pack_ma = 0
        self.pack_mv = 0  # from the current monitor: independent of the cell taps
        self.link_mv = 0  # on the load side of the switches
        self.age_ms = 0
        self.invalid = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE
        self.open_tap = -1  # tap 0 is the pack's negative end, tap n the top of cell n


def blank_sample(config: Json) -> Sample:
    return Sample(config["cells"], config["thermistors"], config["outputs"])


class Gates:
    """One period on one group of gate pins, a mask bit for each pin.

    The pins of `on_mask` are high for `on_u16` of the period. After `gap_ns` with every
    pin low, those of `then_mask` are high for `then_u16`. All are low for the rest.
    """

    def __init__(self) -> None:
        self.set(0, 0, 0)

    def set(
        self,
        freq_hz: int,
        on_mask: int,
        on_u16: int,
        gap_ns: int = 0,
        then_mask: int = 0,
        then_u16: int = 0,
    ) -> None:
        self.freq_hz = freq_hz
        self.on_mask = on_mask
        self.on_u16 = on_u16
        self.gap_ns = gap_ns
        self.then_mask = then_mask
        self.then_u16 = then_u16

    def off(self) -> None:
        self.on_mask = self.on_u16 = self.then_mask = self.then_u16 = 0

    def running(self) -> bool:
        return bool((self.on_mask and self.on_u16) or (self.then_mask and self.then_u16))


class Drive:
    """Every output of one tick. A new one has everything off."""

    def __init__(self, channels: int) -> None:
        self.gates = [Gates() for _ in range(channels)]
        self.charge_on = False
        self.discharge_on = False
        self.precharge_on = False
        self.supply_off = False  # cuts the board's own supply, on a board with that pin
        self.heater_on = False
        # Indicators: they switch nothing.
        self.barred = 0  # the bits of what the pack may not do, whatever its switches show
        self.starting = True
        self.balanced = False
        self.event_count = 0
        self.frames: list[tuple[int, bytes]] = []  # CAN frames to send now
