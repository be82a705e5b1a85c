"""Links board-side modules into one small program, for a board that cannot hold them as they are.

A stock MicroPython loads all code into its heap, where every module, name and function has a
cost. So we merge the modules, leave out what cannot be reached, inline what has one use, free the
set-up code once it has run, and shorten the names. A wired or emulated pyboard runs this text too.
"""

import ast
from collections.abc import Mapping
from symtable import symtable

from evencell_sim.builder.linker.inline import inline
from evencell_sim.builder.linker.merge import ORIGIN, merge_entries
from evencell_sim.builder.linker.reach import drop_unreached, mentions, separate_entries
from evencell_sim.builder.linker.shorten import put_common_names_first, share_keys, shorten
from evencell_sim.builder.linker.unread import drop_unread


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
    return _listing(_linked(sources, entry, loaded, bench)[0])


def link_apart(
    sources: Mapping[str, str],
    entry: str,
    loaded: list[str],
    bench: tuple[str, list[str]],
    names: tuple[str, str],
) -> tuple[str, str]:
    """As `link`, but the bench's own code is a second module, which only `bench_main` imports.

    `names` are those of the two modules. The bench may load only what `entry` may.
    """
    tree, apart = _linked(sources, entry, loaded, bench)
    tree.body = [node for node in tree.body if node not in apart]
    match tree.body[-1]:
        case ast.FunctionDef(body=[*_, ast.Return(ast.Call(ast.Name(main)) as call)]):
            call.func = ast.parse(f"__import__({names[1]!r}).{main}", mode="eval").body
    shared = ast.parse(f"from {names[0]} import {', '.join(_lent(tree, apart))}").body
    return _listing(tree), _listing(ast.Module([*shared, *apart], []))


def _lent(tree: ast.Module, apart: list[ast.stmt]) -> list[str]:
    """The globals of `tree` that `apart` may use."""
    table = symtable(ast.unparse(ast.fix_missing_locations(tree)), "linked", "exec")
    own = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_local()}
    return sorted(own & mentions(apart))


def _linked(
    sources: Mapping[str, str], entry: str, loaded: list[str], bench: tuple[str, list[str]] | None
) -> tuple[ast.Module, list[ast.stmt]]:
    entries = {"main": (entry, loaded)} | ({"bench_main": bench} if bench else {})
    tree = merge_entries(sources, entries)
    drop_unreached(tree)
    inline(tree)
    drop_unread(tree)
    apart = separate_entries(tree)
    shorten(tree)
    share_keys(tree)
    put_common_names_first(tree)
    return tree, apart
