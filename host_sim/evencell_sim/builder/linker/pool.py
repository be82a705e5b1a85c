"""Lets unrelated classes be one class, wherever their members have different names.

A class costs a board some 100 bytes besides its members. Its `__init__` becomes a method with a
name of its own, which can then be inlined: `Box(1)` becomes `Pool().Box_init(1)`. An object gains
members that it never asks for, so a class stays apart if the program could tell.
"""

import ast
from collections import defaultdict

from evencell_sim.builder.linker.flatten import is_plain
from evencell_sim.builder.linker.nodes import (
    IMPLIED,
    classes,
    direct_calls,
    initialiser,
    member_names,
    rebound_names,
    spelt,
    walk,
)
from evencell_sim.builder.linker.reach import ENTRIES, reached_from

_PROBES = {"hasattr", "getattr", "AttributeError"}


def _members(node: ast.ClassDef) -> set[str]:
    return {name for member in node.body for name in member_names(member)} - {"__init__"}


def _probed_names(nodes: list[ast.AST]) -> set[str]:
    """Those for which the program asks an object whether it has them."""
    names = set()
    for node in nodes:
        match node:
            case ast.Call(ast.Name("hasattr"), [_, ast.Constant(str(name))]):
                names.add(name)
            case ast.Call(ast.Name("getattr"), [_, ast.Constant(str(name)), _]):
                names.add(name)
            case ast.Expr(ast.Tuple(parts)):  # the words of a user's own file: see guest.py
                words = set(spelt(parts))
                names |= words if words & _PROBES else set()
    return names


def _can_share(node: ast.ClassDef, probed: set[str]) -> bool:
    if node.bases or node.decorator_list or not is_plain(node):
        return False
    if any(name in probed or name.startswith(IMPLIED) for name in _members(node)):
        return False
    method = initialiser(node)
    return not (method and any(isinstance(part, ast.Return) for part in walk(method)))


def _pools(tree: ast.Module, sharers: list[ast.ClassDef]) -> list[list[ast.ClassDef]]:
    """An entry frees the classes that it cannot reach, so those of a pool have the same entries."""
    reaches = [reached_from(tree, [entry]) for entry in ENTRIES]
    by_entries = defaultdict[tuple[bool, ...], list[list[ast.ClassDef]]](list)
    members = {node: _members(node) for node in sharers}
    for node in sharers:
        pools = by_entries[tuple(node in reached for reached in reaches)]
        free = [pool for pool in pools if not any(members[node] & members[n] for n in pool)]
        if free:
            free[0].append(node)
        else:
            pools.append([node])
    return [pool for pools in by_entries.values() for pool in pools]


def _move(node: ast.ClassDef, home: str, calls: list[ast.Call]) -> None:
    """Have the `calls` of a class make objects of the class named `home`."""
    if method := initialiser(node):
        method.name = f"{node.name}_init"
        method.body.append(ast.Return(ast.Name("self", ast.Load())))
    for call in calls:
        call.func = maker = ast.Name(home, ast.Load())
        if method:
            call.func = ast.Attribute(ast.Call(maker, [], []), method.name, ast.Load())


def pool_classes(tree: ast.Module) -> None:
    nodes = walk(tree)
    calls, values = direct_calls(nodes)
    named = values | rebound_names(nodes)
    probed = _probed_names(nodes)
    sharers = [n for n in classes(tree) if n.name not in named and _can_share(n, probed)]
    for first, *others in _pools(tree, sharers):
        for node in (first, *others):
            _move(node, first.name, calls[node.name])
        first.body += [member for node in others for member in node.body]
        tree.body = [node for node in tree.body if node not in others]
