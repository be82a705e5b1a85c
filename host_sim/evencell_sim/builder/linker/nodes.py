"""Looks through a syntax tree."""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterable

# How the names of methods begin that run without being spelt: the console's commands, and Python's.
IMPLIED = ("do_", "__")
_CONSTANT_PARTS = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.USub)


def walk(node: ast.AST) -> list[ast.AST]:
    """As `ast.walk`, in a third of the time, which is most of what linking takes."""
    found = [node]
    for parent in found:
        for field in parent._fields:
            child = getattr(parent, field, None)
            if type(child) is list:
                found += [each for each in child if isinstance(each, ast.AST)]
            elif field != "ctx" and isinstance(child, ast.AST):
                found.append(child)
    return found


def spelt(nodes: Iterable[ast.AST]) -> list[str]:
    """The strings in `nodes` that `getattr` may be given: all but the keys of dictionaries.

    `nodes` are as `walk` gives them, each before its parts.
    """
    keys, strings = set[ast.AST | None](), []
    for node in nodes:
        if isinstance(node, ast.Subscript):
            keys.add(node.slice)
        elif isinstance(node, ast.Dict):
            keys.update(node.keys)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in keys:
            strings.append(node.value)
    return strings


def classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in tree.body if isinstance(node, ast.ClassDef)]


def functions(tree: ast.Module) -> list[ast.FunctionDef]:
    """Functions and methods, but for decorated ones, whose text may not be Python's to run."""
    statements = [*tree.body, *(member for node in classes(tree) for member in node.body)]
    return [s for s in statements if isinstance(s, ast.FunctionDef) and not s.decorator_list]


def member_names(statement: ast.stmt) -> list[str]:
    """What a statement in the body of a class defines."""
    if isinstance(statement, ast.FunctionDef):
        return [statement.name]
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return [node.id for target in targets for node in walk(target) if isinstance(node, ast.Name)]


def initialiser(node: ast.ClassDef) -> ast.FunctionDef | None:
    methods = (member for member in node.body if isinstance(member, ast.FunctionDef))
    return next((method for method in methods if method.name == "__init__"), None)


def _remakes(node: ast.ClassDef) -> bool:
    """Whether its methods may run its `__init__` without naming the class."""
    uses = (use for use in walk(node) if isinstance(use, ast.Attribute))
    return any(use.attr in ("__init__", "__class__") for use in uses)


def direct_calls(nodes: list[ast.AST]) -> tuple[defaultdict[str, list[ast.Call]], set[str]]:
    """The calls of each variable, and the variables that are used in any other way."""
    calls = defaultdict[str, list[ast.Call]](list)
    for node in nodes:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            calls[node.func.id].append(node)
    called = {call.func for some in calls.values() for call in some}
    others = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return calls, others | {n.name for n in nodes if isinstance(n, ast.ClassDef) and _remakes(n)}


def rebound_names(nodes: list[ast.AST]) -> set[str]:
    """The variables that are bound more than once, in whatever scopes."""
    bindings = Counter[str]()
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            bindings[node.id] += 1
        elif isinstance(node, ast.arg):
            bindings[node.arg] += 1
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            bindings[node.name] += 1
    return {name for name, count in bindings.items() if count > 1}


def is_constant(value: ast.expr) -> bool:
    """Whether the compiler makes one constant of it."""
    return all(isinstance(part, _CONSTANT_PARTS) for part in walk(value))
