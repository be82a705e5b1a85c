"""Puts modules into one namespace, with their constants written in and their types taken out."""

import ast
from collections.abc import Mapping

from evencell_sim.builder.linker.nodes import walk
from evencell_sim.builder.linker.order import one_by_one

_COMPAT = "evencell_hal.compat"
ORIGIN = "origin"  # the attribute of each statement that says where it was written
_EXPORTS = (
    "CONVERTER",
    "POLICY",
    "ESTIMATOR",
    "DRIVER",
    "BOARD",
    "FILES",
    "PART",
    "Port",
    "Sequence",
    "Inverter",
    "Replay",
)
# By the name of each function that starts the program: its module, and those that it may `load`.
Entries = Mapping[str, tuple[str, list[str]]]
Binding = ast.Name | ast.Constant | str  # a global, a value, or a module's name


class _Untype(ast.NodeTransformer):
    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        vars(plain)[ORIGIN] = vars(node)[ORIGIN]
        return plain

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Only the host reads a fault's words."""
        node.keywords = [keyword for keyword in node.keywords if keyword.arg != "means"]
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if ast.unparse(node.body[-1]) == "raise NotImplementedError" and len(node.body) <= 2:
            return ast.Pass()  # its absence says as much
        node.returns = None
        return self.generic_visit(node)


class _Rebind(ast.NodeTransformer):
    """A local that shadows a global is renamed with it, which keeps the meaning."""

    def __init__(self, names: dict[str, Binding], modules: dict[str, dict[str, Binding]]) -> None:
        self._names, self._modules = names, modules

    def visit_Name(self, node: ast.Name) -> ast.AST:
        found = self._names.get(node.id)
        if isinstance(found, ast.Name):
            return ast.Name(found.id, node.ctx)
        return ast.Constant(found.value) if isinstance(found, ast.Constant) else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        found = self._names.get(node.arg)
        return ast.arg(found.id) if isinstance(found, ast.Name) else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._names.get(node.value.id) if isinstance(node.value, ast.Name) else None
        if isinstance(module, str):
            return _Rebind(self._modules[module], {}).visit_Name(ast.Name(node.attr, node.ctx))
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        """What a class body assigns is an attribute, whatever the globals are called."""
        node.bases = [self.visit(base) for base in node.bases]
        for statement in node.body:
            if isinstance(statement, ast.Assign):
                statement.value = self.visit(statement.value)
            else:
                self.visit(statement)
        return node

    def visit_Global(self, node: ast.Global) -> ast.AST:
        found = [self._names.get(name) for name in node.names]
        return ast.Global(
            [f.id if isinstance(f, ast.Name) else n for f, n in zip(found, node.names, strict=True)]
        )


def _constant(statement: ast.stmt, names: dict[str, Binding]) -> tuple[str, ast.Constant] | None:
    match statement:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
            return name, ast.Constant(ast.literal_eval(_Rebind(names, {}).visit(value)))
        case ast.Assign([ast.Name(name)], ast.Constant(int() | float()) as value) if name.isupper():
            return name, value
    return None


def _is_for_the_host(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "sys.implementation" in ast.unparse(statement.test)


def _stored_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    return [
        n.id for n in walk(statement) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    ]


class _Merger:
    def __init__(self, sources: Mapping[str, str]) -> None:
        self._sources = sources
        self.modules: dict[str, dict[str, Binding]] = {}
        self.imports: dict[str, ast.stmt] = {}
        self.body: list[ast.stmt] = []
        # For each global that holds a class, the class's own name.
        self.classes: dict[str, str] = {}

    def add(self, module: str) -> dict[str, Binding]:
        if module in self.modules:
            return self.modules[module]
        names = self.modules[module] = {}
        prefix, kept = f"m{len(self.modules)}_", []
        tree = ast.parse(self._sources[module])
        for node in walk(tree):
            if isinstance(node, ast.stmt):
                vars(node)[ORIGIN] = f"{module}, line {node.lineno}"
        body = _Untype().visit(tree).body
        for statement in (piece for whole in body for piece in one_by_one(whole)):
            if isinstance(statement, ast.ImportFrom) and statement.module in self._sources:
                self._import(statement, names)
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                self.imports[ast.unparse(statement)] = statement
            elif _is_for_the_host(statement):
                continue
            elif constant := _constant(statement, names):
                names[constant[0]] = constant[1]
            elif module != _COMPAT or isinstance(statement, ast.FunctionDef):
                names |= {name: ast.Name(prefix + name) for name in _stored_names(statement)}
                kept.append(statement)
        for statement in kept:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                statement.name = prefix + statement.name
            self.body.append(_Rebind(names, self.modules).visit(statement))
            match statement:
                case ast.ClassDef(name):
                    self.classes[name] = name
                case ast.Assign([ast.Name(alias)], ast.Name(name)) if name in self.classes:
                    self.classes[alias] = self.classes[name]
        return names

    def exports(self, module: str) -> dict[str, str]:
        """The global for each name that a caller of `load` may ask of `module`."""
        names = self.add(module)
        return {
            name: self.classes.get(found.id, found.id)
            for name in _EXPORTS
            if isinstance(found := names.get(name), ast.Name)
        }

    def _import(self, statement: ast.ImportFrom, names: dict[str, Binding]) -> None:
        for alias in statement.names:
            child = f"{statement.module}.{alias.name}"
            if child in self._sources:
                self.add(child)
                names[alias.asname or alias.name] = child
            elif found := self.add(statement.module or "").get(alias.name):
                names[alias.asname or alias.name] = found


def merge(sources: Mapping[str, str], entry: str, loaded: list[str]) -> ast.Module:
    return merge_entries(sources, {"main": (entry, loaded)})


def merge_entries(sources: Mapping[str, str], entries: Entries) -> ast.Module:
    """Each entry becomes a function, which says what `load` may give and calls its `main`.

    The class that a module exports stands in for the module, which saves an object of its own.
    """
    merger = _Merger(sources)
    load, lines = merger.add(_COMPAT)["load"], ["loadable = None"]
    modules = list(dict.fromkeys(name for _, loaded in entries.values() for name in loaded))
    holders, exports = {}, {}
    for module in modules:
        exports[module] = merger.exports(module)
        holders[module] = next(iter(exports[module].values()), "")
        if holders[module] not in merger.classes:
            holders[module] = f"loaded_{len(holders)}"
            lines.append(f"class {holders[module]}: pass")
    assert isinstance(load, ast.Name)
    # The last part of a module's name is a smaller key, where it tells them all apart.
    keys, key = {module: module.rpartition(".")[2] for module in modules}, ".split('.')[-1]"
    if len(set(keys.values())) < len(keys):
        keys, key = {module: module for module in modules}, ""
    lines += [
        f"def {load.id}(name):",
        f" found = loadable.get(name.replace('-', '_'){key})",
        " if not found: raise ValueError(name + ' is not on this board; flash it with that')",
        " return found",
    ]
    for name, (entry, loaded) in entries.items():
        main = merger.add(entry)["main"]
        assert isinstance(main, ast.Name)
        table = ", ".join(f"{keys[module]!r}: {holders[module]}" for module in loaded)
        lines += [
            f"def {name}(*arguments):",
            " global loadable",
            *(
                f" {holders[module]}.{export} = {value}"
                for module in loaded
                for export, value in exports[module].items()
            ),
            f" loadable = {{{table}}}",
            f" return {main.id}(*arguments)",
        ]
    body = [s for s in merger.body if not (isinstance(s, ast.FunctionDef) and s.name == load.id)]
    return ast.Module([*merger.imports.values(), *body, *ast.parse("\n".join(lines)).body], [])
