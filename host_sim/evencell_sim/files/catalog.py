"""Finds shipped boards, cells and scenarios by name, and users' own by path."""

from pathlib import Path

from evencell_sim.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_path(relative: str) -> Path:
    """A file or folder that lies outside the packages in a checkout, and beside them in a wheel."""
    checkout = _PACKAGE.parents[1]
    if _PACKAGE.parent.name == "host_sim":
        return checkout / relative
    return _PACKAGE.parent / "evencell_data" / relative


def shipped(kind: str) -> dict[str, Path]:
    """`kind` is "board", "cell" or "scenario"."""
    if kind == "board":
        return {p.parent.name: p for p in sorted(shipped_path("boards").glob("*/board.toml"))}
    return {path.stem: path for path in sorted((_PACKAGE / f"{kind}s").glob("*.toml"))}


def find(kind: str, name: str | Path, folder: Path | None = None) -> Path:
    """Paths count from `folder`, which is that of the file that names them."""
    names = shipped(kind)
    if isinstance(name, str) and name in names:
        return names[name]
    try:
        path = (folder or Path()) / Path(name).expanduser()
        for candidate in (path, path / f"{kind}.toml"):
            if candidate.is_file():
                return candidate
    except OSError, RuntimeError:  # a name that no file could have
        pass
    raise InputError(f"no {kind} or file named {str(name)[:200]!r}; {suggest(str(name), names)}")
