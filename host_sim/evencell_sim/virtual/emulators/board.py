"""A whole board in an emulator: the stock image, our bundle, and the chip models."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.bundle import build_bundle, omissions, source_places
from evencell_sim.builder.lines import Place
from evencell_sim.builder.scenario import Scenario
from evencell_sim.errors import InputError
from evencell_sim.files.mcus import MCUS
from evencell_sim.virtual.emulators.mcu import NEEDS_EXTRA, EmulatedMcu
from evencell_sim.virtual.emulators.scope import Scope, Shown
from evencell_sim.virtual.emulators.stm32.image import mcu_of
from evencell_sim.virtual.signals import is_switching, show_outputs
from evencell_sim.virtual.wiring import Wiring
from evencell_sim.world.world import World


@dataclass(frozen=True)
class Images:
    """The MicroPython images that the user gave."""

    uf2: str | Path | None = None
    dfu: str | Path | None = None

    def choose(self, wanted: str) -> tuple[str, str | Path]:
        """The microcontroller that is wanted and its image; or another, if none of its kind was given.

        A file of its kind is taken for its own, so that its emulator refuses a wrong one.
        """
        image = MCUS[wanted].image
        if path := {"uf2": self.uf2, "dfu": self.dfu}.get(image.flag):
            return wanted, path
        if self.uf2:
            return "pico", self.uf2
        if self.dfu:
            return mcu_of(self.dfu) or "pyboard", self.dfu
        if not image.flag:
            raise InputError(f"no emulator runs a {wanted}; use --target wired")
        raise InputError(
            f"the emulator needs --{image.flag} PATH: the {image.name} image from micropython.org"
        )


def make_mcu(mcu: str, image: str | Path, files: dict[str, bytes] | None) -> EmulatedMcu:
    """Each emulator is the module and class of its microcontroller's name."""
    if not MCUS[mcu].image.flag:
        raise InputError(f"no emulator runs a {mcu}; use --target wired")
    try:
        module = import_module(f"{__package__}.{mcu}")
    except ImportError:
        raise InputError(NEEDS_EXTRA) from None
    emulated: EmulatedMcu = getattr(module, mcu.title())(image, files)
    return emulated


class EmulatedBoard:
    """`uf2` is the image for the board's microcontroller, so a .dfu file for an STM32.

    The chips read the scenario's pack as it starts, until `step` gives them another sample.
    `probe` is as for `build_bundle`. With `blank`, the board is as it left the factory.
    """

    def __init__(
        self,
        uf2: str | Path,
        scenario: Scenario,
        probe: str | None = None,
        blank: bool = False,
    ) -> None:
        self._scenario, self._bundle = scenario, (bundle := self.bundle_for(scenario, probe))
        self.spec, self.notes = json.loads(bundle["config.json"])["hardware"], omissions(bundle)
        self.mcu = self.pico = mcu = make_mcu(
            scenario.board.file.mcu, uf2, None if blank else bundle
        )
        sample = World(scenario).sample()
        sample.link_mv = sample.pack_mv
        self._pauses = scenario.board.pauses
        self._scope: Scope | None = None
        self._until_s = mcu.time_s
        self.meanwhile: Callable[[], None] = lambda: None  # called every few milliseconds of a step
        self.wiring = Wiring(self.spec, sample, lambda: mcu.time_s, self._is_switching)
        mcu.connect(self.wiring, self.spec)
        self.link = mcu.link()

    @staticmethod
    def bundle_for(scenario: Scenario, probe: str | None = None) -> dict[str, bytes]:
        """As `flash` makes it, but that the balancer is on, as in every other simulated run."""
        config = scenario.firmware.config
        config = config | {"settings": {"balancing": True} | config["settings"]}
        firmware = replace(scenario.firmware, config=config)
        return build_bundle(scenario.board, scenario.cell, firmware, probe)

    def source_places(self) -> dict[bytes, list[Place]]:
        """For a board with no probe."""
        scenario = self._scenario
        return source_places(scenario.board, scenario.cell, scenario.firmware, self._bundle)

    def pins(self) -> Drive:
        return show_outputs(self.spec, self.mcu.signal, self.wiring)

    def step(self, sample: Sample, step_s: float) -> Shown:
        """Let the chips read `sample` for a step, and return what the pins did meanwhile."""
        mcu = self.mcu
        if self._scope is None:
            mcu.average_outputs(self.spec["outputs"])
            # A module that a pin only switches on works for as long as that pin is high.
            self._scope = Scope(
                lambda: mcu.time_s,
                self.pins,
                lambda drive: is_switching(self.spec, drive) or not self._pauses,
            )
            mcu.on_outputs = self._scope.look
        if mcu.time_s > self._until_s + step_s / 2:  # someone else has run the board meanwhile
            self._until_s = mcu.time_s
            self._scope.take()
        self.wiring.follow(sample)
        self._until_s += step_s
        while mcu.time_s < self._until_s:
            mcu.step()
            self.meanwhile()
        shown, sent = self._scope.take(), self.wiring.can.sent
        shown.drive.frames, sent[:] = list(sent), []
        return shown

    def _is_switching(self) -> bool:
        return self._scope is not None and is_switching(self.spec, self.pins())
