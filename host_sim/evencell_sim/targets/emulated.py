"""The program that users flash, on a real interpreter, with its pins acting on the pack."""

import json
from pathlib import Path
from typing import Any

from evencell_hal.link import frame, unframe
from evencell_hal.records import Drive, Sample
from evencell_sim.builder.bundle import compiled_modules, stdio_program
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.scenario import Scenario
from evencell_sim.errors import InputError, LinkError
from evencell_sim.files.mcus import MCUS
from evencell_sim.targets.host import Target
from evencell_sim.targets.linked import LinkedTarget, is_closing
from evencell_sim.virtual.emulators.board import EmulatedBoard, Images, make_mcu
from evencell_sim.virtual.emulators.mcu import DEAD_S

_STATUS_EVERY_S = 1.0
_PATIENCE_S = 3.0  # of the board's time; a request to a board that is resetting is lost


class EmulatedTarget(LinkedTarget):
    """The link is only polled between steps: waiting on it would run the board past the world."""

    events_late_s = _STATUS_EVERY_S + _PATIENCE_S

    def __init__(self, scenario: Scenario, board: EmulatedBoard) -> None:
        super().__init__("emulator", board.link)
        self.board = board
        self.longest_step_s = scenario.board.file.tick_ms / 1000
        self.live_every_s = 0.0
        self.notes = board.notes
        self.last_status: dict[str, Any] = {}
        self._unseen: dict[str, bool] = {}  # switches that it has closed, and no pin has shown so
        self._rows: list[list[Any]] = []  # events that were fetched and not yet taken
        self._fetched = self._sequence = 0
        self._request = ""  # the one that waits for its reply
        self._asked_s = self._polled_s = self._heard_s = board.mcu.time_s

    def start(self, firmware: Firmware) -> None:
        """The configuration is in the board's filesystem already."""

    def reset(self) -> None:
        self.board.wiring.wake()
        self.board.mcu.cut_power()
        self.restarted()

    def restarted(self) -> None:
        """Forget what the board said before."""
        self.last_status, self._request, self._rows, self._fetched = {}, "", [], 0
        self._heard_s, self._unseen = self.board.mcu.time_s, {}

    def pins_after(self, sample: Sample, elapsed_ms: int) -> Drive:
        shown = self.board.step(sample, elapsed_ms / 1000)
        self.run_share, self.other_gates = shown.run_share, shown.others
        return shown.drive

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        drive = self.pins_after(sample, elapsed_ms)
        self._listen()
        self._poll()
        status = self.last_status
        drive.starting = drive.precharge_on or (
            not drive.discharge_on and status.get("starting", True)
        )
        drive.starting |= bool(self.board.wiring.front_end) and is_closing(self._unseen, drive)
        # The status is up to a second old. A switch that was closed since, and is open, has tripped.
        self._unseen = {key: on for key, on in self._unseen.items() if not getattr(drive, key)}
        drive.balanced, drive.event_count = status.get("balanced", False), self._fetched
        return drive

    def soc_pct(self) -> list[float] | None:
        return [bp / 100 for bp in self.last_status.get("soc_bp") or []] or None

    def events(self, since: int) -> list[list[Any]]:
        rows, self._rows = self._rows, []
        return rows

    def last_events(self, since: int) -> list[list[Any]]:
        return self._rows + super().events(self._fetched)

    def _listen(self) -> None:
        mcu = self.board.mcu
        if b"Traceback" in mcu.received:
            mcu.run(0.1)
            lines = mcu.received.partition(b"Traceback")[2].decode(errors="replace").splitlines()
            error = next((line for line in lines[1:] if line[:1] != " "), "")
            raise LinkError(f"emulator: the firmware failed: {error}")
        *whole, mcu.received[:] = bytes(mcu.received).split(b"\n")
        for parts in (unframe(line.strip(b"\r")) for line in whole):
            if parts and parts[1] == self._sequence and self._request:
                self._take(parts[2])
        if mcu.time_s - self._heard_s > DEAD_S:
            raise LinkError(f"emulator: the firmware has not answered for {DEAD_S:g} s")

    def _take(self, reply: str) -> None:
        verdict, _, text = reply.partition(" ")
        if verdict != "OK":
            raise LinkError(f"emulator: the firmware failed: {self._request}: {text}")
        if self._request == "STATUS":
            self.last_status = json.loads(text)
            self._unseen = {key: self.last_status[key] for key in ("charge_on", "discharge_on")}
            if self.last_status["event_count"] < self._fetched:  # a restart lost the last few
                self._fetched = 0
        else:
            self._fetched, rows = json.loads(text)
            self._rows += rows
        self._request, self._heard_s = "", self.board.mcu.time_s

    def _poll(self) -> None:
        time_s, status = self.board.mcu.time_s, self.last_status
        if self._request and time_s - self._asked_s < _PATIENCE_S:
            return
        if status.get("event_count", 0) > self._fetched:
            self._request = f"EVENTS {self._fetched}"
        elif time_s - self._polled_s >= _STATUS_EVERY_S - self.longest_step_s / 2:
            self._request, self._polled_s = "STATUS", time_s
        else:
            return
        self._sequence, self._asked_s = self._sequence % 9999 + 1, time_s
        self.board.mcu.write(frame(self._sequence, self._request))


def lock_step_target(images: Images, scenario: Scenario | None) -> LinkedTarget:
    """The BMS alone on a real interpreter, fed over the link: it takes any board and any step."""
    firmware = scenario.firmware if scenario else None
    mcu, image = images.choose(scenario.board.file.mcu if scenario else "pico")
    if MCUS[mcu].linked:
        files = stdio_program(firmware)
        files["main.py"] = b"import gc\ngc.threshold(4096)\n__import__('evencell_stdio').main()\n"
    else:
        files = compiled_modules(firmware, for_arm=True)
        files["main.py"] = b"from evencell.programs.bench import serve\nserve()\n"
    return LinkedTarget("emulator", make_mcu(mcu, image, files).link())


def emulator_target(
    scenario: Scenario | None, uf2: str | Path | None, dfu: str | Path | None
) -> Target:
    """A board that cannot be flashed onto the image that was given runs in lock-step."""
    images = Images(uf2, dfu)
    if scenario is None:
        return lock_step_target(images, None)
    mcu, image = images.choose(scenario.board.file.mcu)
    reason = f"{scenario.board.name} is not for a {mcu}"
    if not scenario.board.pins.mcu.image.flag:
        reason = f"no emulator runs a {scenario.board.file.mcu}, so this was a {mcu}"
    elif mcu == scenario.board.file.mcu:
        try:
            EmulatedBoard.bundle_for(scenario)
        except InputError as error:
            reason = str(error)
        else:
            return EmulatedTarget(scenario, EmulatedBoard(image, scenario))
    target = lock_step_target(images, scenario)
    target.notes = [f"The emulator ran the BMS in lock-step, without drivers or pins: {reason}"]
    return target
