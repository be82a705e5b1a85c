"""The files that run on a board."""

from pathlib import Path

import evencell
import evencell_hal
from evencell_sim.config import Firmware


def board_sources(firmware: Firmware | None = None) -> dict[str, Path]:
    """Each module's path on the board, and where its source is."""
    sources = {}
    for package in (evencell_hal, evencell):
        root = Path(package.__path__[0])
        for path in sorted(root.rglob("*.py")):
            sources[path.relative_to(root.parent).as_posix()] = path
    if firmware and firmware.policy_path:
        sources[firmware.config["policy_module"] + ".py"] = firmware.policy_path
    return sources
