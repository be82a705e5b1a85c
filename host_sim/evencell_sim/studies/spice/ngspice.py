"""Runs netlists in ngspice, and reads the cell currents that they measure."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

_MEASURED = re.compile(r"^(cell|earlier)\d+\s*=\s*(-?\d\.\d+e[-+]\d+)", re.MULTILINE)
_COMPLAINT = re.compile(r"^.*(?:error|too small|singular).*$", re.MULTILINE | re.IGNORECASE)
_DRIFT_SHARE = 0.005  # of the largest current, between a netlist's two measurements
_DRIFT_A = 1e-5


class SpiceError(RuntimeError):
    """ngspice gave no answer that can be trusted. The message is one line."""


def find_ngspice() -> str | None:
    return shutil.which("ngspice")


def run_ngspice(text: str, timeout_s: float = 120) -> list[float]:
    """The mean current into each cell, lowest cell first."""
    program = find_ngspice()
    if program is None:
        raise SpiceError("ngspice is not on PATH; install it")
    try:
        done = subprocess.run(
            [program, "--batch", "--no-spiceinit"],  # a start-up file could change the answer
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout_s,
        )
    except subprocess.TimeoutExpired:
        raise SpiceError(f"ngspice did not finish in {timeout_s:g} s") from None
    except OSError as error:
        raise SpiceError(f"{program} cannot be started: {error.strerror}") from None
    measured = _MEASURED.findall(done.stdout)
    amps = [float(value) for name, value in measured if name == "cell"]
    earlier_a = [float(value) for name, value in measured if name == "earlier"]
    if done.returncode or not amps or not len(amps) == len(earlier_a) == text.count(".meas") / 2:
        complaint = _COMPLAINT.search(done.stderr + done.stdout)
        reason = " ".join(complaint[0].split())[:160] if complaint else "it measured no currents"
        raise SpiceError(f"ngspice failed: {reason}")
    drift_a = max(abs(now - before) for now, before in zip(amps, earlier_a, strict=True))
    if drift_a > _DRIFT_SHARE * max(map(abs, amps)) + _DRIFT_A:
        raise SpiceError(f"the netlist has not settled: a current still moves by {drift_a:.2g} A")
    return amps


def run_many(texts: Sequence[str]) -> Iterator[list[float] | SpiceError]:
    """One ngspice on each core. Answers come in order, and one failure does not stop the rest."""

    def attempt(text: str) -> list[float] | SpiceError:
        try:
            return run_ngspice(text)
        except SpiceError as error:
            return error

    with ThreadPoolExecutor(os.process_cpu_count()) as pool:
        yield from pool.map(attempt, texts)
