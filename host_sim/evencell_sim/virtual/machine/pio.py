"""Enough of the RP2040's PIO, and of MicroPython's assembler for it, to run our programs."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

_WORDS = ("x", "y", "osr", "isr", "pins", "null", "block", "noblock", "x_dec", "not_y")
_MASK = 0xFFFFFFFF
_LONGEST_DELAY, _MOST_INSTRUCTIONS, _FIFO_WORDS = 31, 32, 4  # the RP2040's limits


@dataclass
class Instruction:
    name: str
    operands: tuple[Any, ...]
    delay: int = 0

    def __getitem__(self, delay: int) -> Instruction:
        if not 0 <= delay <= _LONGEST_DELAY:
            raise ValueError("delay too large")
        self.delay = delay
        return self


@dataclass
class Program:
    width: int
    code: list[Instruction] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)


def asm_pio(out_init: tuple[int, ...], out_shiftdir: str) -> Callable[[Any], Program]:
    if out_shiftdir != "right":
        raise ValueError("only right shifts are simulated")

    def assemble(function: Any) -> Program:
        program = Program(len(out_init))

        def emitter(name: str) -> Callable[..., Instruction]:
            def emit(*operands: Any) -> Instruction:
                program.code.append(Instruction(name, operands))
                return program.code[-1]

            return emit

        def label(name: str) -> None:
            program.labels[name] = len(program.code)

        names: dict[str, Any] = {word: word for word in _WORDS} | {"label": label}
        names |= {name: emitter(name) for name in ("pull", "mov", "out", "jmp")}
        names |= {"wrap_target": lambda: label("wrap_target"), "wrap": lambda: label("wrap")}
        FunctionType(function.__code__, names, closure=function.__closure__)()
        if len(program.code) > _MOST_INSTRUCTIONS:
            raise ValueError(f"a PIO block holds {_MOST_INSTRUCTIONS} instructions")
        return program

    return assemble


class StateMachine:
    """Runs three periods after each word sent. `history` gets each (pin mask, cycles)."""

    def __init__(self, program: Program, freq: int) -> None:
        self.program, self.freq = program, freq
        self.registers = dict.fromkeys(("x", "y", "osr", "isr", "pins", "null"), 0)
        self.history: deque[list[int]] = deque([[0, 0]], maxlen=200)
        self.period: list[list[int]] = []  # the last whole one; empty while stalled
        self._fifo: deque[int] = deque()
        self._counter = 0
        self._active = False

    def active(self, value: int) -> None:
        self._active = bool(value)

    def put(self, words: int | Iterable[int]) -> None:
        self._fifo.extend([words] if isinstance(words, int) else words)
        if len(self._fifo) > _FIFO_WORDS:
            raise RuntimeError("put() would block on a full FIFO")
        for _ in range(3 if self._active else 0):
            self._run_period()

    def _run_period(self) -> None:
        program, self.period = self.program, []
        period = [[self.registers["pins"], 0]]
        while self._counter != program.labels["wrap"]:
            cycles = self._execute(program.code[self._counter])
            if not cycles:
                return
            for log in (period, self.history):
                if log[-1][0] != self.registers["pins"]:
                    log.append([self.registers["pins"], 0])
                log[-1][1] += cycles
        self._counter, self.period = program.labels["wrap_target"], period

    def _execute(self, instruction: Instruction) -> int:
        """Return the cycles taken, or 0 for a stall."""
        registers, cycles = self.registers, 1 + instruction.delay
        first, *rest = instruction.operands
        here, self._counter = self._counter, self._counter + 1
        if instruction.name == "pull":
            if not self._fifo and first == "block":
                self._counter = here
                return 0
            registers["osr"] = self._fifo.popleft() if self._fifo else registers["x"]
        elif instruction.name == "mov":
            registers[first] = registers[rest[0]]
        elif instruction.name == "out":
            registers["osr"], registers[first] = divmod(registers["osr"], 1 << rest[0])
        elif first == "x_dec" and self.program.labels[rest[0]] == here:
            cycles, registers["x"] = cycles * (registers["x"] + 1), _MASK
        elif first != "not_y":
            raise ValueError(f"{instruction} is not simulated")
        elif registers["y"] == 0:
            self._counter = self.program.labels[rest[0]]
        return cycles
