"""Which modules go into each of a board's linked programs."""

from functools import lru_cache
from typing import Any

from evencell_sim.config import Firmware
from evencell_sim.files.catalog import shipped_path
from evencell_sim.linker import link
from evencell_sim.linker.guest import split_guest
from evencell_sim.targets.sources import board_sources


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@lru_cache(maxsize=64)
def _link(sources: tuple[tuple[str, str], ...], entry: str, loaded: tuple[str, ...]) -> str:
    return link(dict(sources), entry, list(loaded))


def _sources(firmware: Firmware) -> tuple[dict[str, str], dict[str, str]]:
    """The modules to link, and the file of the user's own policy if there is one."""
    sources = {
        _module_name(name): path.read_text("utf-8")
        for name, path in board_sources(firmware).items()
    }
    guest = {}
    if firmware.policy_path:
        name = firmware.config["policy_module"]
        sources[name], guest[f"{name}.py"] = split_guest(name, sources[name])
    return sources, guest


def _chosen_modules(firmware: Firmware) -> list[str]:
    """Those that the BMS loads by name."""
    config = firmware.config
    modules = [f"evencell.converters.{stage['circuit']}" for stage in config["stages"]]
    modules.append(config["policy_module"])
    if any(stage.converter.equalises for stage in firmware.boot().balancer.stages):
        modules.append("evencell.policies.sequence")
    modules.append(f"evencell.estimators.{config['estimator']}")
    modules += ["evencell.inverter"] if config["can"] else []
    return list(dict.fromkeys(name.replace("-", "_") for name in modules))


def stdio_texts(firmware: Firmware) -> dict[str, str]:
    """`evencell_stdio`, whose `main` serves lock-step runs of this firmware on standard input."""
    sources, guest = _sources(firmware)
    sources["stdio"] = "from evencell.bench import serve\ndef main(): serve()"
    text = _link(tuple(sources.items()), "stdio", tuple(_chosen_modules(firmware)))
    return {"evencell_stdio.py": text} | guest


def programs(
    firmware: Firmware, config: dict[str, Any], probe: str | None = None
) -> dict[str, str]:
    """The text of each Python file for a board, boot.py first.

    `probe` is the text of a module whose `main` stands in for the live program's.
    """
    sources, guest = _sources(firmware)
    sources["probe"], hardware = probe or "", config["hardware"]

    def modules(drivers: list[str]) -> list[str]:
        port = f"evencell_hal.ports.{hardware['port']}"
        return [port, *(f"evencell_hal.drivers.{d}" for d in drivers), *_chosen_modules(firmware)]

    live = modules([hardware["monitor"], *(name for name, _ in hardware["spi_chips"])])
    bench = modules([channel["driver"] for channel in hardware["channels"] if "driver" in channel])
    kinds = []
    if hardware["port"] == "rp2":  # a pyboard has room only for what it was built with
        kinds = [
            f"evencell.{kind}"
            for kind in ("estimators.", "policies.", "converters.", "inverter", "replay")
        ]
    bench += [name for name in sources if name.startswith(tuple(kinds))]

    def linked(entry: str, loaded: list[str]) -> str:
        return _link(
            tuple(sources.items()), entry, tuple(dict.fromkeys(n.replace("-", "_") for n in loaded))
        )

    boot = shipped_path("firmware/boot.py").read_text()
    return {
        "boot.py": boot.replace(" = ()", f" = {tuple(hardware['outputs'])!r}"),
        "main.py": shipped_path("firmware/main.py").read_text(),
        "evencell_live.py": linked("probe" if probe else "evencell.app", live),
        "evencell_bench.py": linked("evencell.bench_app", bench),
    } | guest
