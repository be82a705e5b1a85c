"""Links board-side modules into one small program, for a board that cannot hold them as they are.

A stock MicroPython loads all code into its heap, where every module, name and function has a
cost. So we merge the modules, leave out what cannot be reached, free the set-up code once it
has run, and shorten the names. A wired or emulated pyboard runs the linked text too.
"""

import ast
from collections.abc import Mapping

from evencell_sim.builder.linker.merge import ORIGIN, merge_entries
from evencell_sim.builder.linker.reach import drop_unreached, separate_entries
from evencell_sim.builder.linker.shorten import shorten


def _statements(tree: ast.Module) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]


def _listing(tree: ast.Module) -> str:
    """The program's text, with a comment on each line that says where it came from."""
    text = ast.unparse(ast.fix_missing_locations(tree))
    lines = text.split("\n")
    for written, placed in zip(_statements(tree), _statements(ast.parse(text)), strict=True):
        if origin := vars(written).get(ORIGIN):
            lines[placed.lineno - 1] += f"  # {origin}"
    return "\n".join(lines) + "\n"


def link(
    sources: Mapping[str, str],
    entry: str,
    loaded: list[str],
    bench: tuple[str, list[str]] | None = None,
) -> str:
    """`sources` has each module's text by its name. `loaded` are those that `load` may ask for.

    The program offers the `main` of `entry`. `bench` is a second entry and its modules, whose
    `main` is offered as `bench_main`. Only one of the two can be called in each import.
    """
    entries = {"main": (entry, loaded)} | ({"bench_main": bench} if bench else {})
    tree = merge_entries(sources, entries)
    drop_unreached(tree)
    separate_entries(tree)
    shorten(tree)
    return _listing(tree)
