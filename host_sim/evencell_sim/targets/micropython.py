"""Runs the firmware in MicroPython's Unix port, with a board's heap."""

import os
import select
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from evencell_sim.builder.bundle import compiled_modules, stdio_program
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.own_code import with_todays_imports
from evencell_sim.errors import InputError
from evencell_sim.files.mcus import MCUS
from evencell_sim.link import Link

# A pyboard has about 100 kB. With 64-bit words every heap block and pointer is twice as large.
HEAP_BYTES = 200_000
PICO_HEAP_BYTES = 2 * MCUS["pico"].heap_bytes


def find_micropython() -> str | None:
    beside_python = shutil.which("micropython", path=sysconfig.get_path("scripts"))
    return beside_python or shutil.which("micropython")


class PipeStream:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        self._in, self._out = process.stdin.fileno(), process.stdout.fileno()
        os.set_blocking(self._in, False)

    def write(self, data: bytes) -> None:
        # A peer that has stopped reading loses the bytes, as it would on a serial line.
        with suppress(BlockingIOError):
            os.write(self._in, data)

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._out], [], [], timeout_s)[0]:
            return b""
        if data := os.read(self._out, 65536):
            return data
        raise OSError("the process ended")


@contextmanager
def micropython_process(
    code: str, files: dict[str, bytes] | None = None, heap_bytes: int = HEAP_BYTES
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `code` beside a copy of the firmware, and nothing else that it could import."""
    program = find_micropython()
    if program is None:
        raise InputError("no micropython command found; install MicroPython's Unix port on PATH")
    # Compiled, as on a board: the compiler alone would fill the heap.
    files = files or compiled_modules(None)
    with TemporaryDirectory(prefix="evencell-") as folder:
        for name, data in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        with subprocess.Popen(
            [program, "-X", f"heapsize={heap_bytes}", "-c", with_todays_imports(code)],
            cwd=folder,
            env=os.environ | {"MICROPYPATH": folder},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # the user's Ctrl-C is for us
        ) as process:
            try:
                yield process
            finally:
                process.kill()


@contextmanager
def micropython_link(firmware: Firmware | None = None, linked: bool = False) -> Iterator[Link]:
    """As on a board: plain modules in a Pico's heap, or a linked program in a pyboard's."""
    if linked:
        code, files = "import evencell_stdio; evencell_stdio.main()", stdio_program(firmware)
    else:
        code = "from evencell.programs.bench import serve; serve()"
        files = compiled_modules(firmware)
    heap_bytes = HEAP_BYTES if linked else PICO_HEAP_BYTES
    with micropython_process(code, files, heap_bytes) as process:
        yield Link(PipeStream(process), "micropython")
