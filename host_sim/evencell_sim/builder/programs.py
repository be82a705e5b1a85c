"""The Python files of a board: plain modules, or one linked program where the heap is small."""

from functools import lru_cache
from typing import Any

from evencell import estimators
from evencell_sim.builder.facts import facts, refusal
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.linker import link, link_apart
from evencell_sim.builder.linker.guest import split_guest
from evencell_sim.builder.own_code import with_todays_imports
from evencell_sim.builder.sources import LOOPS, board_texts
from evencell_sim.files.catalog import shipped_path
from evencell_sim.files.mcus import MCUS, Mcu

LINKED = "evencell_live.py"
LINKED_BENCH = "evencell_bench.py"
_COMPAT = "evencell_hal.compat"
_ADVICE = ("evencell.diagnosis.capacities", "evencell.diagnosis.links")
WITH_LOOPS = ("evencell_hal/__init__.py", "evencell_hal/compat.py", LOOPS)
_PORTS = "evencell_hal/ports/"


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@lru_cache(maxsize=64)
def _link(sources: tuple[tuple[str, str], ...], entry: str, loaded: tuple[str, ...]) -> str:
    return link(dict(sources), entry, list(loaded))


@lru_cache(maxsize=64)
def _link_with_bench(
    sources: tuple[tuple[str, str], ...],
    entry: str,
    loaded: tuple[str, ...],
    for_bench: tuple[str, ...],
    known: tuple[tuple[str, str], ...],
) -> tuple[str, str]:
    names = _module_name(LINKED), _module_name(LINKED_BENCH)
    bench = "evencell.programs.bench_board", list(for_bench)
    return link_apart(dict(sources), entry, list(loaded), bench, names, dict(known))


def _sources(firmware: Firmware | None) -> tuple[dict[str, str], dict[str, str]]:
    """The modules to link, and the files of the user's own, which stay apart."""
    sources = {_module_name(name): text for name, text in board_texts(firmware).items()}
    guests = {}
    for name in firmware.own_modules() if firmware else ():
        sources[name], guests[f"{name}.py"] = split_guest(name, sources[name])
    return sources, guests


def _chosen_modules(firmware: Firmware) -> list[str]:
    """Those that the BMS loads by name."""
    config = firmware.config
    modules = [
        stage.get("converter_module") or f"evencell.converters.{stage['circuit']}"
        for stage in config["stages"]
    ]
    modules.append(config["policy_module"])
    if any(stage.converter.equalises for stage in firmware.stages()):
        modules.append("evencell.policies.sequence")
    modules.append(f"evencell.estimators.{config['estimator']}")
    modules += ["evencell.inverter.frames"] if config["can"] else []
    if config.get("advice", True):
        modules += _ADVICE
    modules += ["evencell.protection.monitor_trips"] if config.get("front_end") else []
    modules += [f"evencell.upkeep.{role}" for role in config["upkeep"]]
    return list(dict.fromkeys(name.replace("-", "_") for name in modules))


def stdio_texts(firmware: Firmware | None) -> dict[str, str]:
    """`evencell_stdio`, whose `main` serves lock-step runs of this firmware on standard input.

    With no firmware, it serves replays.
    """
    sources, guests = _sources(firmware)
    sources["stdio"] = "from evencell.programs.bench import serve\ndef main(): serve()"
    loaded = ["evencell.programs.replay", *(f"evencell.estimators.{n}" for n in estimators.NAMES)]
    loaded = _chosen_modules(firmware) if firmware else loaded
    return {"evencell_stdio.py": _link(tuple(sources.items()), "stdio", tuple(loaded))} | guests


def _linked(firmware: Firmware, config: dict[str, Any], mcu: Mcu, probe: str) -> dict[str, str]:
    sources, guests = _sources(firmware)
    if not config.get("lean"):  # the loops stay a module, to become machine code
        guests |= {name: sources[_module_name(name)] for name in WITH_LOOPS}
        del sources[_module_name(LOOPS)]
    hardware, known = config["hardware"], facts(config)
    compat = sources[_COMPAT].partition("def check_config")[0]
    sources |= {"probe": probe, _COMPAT: compat + refusal(known)}

    def modules(drivers: list[str], *more: str) -> tuple[str, ...]:
        names = [f"evencell_hal.ports.{hardware['port']}"]
        names += [f"evencell_hal.drivers.{driver}" for driver in drivers]
        return tuple(dict.fromkeys([*names, *_chosen_modules(firmware), *more]))

    board, on_spi = hardware.get("board", "hardware"), [name for name, _ in hardware["spi_chips"]]
    chips = on_spi if "front_end" in hardware else [hardware["monitor"], *on_spi]
    loaded = modules(chips, f"evencell_hal.{board}")
    if "memory" in hardware:
        loaded = modules([*chips, "memory"], f"evencell_hal.{board}", "evencell.storage.chip")
    gates = modules([c["driver"] for c in hardware["channels"] if c.get("driver") in on_spi])
    if not config.get("bench_advice", True):
        gates = tuple(name for name in gates if name not in _ADVICE)
    entry = "probe" if probe else "evencell.programs.live"
    live, bench = _link_with_bench(
        tuple(sources.items()), entry, loaded, gates, tuple(known.items())
    )
    main = shipped_path("firmware/main_linked.py").read_text()
    main = main.replace("NOTE = 0 ", f"NOTE = {mcu.note_address:#x} ")
    if config["cells"] > mcu.most_bench_cells:
        return {"main.py": main, LINKED: live, LINKED_BENCH: bench} | guests
    modules_too = _plain(firmware, mcu, "")
    del modules_too["main.py"]
    modules_too = {(name if "/" in name else f"bench/{name}"): t for name, t in modules_too.items()}
    main = main.replace("HAS_MODULES = False", "HAS_MODULES = True")
    return {"main.py": main, LINKED: live} | guests | modules_too


def _plain(firmware: Firmware, mcu: Mcu, probe: str) -> dict[str, str]:
    main = shipped_path("firmware/main.py").read_text()
    ports = [f"{_PORTS}{name}.py" for name in ("__init__", mcu.port, *mcu.port_needs)]
    texts = {
        name: text
        for name, text in board_texts(firmware).items()
        if name in ports or not name.startswith(_PORTS)
    }
    if probe:
        main = main.replace("live.main", "__import__('evencell_probe').main")
        texts["evencell_probe.py"] = probe
    return {"main.py": main} | texts


def programs(
    firmware: Firmware, config: dict[str, Any], probe: str | None = None, linked: Mcu | None = None
) -> dict[str, str]:
    """The text of each Python file for a board, boot.py first.

    `probe` is the text of a module whose `main` stands in for the live program's. With `linked`,
    they are linked for that microcontroller, even if it could take plain modules.
    """
    hardware, probe = config["hardware"], with_todays_imports(probe or "")
    boot = shipped_path("firmware/boot.py").read_text()
    texts = {"boot.py": boot.replace(" = ()", f" = {tuple(hardware['outputs'])!r}")}
    # Microcontrollers that share a port take the same files.
    mcu = next(mcu for mcu in MCUS.values() if mcu.port == hardware["port"])
    if linked or mcu.linked:
        return texts | _linked(firmware, config, linked or mcu, probe)
    return texts | _plain(firmware, mcu, probe)
