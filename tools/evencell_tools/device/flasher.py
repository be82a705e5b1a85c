"""Copies a bundle to a board with mpremote. Until the last step, the board stays in maintenance."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, sleep

from evencell_sim.builder.bundle import MPY_VERSION
from evencell_sim.builder.capacity import stored_bytes
from evencell_sim.errors import InputError, LinkError, suggest
from evencell_sim.files.mcus import Mcu
from evencell_sim.targets.serial_port import SerialStream, Whereabouts, open_link
from evencell_tools.device import gathered_writes

OLDEST_MICROPYTHON = (1, 23)
_IDENTIFY = (
    "import sys,json;i=sys.implementation;"
    "print(json.dumps([sys.platform,i.version[:2],i._mpy&255,getattr(i,'_machine','')]))"
)
_SURVEY = """
import os, json
def sizes(folder):
    found = {}
    for name, kind, _, size in os.ilistdir(folder or '.'):
        if kind != 16384:
            found[folder + name] = size
        elif folder or name in ('evencell', 'evencell_hal'):
            found.update(sizes(folder + name + '/'))
    return found
disk = os.statvfs(os.getcwd())
print(json.dumps([disk[0], disk[0] * disk[3], sizes('')]))
"""
_PREPARE = """
import os
open('maintenance', 'w').close()
for name in {stale!r}:
    os.remove(name)
    while name := name.rpartition('/')[0]:
        if not os.listdir(name):
            os.rmdir(name)
os.sync()
"""
_WATCHDOG_S = 10  # the longest that one left running by a failed program can take to bite
_STOPPING_S = 300  # enough even for an emulated Pico
_PROMPT_S = 8  # for a board that is not running our firmware
_FOLDER_BLOCKS = 2  # littlefs keeps each folder in a pair of blocks
_HAS_FIRMWARE = b"'config.json' in __import__('os').listdir()\r"
_DIGEST = """
import hashlib, os, binascii
os.sync()
total = hashlib.sha256()
for name in {names!r}:
    with open(name, 'rb') as file:
        while piece := file.read(1024):
            total.update(piece)
print(binascii.hexlify(total.digest()).decode())
"""
_FINISH = "import os;'maintenance' in os.listdir() and os.remove('maintenance');os.sync()"


def _mpremote(port: str, *arguments: str, folder: str | None = None) -> str:
    """Return the last line that the commands printed."""
    command = [sys.executable, "-m", "mpremote", "connect", port, *arguments]
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=3600
        )
    except subprocess.TimeoutExpired:
        raise LinkError(
            f"{port}: the copy stalled; outputs stay off; replug and flash again"
        ) from None
    last = ["", *(done.stdout + done.stderr).strip().splitlines()][-1].strip()
    if done.returncode:
        raise LinkError(f"{port}: mpremote failed ({last}); flash again")
    return last


def _answer(stream: SerialStream, keys: bytes) -> bytes:
    stream.write(keys)
    return b"".join(stream.read(0) for _ in range(8))


def _reach_repl(board: Whereabouts, wait_s: float, may_have_failed: bool) -> str:
    """Press Ctrl-C until MicroPython's prompt answers. A board that resets drops its port.

    A program that has failed leaves a prompt, and its watchdog running. So there we go on pressing
    until that must have bitten, and the rescue window has given a prompt without one.
    """
    deadline_s, trusted_s = monotonic() + wait_s, 0.0
    while monotonic() < deadline_s:
        with suppress(InputError, OSError):
            stream = SerialStream(board.find())
            with stream.port:
                while monotonic() < deadline_s:
                    if b">>>" not in _answer(stream, b"\r\x03\x02"):
                        continue
                    if may_have_failed and b"False" not in _answer(stream, _HAS_FIRMWARE):
                        trusted_s = monotonic() + _WATCHDOG_S
                        deadline_s = trusted_s + wait_s
                    may_have_failed = False
                    if monotonic() >= trusted_s:
                        return board.name
        sleep(0.3)
    raise InputError(
        f"{board.name}: MicroPython does not answer; "
        "install it from micropython.org, or press reset"
    )


def _check_platform(port: str, found: str, platform: str) -> None:
    if found == "simulated":
        raise InputError(
            f"{port}: is a simulated board, which cannot be flashed; "
            "give `evencell serve` a scenario with your board and cell"
        )
    if found != platform:
        raise InputError(
            f"{port}: is a {found} board, but the board file is for {platform}; change mcu"
        )


def _ask_for_maintenance(port: str, platform: str) -> bool:
    """A board that cannot take this firmware is left protecting its pack."""
    with open_link(port, patience_s=2.0) as link:
        try:
            hello = link.ask_json("HELLO")
            _check_platform(port, hello["platform"], platform)
            if hello["mode"] == "bench":
                link.ask("BYE")
        except LinkError:
            return False
        link.patience_s *= 10
        while link.ask_json("HELLO")["mode"] != "live":
            sleep(0.1)
        link.ask("MAINTENANCE")
        return True


def enter_maintenance(port: str) -> str:
    """Returns the board's port once it has written its disk, which it does after it answers."""
    board = Whereabouts(port)
    with open_link(port) as link:
        has_prompt = link.ask_json("HELLO")["platform"] != "simulated"
        link.ask("MAINTENANCE")
    return _reach_repl(board, _STOPPING_S, False) if has_prompt else port


def _check_micropython(port: str, platform: str, mcu: Mcu | None) -> str:
    try:
        found, version, mpy, machine = json.loads(_mpremote(port, "exec", _IDENTIFY))
    except ValueError:
        raise InputError(f"{port}: this is not a MicroPython that we know; install 1.28") from None
    name = "{}.{}".format(*version)
    _check_platform(port, found, platform)
    if mcu and mcu.image.machine not in machine:  # every STM32 calls its platform "pyboard"
        raise InputError(
            f"{port}: is a {machine}, but the board file is for {mcu.image.name}; change mcu"
        )
    if tuple(version) < OLDEST_MICROPYTHON or mpy != MPY_VERSION:
        raise InputError(f"{port}: MicroPython {name} cannot run this firmware; install 1.28")
    return name


def _make_room(port: str, files: dict[str, bytes], remove: Sequence[str]) -> list[str]:
    """The files to remove: what an earlier flash left, and this one lacks. Refuses a full disk."""
    block_bytes, free_bytes, sizes = json.loads(_mpremote(port, "exec", _SURVEY))
    ours = [name for name in sizes if "/" in name or re.fullmatch(r"evencell_.*\.mpy", name)]
    for name in remove:
        if name not in sizes:
            raise InputError(f"--remove: the board has no file {name}; {suggest(name, sizes)}")
    stale = sorted({*ours, *remove} - {"maintenance", *files})
    replaced = {name: bytes(sizes[name]) for name in sizes if name in files or name in stale}
    folders = {name.rpartition("/")[0] for name in files} - {n.rpartition("/")[0] for n in sizes}
    folder_bytes = len(folders - {""}) * _FOLDER_BLOCKS * block_bytes
    needed_bytes = stored_bytes(files, block_bytes) + folder_bytes
    short_bytes = needed_bytes - stored_bytes(replaced, block_bytes) - free_bytes
    if short_bytes > 0:
        others = [name for name in sizes if name not in replaced and not name.startswith("state_")]
        largest = ", ".join(sorted(others, key=lambda name: -sizes[name])[:3])
        raise InputError(
            f"{port}: its disk lacks {-(-short_bytes // 1024)} kB; nothing was copied; make room "
            f"with --remove FILE (the largest are {largest or 'in folders'})"
        )
    return stale


def flash(
    port: str,
    files: dict[str, bytes],
    platform: str,
    say: Callable[[str], None],
    remove: Sequence[str] = (),
    mcu: Mcu | None = None,
) -> str:
    """Return the port that the running firmware is on. `remove` are files of the user's own.

    With `mcu`, a board that has the right platform but is another model is refused too.
    """
    board = Whereabouts(port)
    say(f"Calling the board on {port}.")
    running = _ask_for_maintenance(port, platform)
    if running:
        say("Stopping the running firmware.")
    port = _reach_repl(board, _STOPPING_S if running else _PROMPT_S, not running)
    try:
        version, stale = _check_micropython(port, platform, mcu), _make_room(port, files, remove)
    except InputError:
        if running:  # nothing has changed, so it can go on protecting its pack
            _mpremote(port, "exec", _FINISH, "+", "reset")
        raise
    say(f"Found MicroPython {version}; copying {len(files)} files.")
    with TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        tops = dict.fromkeys(name.partition("/")[0] for name in files)
        prepare, digest = _PREPARE.format(stale=stale), _DIGEST.format(names=tuple(files))
        if mcu and mcu.gathers_writes:
            prepare, digest = prepare + gathered_writes.BEGIN, gathered_writes.END + digest
        found = _mpremote(
            port, "exec", prepare, "+", "cp", "-r", *tops, ":", "+", "exec", digest, folder=folder
        )
    if found != sha256(b"".join(files.values())).hexdigest():
        raise LinkError(f"{port}: the files did not arrive whole; outputs stay off; flash again")
    say("Verified. Any settings, calibration and learned state are kept.")
    say("Starting the firmware.")
    _mpremote(port, "exec", _FINISH, "+", "reset")
    return await_firmware(board)


def await_firmware(port: str | Whereabouts, wait_s: float = 60.0) -> str:
    board = Whereabouts(port) if isinstance(port, str) else port
    slowness = 10 if "://" in board.name else 1  # an emulated Pico takes minutes to start
    deadline_s, reason = monotonic() + wait_s * slowness, ""
    while monotonic() < deadline_s:
        try:
            with open_link(board.find(), patience_s=15.0) as link:
                link.ask("HELLO")
                return board.name
        except (InputError, LinkError) as error:
            reason = str(error)
            sleep(0.5)
    raise LinkError(f"the firmware was copied but has not started: {reason}")
