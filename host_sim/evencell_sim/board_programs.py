"""Which modules go into a board's linked program."""

from functools import lru_cache
from typing import Any

from evencell import estimators
from evencell_sim.config import Firmware
from evencell_sim.files.catalog import shipped_path
from evencell_sim.linker import link
from evencell_sim.linker.guest import split_guest
from evencell_sim.targets.sources import board_sources


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@lru_cache(maxsize=64)
def _link(
    sources: tuple[tuple[str, str], ...],
    entry: str,
    loaded: tuple[str, ...],
    for_bench: tuple[str, ...] = (),
) -> str:
    bench = ("evencell.bench_app", list(for_bench)) if for_bench else None
    return link(dict(sources), entry, list(loaded), bench)


def _sources(firmware: Firmware | None) -> tuple[dict[str, str], dict[str, str]]:
    """The modules to link, and the file of the user's own policy if there is one."""
    sources = {
        _module_name(name): path.read_text("utf-8")
        for name, path in board_sources(firmware).items()
    }
    guest = {}
    if firmware and firmware.policy_path:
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


def stdio_texts(firmware: Firmware | None) -> dict[str, str]:
    """`evencell_stdio`, whose `main` serves lock-step runs of this firmware on standard input.

    With no firmware, it serves replays.
    """
    sources, guest = _sources(firmware)
    sources["stdio"] = "from evencell.bench import serve\ndef main(): serve()"
    for_replay = ["evencell.replay", *(f"evencell.estimators.{name}" for name in estimators.NAMES)]
    loaded = _chosen_modules(firmware) if firmware else for_replay
    text = _link(tuple(sources.items()), "stdio", tuple(loaded))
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
    live += ["evencell_hal.drivers.memory", "evencell.chip_store"] if "memory" in hardware else []
    bench = modules([channel["driver"] for channel in hardware["channels"] if "driver" in channel])
    kinds = []
    if hardware["port"] == "rp2":  # a pyboard has room only for what it was built with
        kinds = [
            f"evencell.{kind}"
            for kind in ("estimators.", "policies.", "converters.", "inverter", "replay")
        ]
    bench += [name for name in sources if name.startswith(tuple(kinds))]
    loaded = (tuple(dict.fromkeys(names)) for names in (live, bench))
    main = "main_pyboard.py" if hardware["port"] == "stm32" else "main.py"
    boot = shipped_path("firmware/boot.py").read_text()
    return {
        "boot.py": boot.replace(" = ()", f" = {tuple(hardware['outputs'])!r}"),
        "main.py": shipped_path(f"firmware/{main}").read_text(),
        "evencell_linked.py": _link(
            tuple(sources.items()), "probe" if probe else "evencell.app", *loaded
        ),
    } | guest
