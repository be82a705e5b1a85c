"""Writes each list comprehension, and each function with one caller, into the place of its use.

Every function and comprehension costs a board some 60 bytes besides its code. Whatever is not
plainly safe to move is left as it is.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import count
from typing import Any

from evencell_sim.builder.linker.nodes import IMPLIED, member_names, spelt, walk
from evencell_sim.builder.linker.order import movable, one_by_one
from evencell_sim.builder.linker.shorten import FOREIGN

_UNMOVABLE = (ast.Lambda, ast.Global, ast.Nonlocal, ast.Yield, ast.GeneratorExp, ast.ExceptHandler)


class _Replace(ast.NodeTransformer):
    def __init__(self, names: dict[str, ast.expr], nodes: dict[ast.AST, ast.expr]) -> None:
        self._names, self._nodes = names, nodes

    def visit(self, node: ast.AST) -> Any:
        if node in self._nodes:
            return self._nodes[node]
        if isinstance(node, ast.Name) and node.id in self._names:
            new = copy(self._names[node.id])
            return ast.Name(new.id, node.ctx) if isinstance(new, ast.Name) else new
        return self.generic_visit(node)


def _names(nodes: Iterable[ast.AST], use: type[ast.expr_context]) -> list[str]:
    inner = (each for node in nodes for each in walk(node))
    return list(
        dict.fromkeys(n.id for n in inner if isinstance(n, ast.Name) and type(n.ctx) is use)
    )


def _load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def _returns(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.Return) for node in walk(statement))


def _without_returns(body: list[ast.stmt], result: str) -> list[ast.stmt] | None:
    """The same block, which sets `result` if it is named. None if a return is too deep."""
    for at, statement in enumerate(body):
        if isinstance(statement, ast.Return):
            value = statement.value or ast.Constant(None)
            unused = [] if isinstance(value, ast.Constant | ast.Name) else [ast.Expr(value)]
            return [*body[:at], *([_assign(result, value)] if result else unused)]
        if _returns(statement):
            rest = body[at + 1 :]
            if not isinstance(statement, ast.If) or (
                rest and not isinstance(statement.body[-1], ast.Return)
            ):
                return None
            taken, other = (
                _without_returns(block, result)
                for block in (statement.body, statement.orelse + rest)
            )
            if taken is None or other is None:
                return None
            branch = copy(statement)
            branch.body, branch.orelse = taken or [ast.Pass()], other
            return [*body[:at], branch]
    return [*body, _assign(result, ast.Constant(None))] if result else body


def _loop(comprehension: ast.ListComp, result: str, fresh: Iterator[str]) -> list[ast.stmt] | None:
    if len(comprehension.generators) > 1 or any(
        isinstance(node, (*_UNMOVABLE, ast.NamedExpr)) for node in walk(comprehension)
    ):
        return None
    source = comprehension.generators[0]
    own = _names([source.target], ast.Store)
    rename = _Replace({name: _load(next(fresh)) for name in own}, {}).visit
    append = ast.Attribute(_load(result), "append", ast.Load())
    body: ast.stmt = ast.Expr(ast.Call(append, [comprehension.elt], []))
    for condition in reversed(source.ifs):
        body = ast.If(condition, [body], [])
    loop = ast.For(rename(source.target), source.iter, [rename(body)], [])
    return [_assign(result, ast.List([], ast.Load())), loop]


def _is_fixed(function: ast.FunctionDef) -> bool:
    """Those that run for good would keep their temporary values alive, and the linker knows them."""
    forgets = any(name.endswith("_forget_setup") for name in _names([function], ast.Load))
    is_known = forgets or function.name.endswith(("main", "_run_guarded"))
    return is_known or bool(function.decorator_list)


def _count_uses(tree: ast.Module) -> Counter[str]:
    """A definition counts too. Attributes have a dot before them, and a string may be either."""
    nodes = walk(tree)
    uses = Counter(dot + string for string in spelt(nodes) for dot in ("", "."))
    for node in nodes:
        match node:
            case ast.Name(name):
                uses[name] += 1
            case ast.Attribute(attr=name):
                uses[f".{name}"] += 1
            case ast.ClassDef(body=members):
                others = [member for member in members if not isinstance(member, ast.FunctionDef)]
                names = [name for member in members for name in member_names(member)]
                uses.update(f".{name}" for name in names + _names(others, ast.Load))
    uses.update(node.name for node in tree.body if isinstance(node, ast.FunctionDef))
    return uses


class _Inliner:
    def __init__(self, tree: ast.Module) -> None:
        uses = _count_uses(tree)
        homes: list[ast.Module | ast.ClassDef] = [
            tree,
            *(node for node in tree.body if isinstance(node, ast.ClassDef)),
        ]
        self.homes = {
            function: home
            for home in homes
            for function in home.body
            if isinstance(function, ast.FunctionDef)
        }
        self._used_once = {
            key: function
            for function, home in self.homes.items()
            if uses[key := function.name if home is tree else f".{function.name}"] == 2
            and not (function.name in FOREIGN or function.name.startswith(IMPLIED))
        }
        self._fresh = (f"inner_{number}" for number in count())
        self._begun, self._done = set[ast.FunctionDef](), set[ast.FunctionDef]()

    def visit(self, function: ast.FunctionDef) -> None:
        if function not in self._begun and not _is_fixed(function):
            self._begun.add(function)
            own = {*_names([function], ast.Store), *(a.arg for a in function.args.args)}
            function.body = self._block(function.body, own)
            self._done.add(function)

    def _block(self, body: list[ast.stmt], own: set[str]) -> list[ast.stmt]:
        written: list[ast.stmt] = []
        for statement in (piece for whole in body for piece in one_by_one(whole)):
            for key in ("body", "orelse") if not isinstance(statement, ast.FunctionDef) else ():
                if inner := getattr(statement, key, None):
                    setattr(statement, key, self._block(inner, own))
            written += self._statement(statement, own)
        return written

    def _statement(self, statement: ast.stmt, own: set[str]) -> list[ast.stmt]:
        for part in movable(statement):
            is_whole = isinstance(statement, ast.Expr) and statement.value is part
            result = "" if is_whole and isinstance(part, ast.Call) else next(self._fresh)
            ahead = self._ahead(part, result, own)
            if ahead is not None and not result:
                return ahead or [ast.Pass()]
            if ahead is not None:
                _Replace({}, {part: _load(result)}).visit(statement)
                return ahead + self._statement(statement, own)
        return [statement]

    def _ahead(self, part: ast.expr, result: str, own: set[str]) -> list[ast.stmt] | None:
        """The statements that put the value of `part` into `result`."""
        match part:
            case ast.ListComp():
                return _loop(part, result, self._fresh)
            case ast.Call(ast.Attribute(receiver, name), arguments, []):
                name, arguments = f".{name}", [receiver, *arguments]
            case ast.Call(ast.Name(name), arguments, []):
                pass
            case _:
                return None
        if callee := self._used_once.get(name):
            self.visit(callee)
        if callee not in self._done:
            return None
        written = _body_for(callee, arguments, result, own, self._fresh)
        if written is not None:
            home = self.homes[callee]
            home.body = [node for node in home.body if node is not callee] or [ast.Pass()]
        return written


def _body_for(
    callee: ast.FunctionDef,
    arguments: list[ast.expr],
    result: str,
    callers_names: set[str],
    fresh: Iterator[str],
) -> list[ast.stmt] | None:
    parameters, stored = [a.arg for a in callee.args.args], _names(callee.body, ast.Store)
    outer = set(_names(callee.body, ast.Load)) - {*parameters, *stored}
    inner = [node for statement in callee.body for node in walk(statement)]
    if (
        "super" in outer
        or len(arguments) != len(parameters)
        or callee.args.vararg
        or outer & callers_names
        or any(isinstance(node, (*_UNMOVABLE, ast.FunctionDef, ast.Import)) for node in inner)
        or any(isinstance(argument, ast.Starred) for argument in arguments)
    ):
        return None
    body = _without_returns(callee.body, result and "@")
    if body is None:
        return None
    given = {
        name: argument
        for name, argument in zip(parameters, arguments, strict=True)
        if isinstance(argument, ast.Name | ast.Constant) and name not in stored
    }
    private = [name for name in dict.fromkeys(parameters + stored) if name not in given]
    names = {name: _load(next(fresh)) for name in private}
    bindings = [
        _assign(names[name].id, argument)
        for name, argument in zip(parameters, arguments, strict=True)
        if name not in given
    ]
    rename = _Replace({**given, **names, "@": _load(result)}, {}).visit
    return [*bindings, *map(rename, body)]


def inline(tree: ast.Module) -> None:
    inliner = _Inliner(tree)
    for function in inliner.homes:
        inliner.visit(function)
