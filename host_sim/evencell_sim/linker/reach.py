"""Finds what a program can reach, by names alone: a doubt always keeps the code."""

import ast
from collections.abc import Iterable


def mentions(nodes: Iterable[ast.AST]) -> set[str]:
    """Every name, attribute and string in `nodes`, since `getattr` may use a string."""
    found = set()
    for node in (inner for outer in nodes for inner in ast.walk(outer)):
        match node:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name) | ast.Constant(str(name)):
                found.add(name)
    return found


def _methods(node: ast.ClassDef) -> list[ast.FunctionDef]:
    return [method for method in node.body if isinstance(method, ast.FunctionDef)]


def _reached(tree: ast.Module, roots: Iterable[ast.AST], objects_exist: bool) -> set[ast.AST]:
    """With `objects_exist`, any class may have instances, but only a named one gets more."""
    names, reached, count = mentions(roots), set[ast.AST](), -1
    while count != len(reached):
        count = len(reached)
        for node in tree.body:
            found: list[ast.AST] = []
            if isinstance(node, ast.ClassDef):
                named = node.name in names
                if named and node not in reached:
                    reached.add(node)
                    names |= mentions(
                        [*node.bases, *(s for s in node.body if s not in _methods(node))]
                    )
                for method in _methods(node) if named or objects_exist else ():
                    implied = method.name.startswith(("do_", "__"))
                    used = implied or method.name in names
                    if named if method.name == "__init__" else used:
                        found.append(method)
            elif (
                isinstance(node, ast.FunctionDef)
                and node.name in names
                or isinstance(node, ast.Assign)
                and names & _targets(node)
            ):
                found.append(node)
            names |= mentions(item for item in found if item not in reached)
            reached.update(found)
    return reached


def _targets(node: ast.Assign) -> set[str]:
    return {n.id for target in node.targets for n in ast.walk(target) if isinstance(n, ast.Name)}


def _is_definition(node: ast.stmt) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.targets[0], ast.Name) and node.targets[0].id != "main"
    return isinstance(node, ast.FunctionDef | ast.ClassDef)


def drop_unreached(tree: ast.Module) -> None:
    reached = _reached(tree, [node for node in tree.body if not _is_definition(node)], False)
    tree.body = [node for node in tree.body if node in reached or not _is_definition(node)]
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            node.body = [s for s in node.body if s in reached or s not in _methods(node)] or [
                ast.Pass()
            ]


def fill_forget_setup(tree: ast.Module) -> None:
    """Make `forget_setup` delete whatever its caller, and the guard around that, cannot reach."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    hook = next((node for node in functions if node.name.endswith("_forget_setup")), None)
    if hook is None:
        return
    roots: list[ast.AST] = [node for node in functions if hook.name in mentions([node])]
    for guard in (node for node in functions if node.name.endswith("_run_guarded")):
        for block in (node for node in ast.walk(guard) if isinstance(node, ast.Try)):
            roots += [*block.handlers, *block.finalbody]
    # A function that is passed around as a value may be called at any time.
    nodes, defined = list(ast.walk(tree)), {node.name for node in functions}
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    for node in (n for n in nodes if isinstance(n, ast.Name | ast.Attribute) and n not in called):
        name = node.id if isinstance(node, ast.Name) else node.attr
        if name in defined and not name.endswith("_main"):
            roots.append(ast.Constant(name))
    roots += [node for node in nodes if isinstance(node, ast.Lambda)]
    roots += [node for node in tree.body if isinstance(node, ast.Expr)]  # a guest's names
    reached, spare = _reached(tree, roots, True), []
    spare_globals: list[str] = []
    for item in tree.body:
        if isinstance(item, ast.ClassDef):
            spare += [f"{item.name}.{m.name}" for m in _methods(item) if m not in reached]
        if item not in reached and _is_definition(item):
            spare_globals += (
                _targets(item) if isinstance(item, ast.Assign) else [vars(item)["name"]]
            )
    # Not `del`: MicroPython's classes keep what is deleted from them alive.
    spare_globals = list(dict.fromkeys([*spare_globals, hook.name]))
    wipe = " = ".join([*spare, *spare_globals, "None"])
    hook.body = ast.parse(f"global {', '.join(spare_globals)}\n{wipe}").body
