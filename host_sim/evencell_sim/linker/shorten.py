"""Gives short, shared names to all that a program defines for itself."""

import ast
import builtins
import keyword
from collections import Counter
from collections.abc import Iterator
from itertools import count, product
from string import ascii_letters

# Attributes that we define and that MicroPython's own objects have too.
_FOREIGN = {
    *(name for kind in (list, dict, str, bytes, bytearray, set) for name in dir(kind)),
    *("read", "write", "readinto", "load", "reset", "collect", "channel", "period", "send", "info"),
    *(
        "sleep_us",
        "ticks_us",
        "ticks_ms",
        "ticks_diff",
        "ticks_add",
        "duty_u16",
        "feed",
        "deinit",
        "value",
        "state",
    ),
}


def _short_names(taken: set[str]) -> Iterator[str]:
    for length in count(1):
        for letters in product(ascii_letters, repeat=length):
            name = "".join(letters)
            if name not in taken and not keyword.iskeyword(name):
                yield name


def _rename_attributes(tree: ast.Module, strings: set[str]) -> None:
    members: list[ast.FunctionDef | ast.Name] = []
    for statement in (s for n in ast.walk(tree) if isinstance(n, ast.ClassDef) for s in n.body):
        if isinstance(statement, ast.FunctionDef):
            members.append(statement)
        elif isinstance(statement, ast.Assign):
            members += [
                n for t in statement.targets for n in ast.walk(t) if isinstance(n, ast.Name)
            ]
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    ours = {m.name if isinstance(m, ast.FunctionDef) else m.id for m in members}
    ours |= {use.attr for use in uses if isinstance(use.ctx, ast.Store)}
    ours = {name for name in ours - _FOREIGN - strings if not name.startswith(("do_", "__"))}
    taken = {use.attr for use in uses} - ours | strings
    short = dict(zip(sorted(ours), _short_names(taken), strict=False))
    for use in uses:
        use.attr = short.get(use.attr, use.attr)
    for member in members:
        if isinstance(member, ast.FunctionDef):
            member.name = short.get(member.name, member.name)
        else:
            member.id = short.get(member.id, member.id)


def _rename_variables(tree: ast.Module) -> None:
    """Globals and arguments. Other locals have no names once compiled."""
    nodes = list(ast.walk(tree))
    in_class = {
        n
        for c in nodes
        if isinstance(c, ast.ClassDef)
        for s in c.body
        if isinstance(s, ast.Assign)
        for t in s.targets
        for n in ast.walk(t)
    }
    variables = [node for node in nodes if isinstance(node, ast.Name) and node not in in_class]
    fixed = {node.arg for node in nodes if isinstance(node, ast.keyword)} | {"self", "main"}
    ours = Counter(node.arg for node in nodes if isinstance(node, ast.arg))
    ours.update(name for node in nodes if isinstance(node, ast.Global) for name in node.names)
    for item in tree.body:
        if isinstance(item, ast.FunctionDef | ast.ClassDef):
            ours[item.name] += 1
        elif isinstance(item, ast.Assign):
            ours.update(n.id for t in item.targets for n in ast.walk(t) if isinstance(n, ast.Name))
    fixed |= {alias.asname or alias.name for alias in nodes if isinstance(alias, ast.alias)} | set(
        dir(builtins)
    )
    fixed |= {
        vars(n)["name"]
        for f in nodes
        if isinstance(f, ast.FunctionDef)
        for n in ast.walk(f)
        if n is not f and isinstance(n, ast.FunctionDef | ast.ExceptHandler)
    }
    # The PIO assembler gives the function that it decorates globals of its own.
    assembled = [n for n in nodes if isinstance(n, ast.FunctionDef) and n.decorator_list]
    fixed |= {n.id for f in assembled for n in ast.walk(f) if isinstance(n, ast.Name)}
    renamed = [name for name in ours if name not in fixed]
    taken = {node.id for node in variables} - set(renamed) | {name for name in fixed if name}
    short = dict(zip(renamed, _short_names(taken), strict=False))
    for node in nodes:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Global):
            node.names = [short.get(name, name) for name in node.names]
    for variable in variables:
        variable.id = short.get(variable.id, variable.id)
    for definition in tree.body:
        if isinstance(definition, ast.FunctionDef | ast.ClassDef):
            definition.name = short.get(definition.name, definition.name)


def shorten(tree: ast.Module) -> None:
    """An attribute keeps its name if a string spells it, as one for `getattr` may; keys aside."""
    keys = {node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)}
    keys |= {
        key for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys if key
    }
    constants = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in keys]
    _rename_attributes(tree, {value for value in constants if isinstance(value, str)})
    _rename_variables(tree)
