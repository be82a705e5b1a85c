"""A whole board in the emulator: the stock image, our bundle, and the chip models."""

import json
from pathlib import Path

from evencell_sim.bundle import build_bundle
from evencell_sim.emulator import Pico
from evencell_sim.files.scenario import Scenario
from evencell_sim.machine.wiring import Wiring
from evencell_sim.targets.link import Link
from evencell_sim.world import World


class EmulatedBoard:
    """The chips read the scenario's pack as it starts; the gates do not act on it.

    `probe` is as for `build_bundle`. With `blank`, the filesystem is left empty.
    """

    def __init__(
        self,
        uf2: str | Path,
        scenario: Scenario,
        probe: str | None = None,
        blank: bool = False,
    ) -> None:
        bundle = build_bundle(scenario.board, scenario.cell, scenario.firmware, probe)
        self.spec = json.loads(bundle["config.json"])["hardware"]
        self.pico = pico = Pico(uf2, None if blank else bundle)
        sample = World(scenario).sample()
        sample.link_mv = sample.pack_mv
        self.wiring = Wiring(self.spec, sample, lambda: pico.time_s, lambda: False)
        pico.connect(self.wiring, self.spec)
        self.link = Link(pico, "emulator", 20.0, 120.0)
