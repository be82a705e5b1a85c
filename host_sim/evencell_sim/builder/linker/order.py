"""Which parts of a statement may be worked out before it, with no change of meaning."""

import ast
from collections.abc import Iterator
from copy import copy

from evencell_sim.builder.linker.nodes import walk

_PURE = {"abs", "all", "any", "bool", "enumerate", "float", "int", "len", "max", "min", "range"}
_PURE |= {"round", "sorted", "str", "sum", "zip"}
_UNSURE = ast.Yield()  # stands for a point past which parts may run later, twice or never


def _is_pure(node: ast.AST) -> bool:
    """Whether this one operation, without its operands, changes nothing."""
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in _PURE
    if isinstance(node, ast.ListComp):
        return all(_is_pure(part) for part in walk(node) if part is not node)
    return not isinstance(node, ast.NamedExpr)


def has_effects(node: ast.AST) -> bool:
    return not all(map(_is_pure, walk(node)))


def _in_order(node: ast.expr) -> Iterator[ast.expr]:
    """Each part of an expression, as its value becomes known."""
    parts: list[ast.expr]
    match node:
        case ast.Call(ast.Attribute(receiver), arguments, []):  # no code replaces a method
            parts = [receiver, *arguments]
        case ast.Call(function, arguments, []):
            parts = [function, *arguments]
        case ast.BinOp(left, _, right) | ast.Compare(left, [_], [right]):
            parts = [left, right]
        case ast.Subscript(value, index):
            parts = [value, index]
        case ast.UnaryOp(_, value) | ast.Attribute(value):
            parts = [value]
        case ast.Tuple(parts) | ast.List(parts):
            pass
        case ast.BoolOp(_, [first, *_]) | ast.IfExp(first):
            yield from _in_order(first)
            parts = [_UNSURE]
        case ast.Name() | ast.Constant() | ast.ListComp():
            parts = []
        case _:
            yield _UNSURE
            return
    for part in parts:
        yield from _in_order(part)
    yield node


def movable(statement: ast.stmt) -> Iterator[ast.expr]:
    """A part may move ahead of local names, or ahead of anything if neither has an effect."""
    match statement:
        case ast.Assign(_, value) | ast.Expr(value) | ast.If(value) | ast.For(_, value):
            pass
        case ast.Return(ast.expr() as value) | ast.AugAssign(ast.Name(), _, value):
            pass
        case _:
            return
    before: list[ast.expr] = []
    for part in _in_order(value):
        if part is _UNSURE:
            return
        own = set(walk(part))
        passed = [node for node in before if node not in own]
        passes_names = all(isinstance(node, ast.Name | ast.Constant) for node in passed)
        if passes_names or all(map(_is_pure, [*passed, *own])):
            yield part
        before.append(part)


def _last_name(node: ast.AST) -> str:
    match node:
        case ast.Name(name) | ast.Attribute(attr=name):
            return name
    return ""


def one_by_one(statement: ast.stmt) -> list[ast.stmt]:
    """`a, b = x, y` as two statements, which make no tuple, if no value can see an earlier target."""
    match statement:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            pass
        case _:
            return [statement]
    for at, value in enumerate(values):
        stored, parts = {_last_name(target) for target in targets[:at]}, list(walk(value))
        is_local = all(isinstance(target, ast.Name) for target in targets[:at])
        if "" in stored or stored & set(map(_last_name, parts)) or isinstance(value, ast.Starred):
            return [statement]
        if has_effects(value) and not is_local:
            return [statement]
    pieces = [copy(statement) for _ in targets]
    for piece, target, value in zip(pieces, targets, values, strict=True):
        piece.targets, piece.value = [target], value
    return [*pieces]
