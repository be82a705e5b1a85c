"""Readies a user's own module for a board: its imports are checked, and brought up to date."""

import ast

from evencell_moved import home_of, module_now
from evencell_moved.table import NAMES
from evencell_sim.errors import InputError

# Built into MicroPython 1.28 for the Pico or the pyboard.
_BUILT_IN = """
array asyncio binascii builtins cmath collections cryptolib deflate dht ds18x20 errno framebuf gc
hashlib heapq io json machine math micropython neopixel onewire os platform pyb random re rp2 select
stm struct sys time uctypes vfs _thread
"""


def _moved_modules(node: ast.stmt) -> list[str]:
    """Those that a statement imports whole, and that a board knows by another name or in parts."""
    if isinstance(node, ast.Import):
        return [a.name for a in node.names if module_now(a.name) != a.name or a.name in NAMES]
    if isinstance(node, ast.ImportFrom):
        return [name for a in node.names if (name := f"{node.module}.{a.name}") in NAMES]
    return []


def check_imports(kind: str, text: str) -> None:
    """An import inside a `try`, an `if` or a function is the user's own affair."""
    for node in ast.parse(text).body:
        for name in _moved_modules(node):
            raise InputError(
                f"{kind}: line {node.lineno}: for a board, write 'from {name} import NAME'"
            )
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        names += [node.module or "."] if isinstance(node, ast.ImportFrom) else []
        for name in names:
            built_in = {name, name.removeprefix("u")} & set(_BUILT_IN.split())
            if not (built_in or name.partition(".")[0] in ("evencell", "evencell_hal")):
                raise InputError(
                    f"{kind}: line {node.lineno}: a board has no module {name}; do without it, or "
                    "import it inside a try block if you put it there yourself"
                )


def _todays_import(node: ast.ImportFrom) -> str:
    """The statement as it must read today, or "" if it needs no change."""
    module, statements, moved = node.module or "", [], False
    for alias in node.names:
        home, name = (module_now(module), "*") if alias.name == "*" else home_of(module, alias.name)
        bound = alias.asname or alias.name
        statements.append(f"from {home} import {name}" + f" as {bound}" * (bound != name))
        moved = moved or (home, name) != (module, alias.name)
    return "; ".join(statements) if moved else ""


def with_todays_imports(text: str) -> str:
    """A board has no table of moved names. Every line keeps its number."""
    lines = text.encode().split(b"\n")  # columns count bytes
    imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
    for node in sorted(imports, key=lambda node: (node.lineno, node.col_offset), reverse=True):
        if (node.module or "").startswith("evencell") and (new := _todays_import(node)):
            first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
            joined = (
                lines[first][: node.col_offset] + new.encode() + lines[last][node.end_col_offset :]
            )
            lines[first : last + 1] = [joined] + [b""] * (last - first)
    return b"\n".join(lines).decode()
