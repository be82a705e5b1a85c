"""Drops each assignment to an attribute that nothing reads, if its value has no effect."""

import ast

from evencell_sim.builder.linker.order import has_effects
from evencell_sim.builder.linker.shorten import FOREIGN


def _read_names(tree: ast.Module) -> set[str]:
    names = set(FOREIGN)
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(_, name, ast.Load()) | ast.Constant(str(name)):
                names.add(name)
            case ast.AugAssign(ast.Attribute(_, name)):
                names.add(name)
    return names


def _is_unread(statement: ast.stmt, read: set[str]) -> bool:
    if not isinstance(statement, ast.Assign) or has_effects(statement):
        return False
    return all(isinstance(t, ast.Attribute) and t.attr not in read for t in statement.targets)


def drop_unread(tree: ast.Module) -> None:
    read = _read_names(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.If | ast.For):
            node.body = [each for each in node.body if not _is_unread(each, read)] or [ast.Pass()]
