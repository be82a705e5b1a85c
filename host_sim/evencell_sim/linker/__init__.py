"""Links board-side modules into one small program.

A stock MicroPython loads all code into its heap, where every module, name and function has a
cost. So we merge the modules, leave out what cannot be reached, free the set-up code once it
has run, and shorten the names. The wired and emulated boards run the linked text.
"""

import ast
from collections.abc import Mapping

from evencell_sim.linker.merge import merge_entries
from evencell_sim.linker.reach import drop_unreached, separate_entries
from evencell_sim.linker.shorten import shorten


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
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"
