"""Keeps every released import path working. Only the host loads this; our own code needs none of it."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from evencell_moved.table import MODULES, NAMES


def module_now(name: str) -> str:
    """The name that a module has today."""
    old = name
    while old and old not in MODULES:
        old = old.rpartition(".")[0]
    return MODULES[old] + name[len(old) :] if old else name


def home_of(module: str, name: str) -> tuple[str, str]:
    """Today's module and name for `from module import name`."""
    if f"{module}.{name}" in MODULES:
        package, _, last = MODULES[f"{module}.{name}"].rpartition(".")
        return package, last
    module = module_now(module)
    if module in NAMES and name not in vars(import_module(module)):
        for home in NAMES[module]:
            if name in vars(import_module(home)):
                return home, name
    return module, name


class _Alias(Loader):
    """The old name gets the very module, so that its classes and its state are the same."""

    def exec_module(self, module: ModuleType) -> None:
        old, new = module.__name__, module_now(module.__name__)
        sys.modules[old] = import_module(new)
        # Importing one of these afresh would put it over a function of its name in the package.
        for child in [name for name in sys.modules if name.startswith(f"{new}.")]:
            sys.modules.setdefault(old + child[len(new) :], sys.modules[child])


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)

        def look_up(name: str) -> Any:
            is_child = "__path__" in vars(module) and find_spec(f"{self.name}.{name}")
            if not (name.startswith("__") or is_child):
                for home in map(import_module, NAMES[self.name]):
                    if hasattr(home, name):
                        return getattr(home, name)
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("evencell"):
            return None
        if module_now(name) != name:
            return ModuleSpec(name, _Alias()) if find_spec(module_now(name)) else None
        spec = PathFinder.find_spec(name, path) if name in NAMES else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
