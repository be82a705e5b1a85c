"""Reads TOML into validated models, and turns any failure into one line."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from evencell_sim.errors import InputError, suggest
from evencell_sim.files.text import WESTERN, decode, detect_encoding

MAX_BYTES = 1_000_000
FORMAT = 1
MOST_CELL_V = 20  # a 12 V module counts as a cell
_MARKS = {
    "scenario": {"steps", "board"},
    "board": {"cell", "balancer"},
    "cell": {"chemistry", "ocv_v"},
}

Positive = Annotated[float, Field(gt=0, le=1e9)]
NotNegative = Annotated[float, Field(ge=0, le=1e9)]
Percent = Annotated[float, Field(ge=0, le=100)]


class _KeyProblem(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def refuse(key: str, problem: str) -> ValueError:
    """For a model's validator to raise, when it knows which key is at fault."""
    return _KeyProblem(key, problem)


def for_one_cell(volts: Any) -> Any:
    """For a key's validator, ahead of its range: the usual slip is to give the pack's voltage."""
    for value in volts if isinstance(volts, list) else [volts]:
        if isinstance(value, int | float) and value > MOST_CELL_V:
            raise ValueError(f"{value} V is too high; give the voltage for one cell")
    return volts


class Model(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise refuse(key, f"unknown key; {suggest(str(key), cls.model_fields)}")
        return data


class Versioned(Model):
    format: int = FORMAT

    @field_validator("format")
    @classmethod
    def _is_readable(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this evencell reads format {FORMAT}, not {version}; upgrade it")
        return version


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES:,} bytes")
    text = decode(data)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # text that was pasted from a web page has no-break spaces
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        hint = "; use straight quotes" if "\u201c" in text else ""
        if detect_encoding(data) == WESTERN:
            hint += "; the file's encoding is not UTF-8, so save it as that"
        raise InputError(f"not valid TOML: {error}{hint}") from None


def read_kind(kind: str, path: Path) -> dict[str, Any]:
    """As `read_toml`, for a file that must be a "scenario", a "board" or a "cell"."""
    data = read_toml(path)
    found = [other for other, keys in _MARKS.items() if keys <= data.keys()]
    if found and kind not in found:
        raise InputError(f"is a {found[0]} file, but a {kind} file is needed here")
    return data


def validate[M: BaseModel](model: type[M], data: Any, prefix: str = "") -> M:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # Of a union's complaints, the deepest is about the form that the user meant.
        errors = [e for e in failure.errors() if e["loc"][:1] == failure.errors()[0]["loc"][:1]]
        error = max(errors, key=lambda e: (not e["type"].endswith("_type"), len(e["loc"])))
        key, problem = _key_of(error["loc"], data, error["type"] == "missing"), error["msg"]
        cause = error.get("ctx", {}).get("error")
        if cause is not None:
            key += f".{cause.key}" if isinstance(cause, _KeyProblem) else ""
            problem = str(cause)
        elif error["type"] == "missing":
            problem = "is missing; add it"
        else:
            problem = problem.replace("Input should", "should") + f", not {error['input']!r:.40}"
        raise InputError(f"{(prefix + key).lstrip('.')}: {problem}".lstrip(": ")) from None


def _key_of(location: tuple[int | str, ...], data: Any, missing: bool) -> str:
    """Follow the location through the data, which skips the names of union members."""
    key = ""
    for part in location:
        if isinstance(data, dict) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int):
            key, data = f"{key}[{part + 1}]", data[part]
    return f"{key}.{location[-1]}" if missing else key


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's or a key's name before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def per_cell(key: str, value: float | list[float], cells: int) -> list[float]:
    if not isinstance(value, list):
        return [value] * cells
    if len(value) != cells:
        raise InputError(f"{key}: has {len(value)} values; give {cells}, or one number for all")
    return value
