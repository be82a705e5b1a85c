"""Links board-side modules into one small program.

A stock MicroPython loads all code into its heap, where every module, name and function has a
cost. So we merge the modules, leave out what cannot be reached, free the set-up code once it
has run, and shorten the names. The wired and emulated boards run the linked text.
"""

import ast
from collections.abc import Mapping

from evencell_sim.linker.merge import merge
from evencell_sim.linker.reach import drop_unreached, fill_forget_setup
from evencell_sim.linker.shorten import shorten


def link(sources: Mapping[str, str], entry: str, loaded: list[str]) -> str:
    """`sources` has each module's text by its name. `loaded` are those that `load` may ask for.

    The program's only public name is the `main` of `entry`.
    """
    tree = merge(sources, entry, loaded)
    drop_unreached(tree)
    fill_forget_setup(tree)
    shorten(tree)
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"
