"""How each microcontroller board is fed and where its pins lie, from its maker's documents."""

from dataclasses import dataclass, field

from evencell_sim.files.pins import Pin


@dataclass(frozen=True)
class Controller:
    name: str
    supply_pin: str
    takes_3v3: bool = False  # on that pin, which otherwise needs 5 V
    needs_diode: bool = False  # or USB would feed the supply backwards
    coin_cell_pin: str = ""
    needs_memory_chip: bool = False  # it has no backup RAM, and its disk is unsafe to write
    header: dict[Pin, str] = field(default_factory=dict)  # where each pin lies, if that is known
    header_doubt: str = ""  # if the maker's manual is not its source
    notes: tuple[str, ...] = ()

    def with_place(self, pin: Pin, label: str) -> str:
        return f"{label} ({self.header[pin]})" if pin in self.header else label


_PICO_ORDER = (
    "0 1 GND 2 3 4 5 GND 6 7 8 9 GND 10 11 12 13 GND 14 15 "
    "16 17 GND 18 19 20 21 GND 22 RUN 26 27 AGND 28 ADC_VREF 3V3 3V3_EN GND VSYS VBUS"
)
_PICO_HEADER: dict[Pin, str] = {
    int(name) if name.isdigit() else name: f"pin {number}"
    for number, name in enumerate(_PICO_ORDER.split(), 1)
}

CONTROLLERS = {
    "pico": Controller("Pico", "VSYS", takes_3v3=True, needs_diode=True, header=_PICO_HEADER),
    "pico2": Controller(
        "Pico 2",
        "VSYS",
        takes_3v3=True,
        needs_diode=True,
        header=_PICO_HEADER,
        notes=(
            "An RP2350's input can leak enough to hold itself near 2.2 V (erratum E9), which could "
            "close a switch. Keep every pull-down under 8.2 kohm",
        ),
    ),
    "pyboard": Controller("pyboard", "VIN", needs_diode=True, coin_cell_pin="VBACK"),
    "nucleo": Controller(
        "NUCLEO-F413ZH",
        "E5V",
        needs_memory_chip=True,
        header={"PB8": "CN7-2", "PB9": "CN7-4", "PG0": "CN9-29", "PG1": "CN9-30"},
        header_doubt="the connectors' pin numbers are from Zephyr's board files. Check them against "
        "UM1974, ST's manual, and take the other pins' from there",
        notes=(
            "**Unconfirmed:** set its power jumper to E5V. Owners of other Nucleo-144 boards report "
            "that the ST-LINK can then hold the processor in reset, so check that yours starts with "
            "no USB cable. Their cure is newer ST-LINK firmware, or opening its bridge to NRST",
        ),
    ),
}
