"""Writes in the values that cannot vary in this program.

They are the facts that its builder vouches for, attributes that are only ever given one constant,
and local variables likewise.
"""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from evencell_sim.builder.linker.nodes import classes, functions, member_names, spelt, walk
from evencell_sim.builder.linker.order import has_effects
from evencell_sim.builder.linker.shorten import FOREIGN
from evencell_sim.builder.linker.simplify import literal, simplify, written

# The text of an expression, or ".name" for an attribute of any object; and the text of its value.
Facts = Mapping[str, str]
_PREFIX = re.compile(r"\bm\d+_")  # which merging gave to each global
# Dropping one of these, even where it never runs, changes the rest of its function.
_DECLARATIONS = (ast.Global, ast.Nonlocal, ast.Yield, ast.YieldFrom)


def _given_constants(nodes: list[ast.AST]) -> dict[ast.AST, ast.Constant]:
    """For each target of a plain assignment, the constant that it gets."""
    given: dict[ast.AST, ast.Constant] = {}
    for node in nodes:
        if isinstance(node, ast.Assign) and (value := literal(node.value)):
            given |= dict.fromkeys(node.targets, value)
    return given


def _unvarying(values: Mapping[str, list[ast.Constant | None]]) -> dict[str, object]:
    """The names that are only ever given one constant. Its text tells 0 from 0.0 and False."""
    return {
        name: first.value
        for name, (first, *others) in values.items()
        if first and all(other and repr(other.value) == repr(first.value) for other in others)
    }


def _constant_attributes(tree: ast.Module) -> dict[str, object]:
    nodes = walk(tree)
    given, values = _given_constants(nodes), defaultdict[str, list[ast.Constant | None]](list)
    for node in nodes:
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            values[node.attr].append(given.get(node))
    for member in (member for node in classes(tree) for member in node.body):
        for name in member_names(member):
            values[name].append(literal(member.value) if isinstance(member, ast.Assign) else None)
    open_to_others = FOREIGN | set(spelt(nodes))
    return {name: value for name, value in _unvarying(values).items() if name not in open_to_others}


def _constant_locals(nodes: list[ast.AST]) -> dict[str, object]:
    """Only integers and truths: to load another constant takes more code than a variable does."""
    given, values = _given_constants(nodes), defaultdict[str, list[ast.Constant | None]](list)
    for node in nodes:
        match node:
            case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name):
                values[name].append(given.get(node))
            case ast.FunctionDef(name) | ast.ExceptHandler(name=str(name)):
                values[name].append(None)
    return {name: value for name, value in _unvarying(values).items() if isinstance(value, int)}


def _shape(node: ast.AST) -> tuple[type, str]:
    """Tells most expressions apart, far faster than their text does."""
    names = (part.id for part in walk(node) if isinstance(part, ast.Name))
    return type(node), _PREFIX.sub("", next(names, ""))


def assume(tree: ast.Module, facts: Facts) -> list[str]:
    """Write in the `facts`. Returns those that the program has no use for."""
    shapes = {_shape(ast.parse(text, mode="eval").body) for text in facts if text[0] != "."}
    kinds, used = {kind for kind, _ in shapes}, Counter[str]()

    def replace(node: ast.expr) -> ast.expr | None:
        if not isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
            return None
        text = ""
        if isinstance(node, ast.Attribute) and f".{node.attr}" in facts and not has_effects(node):
            text = f".{node.attr}"
        elif type(node) in kinds and _shape(node) in shapes:
            text = _PREFIX.sub("", ast.unparse(node))
        used[text] += 1
        return ast.parse(facts[text], mode="eval").body if text in facts else None

    for function in functions(tree) if facts else ():
        if not any(isinstance(node, _DECLARATIONS) for node in walk(function)):
            simplify(function, replace)
    return [text for text in facts if not used[text]]


def _fold_function(function: ast.FunctionDef, attributes: dict[str, object]) -> bool:
    nodes = walk(function)
    variables, known = _constant_locals(nodes), dict[ast.AST, ast.expr]()
    for node in nodes:
        if isinstance(node, _DECLARATIONS):
            return False
        if isinstance(node, ast.Name) and node.id in variables and isinstance(node.ctx, ast.Load):
            known[node] = written(variables[node.id])
        elif isinstance(node, ast.Attribute) and node.attr in attributes:
            if isinstance(node.ctx, ast.Load) and not has_effects(node):
                known[node] = written(attributes[node.attr])
    if known:
        simplify(function, known.get)
    return bool(known)


def fold(tree: ast.Module) -> bool:
    """Returns whether it changed anything, after which more may be constant."""
    attributes, changed = _constant_attributes(tree), False
    for function in functions(tree):
        while _fold_function(function, attributes):
            changed = True
    return changed
