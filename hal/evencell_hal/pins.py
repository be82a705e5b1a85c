"""A real board's outputs: its pack switches and its gates."""

from evencell_hal.board import Board, Output
from evencell_hal.compat import Any, Json, load
from evencell_hal.outputs import Outputs
from evencell_hal.records import Drive


class _Absent(Output):
    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass


class Pins(Board):
    """`Hardware` adds the sensors."""

    every_chip = False  # or only those that drive gates
    sees_cells = False  # noted by a bench run, which must then drive nothing

    def __init__(self, port: Any, spec: Json, config: Json) -> None:
        # Without these pins, a chip drives the switches.
        names = ("charge", "discharge", "precharge") if "charge" in spec else ()
        self._switches = [port.pin(spec[name]) for name in names]
        self._supply_off, self._heater = [
            port.pin(spec[name]) if name in spec else None for name in ("supply_off", "heater")
        ]
        for _, select in spec["spi_chips"]:  # all must be deaf before one is addressed
            port.pin(select, 1)
        spi = port.spi() if spec["spi_chips"] else None
        self.chips: Json = {}  # the drivers on the SPI bus, by name
        channels = spec["channels"]
        for name, select in spec["spi_chips"]:
            if self.every_chip or name in [channel.get("driver") for channel in channels]:
                driver = load("evencell_hal.drivers." + name).DRIVER
                self.chips[name] = driver(spi, port.pin(select, 1), port.sleep_us, spec)
        if "ltc6804" in self.chips:
            self.chips["ltc3300"] = self.chips["ltc6804"].balancers
        outputs = [port.output(c) if "pins" in c else self.chip_output(c) for c in channels]
        self.outputs = Outputs(outputs, [channel["switching"] for channel in channels])
        self._channels = len(channels)

    def drive(self, drive: Drive) -> None:
        if self._switches:
            self._switches[0](drive.charge_on)
            self._switches[1](drive.discharge_on)
            self._switches[2](drive.precharge_on)
        if self._supply_off:
            self._supply_off(drive.supply_off)
        if self._heater:
            self._heater(drive.heater_on)
        self.outputs.show(drive.gates)

    def chip_output(self, channel: Json) -> Output:
        """A bench run leaves out the chips that only real cells can power."""
        chip = self.chips.get(channel["driver"])
        output: Output = chip.output(channel["chip"]) if chip else _Absent()
        return output

    def found_cells(self) -> None:
        self.sees_cells = True

    def pause(self) -> None:
        self.outputs.halt()

    def off(self) -> None:
        """In good order, and ready to go on again. `Port.all_low` is the emergency stop."""
        self.outputs.halt()
        self.drive(Drive(self._channels))
