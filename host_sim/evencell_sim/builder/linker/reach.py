"""Finds what a program can reach, by names alone: a doubt always keeps the code."""

import ast
from collections.abc import Iterable

from evencell_sim.builder.linker.nodes import IMPLIED, member_names, spelt, walk

ENTRIES = ("main", "bench_main")  # the names that a linked program may offer


def mentions(nodes: Iterable[ast.AST]) -> set[str]:
    """Every name, attribute and string in `nodes`, since `getattr` may use a string."""
    found = set()
    for node in (inner for outer in nodes for inner in walk(outer)):
        match node:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name) | ast.Constant(str(name)):
                found.add(name)
    return found


def _uses(nodes: Iterable[ast.AST]) -> set[str]:
    """As `mentions`, but an attribute has a dot before it: a variable cannot reach a method."""
    inner = [each for node in nodes for each in walk(node)]
    found = {dot + string for string in spelt(inner) for dot in ("", ".")}
    for node in inner:
        if isinstance(node, ast.Attribute):
            found.add(f".{node.attr}")
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            found.add(node.id)
    return found


def _methods(node: ast.ClassDef) -> list[ast.FunctionDef]:
    return [method for method in node.body if isinstance(method, ast.FunctionDef)]


def _reached(tree: ast.Module, roots: Iterable[ast.AST], objects_exist: bool) -> set[ast.AST]:
    """With `objects_exist`, any class may have instances, but only a named one gets more."""
    names, reached, count = _uses(roots), set[ast.AST](), -1
    while count != len(reached):
        count = len(reached)
        for node in tree.body:
            found: list[ast.AST] = []
            if isinstance(node, ast.ClassDef):
                named = node.name in names
                if named and node not in reached:
                    reached.add(node)
                    rest = [s for s in node.body if not isinstance(s, ast.FunctionDef)]
                    # In the body of a class, a variable may be one of its methods.
                    names |= _uses([*node.bases, *rest]) | {f".{n}" for n in mentions(rest)}
                for method in _methods(node) if named or objects_exist else ():
                    implied = method.name.startswith(IMPLIED)
                    used = implied or f".{method.name}" in names
                    if named if method.name == "__init__" else used:
                        found.append(method)
            elif not names.isdisjoint(_defined(node)):
                found.append(node)
            names |= _uses(item for item in found if item not in reached)
            reached.update(found)
    return reached


def _defined(node: ast.stmt) -> list[str]:
    """The globals that a statement defines, or whose objects it assigns to."""
    return [node.name] if isinstance(node, ast.ClassDef) else sorted(set(member_names(node)))


def _is_definition(node: ast.stmt) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.targets[0], ast.Name)
    return isinstance(node, ast.FunctionDef | ast.ClassDef)


def reached_from(tree: ast.Module, entries: Iterable[str]) -> set[ast.AST]:
    statements = [node for node in tree.body if not _is_definition(node)]
    return {*statements, *_reached(tree, [*statements, *map(ast.Constant, entries)], False)}


def _spare_names(tree: ast.Module, reached: set[ast.AST]) -> list[str]:
    """The globals outside `reached`."""
    spare = [item for item in tree.body if item not in reached and _is_definition(item)]
    return [name for item in spare for name in _defined(item)]


def _spare_methods(classes: Iterable[ast.stmt], reached: set[ast.AST]) -> list[str]:
    return [
        f"{item.name}.{method.name}"
        for item in classes
        if isinstance(item, ast.ClassDef)
        for method in _methods(item)
        if method not in reached
    ]


def _wipe(methods: list[str], names: list[str]) -> list[ast.stmt]:
    """Not `del`: MicroPython's classes keep what is deleted from them alive."""
    names = list(dict.fromkeys(names))
    declaration = f"global {', '.join(names)}\n" if names else ""
    return ast.parse(declaration + " = ".join([*methods, *names, "None"])).body


def drop_unreached(tree: ast.Module) -> None:
    reached = reached_from(tree, ENTRIES)
    tree.body = [node for node in tree.body if node in reached]
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            kept = [s for s in node.body if s in reached or s not in _methods(node)]
            node.body = kept or [ast.Pass()]


def drop_unused_imports(tree: ast.Module) -> None:
    used = mentions([tree])
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
    tree.body = [node for node in tree.body if not isinstance(node, ast.ImportFrom) or node.names]


def separate_entries(tree: ast.Module) -> list[ast.stmt]:
    """Fill in `forget_setup`, and make the second entry begin by freeing what only the first needs.

    Returns the definitions that only the second entry needs.
    """
    first, *others = [n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name in ENTRIES]
    reaches = {entry: reached_from(tree, [entry.name]) for entry in (first, *others)}
    views = {e: [node for node in tree.body if node in reached] for e, reached in reaches.items()}
    wipes = {
        entry: _wipe(
            _spare_methods(views[entry], reaches[entry]), _spare_names(tree, reaches[entry])
        )
        for entry in others
    }
    for view in views.values():
        fill_forget_setup(ast.Module(view, []))
    for entry, wipe in wipes.items():
        entry.body[:0] = wipe
    return [node for node in tree.body if node not in reaches[first] and node not in others]


def _loadable_by_the_bms(tree: ast.Module) -> list[ast.AST]:
    """The port and the drivers are made before any call of `forget_setup`."""
    entries = [n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name in ENTRIES]
    return [
        statement
        for entry in entries
        for statement in entry.body
        if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Name)
        if getattr(statement.targets[0], "attr", "") not in ("DRIVER", "Port")
    ]


def fill_forget_setup(tree: ast.Module) -> None:
    """Turn each call of `forget_setup` into the freeing of whatever its caller, the later callers and
    the guard around them cannot reach. The calls must run in the order in which they are written."""
    functions = [node for node in walk(tree) if isinstance(node, ast.FunctionDef)]
    calls = [
        (function, at)
        for function in functions
        for at, statement in enumerate(function.body)
        if isinstance(statement, ast.Expr) and ast.unparse(statement).endswith("_forget_setup()")
    ]
    roots: list[ast.AST] = []
    for guard in (node for node in functions if node.name.endswith("_run_guarded")):
        for block in (node for node in walk(guard) if isinstance(node, ast.Try)):
            roots += [*block.handlers, *block.finalbody]
    # A function that is passed around as a value may be called at any time.
    nodes = walk(tree)
    methods_held = {m.name for c in nodes if isinstance(c, ast.ClassDef) for m in _methods(c)}
    globals_held = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    for node in (n for n in nodes if isinstance(n, ast.Name | ast.Attribute) and n not in called):
        name = node.id if isinstance(node, ast.Name) else node.attr
        defined = globals_held if isinstance(node, ast.Name) else methods_held
        if name in defined and not name.endswith("_main"):
            roots.append(ast.Constant(name))
    roots += [node for node in nodes if isinstance(node, ast.Lambda)]
    roots += [node for node in tree.body if isinstance(node, ast.Expr)]  # a guest's names
    classes = {node.name for node in tree.body if isinstance(node, ast.ClassDef)}
    wipes, gone = list[list[ast.stmt]](), set[str]()
    for function, at in calls:
        later = [ast.Constant(caller.name) for caller, _ in calls[len(wipes) + 1 :]]
        ahead = [*roots, *later, *function.body[at + 1 :]]
        reached = _reached(tree, ahead, True)
        if any(getattr(node, "name", "").endswith("_load") for node in reached & {*tree.body}):
            reached = _reached(tree, [*ahead, *_loadable_by_the_bms(tree)], True)
        methods, names = _spare_methods(tree.body, reached), _spare_names(tree, reached)
        if function is not calls[-1][0]:  # a later call needs the classes' names
            names = [name for name in names if name not in classes]
        methods, names = ([name for name in some if name not in gone] for some in (methods, names))
        wipes.append(_wipe(methods, names))
        gone.update(methods, names)
    for (function, at), wipe in zip(calls, wipes, strict=True):
        function.body[at : at + 1] = wipe
