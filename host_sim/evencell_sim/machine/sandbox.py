"""A private set of modules, so that board code finds `machine` and a reset forgets everything."""

import builtins
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_SHARED = ("array", "binascii", "json", "math", "struct")


@cache
def _compile(path: Path) -> CodeType:
    return compile(path.read_bytes(), path, "exec")


class Sandbox:
    def __init__(
        self, sources: dict[str, Path], modules: dict[str, Any], names: dict[str, Any]
    ) -> None:
        self._sources = sources
        self.modules = modules | {name: __import__(name) for name in _SHARED}
        self._builtins = vars(builtins) | names | {"__import__": self._import}

    def run(self, text: str, name: str) -> None:
        exec(compile(text, name, "exec"), {"__builtins__": self._builtins, "__name__": "__main__"})

    def _import(
        self, name: str, _: Any = None, __: Any = None, names: Any = (), level: int = 0
    ) -> Any:
        module = self._load(name)
        for child in names or ():
            if not hasattr(module, child):
                self._load(f"{name}.{child}")
        return module if names else self.modules[name.partition(".")[0]]

    def _load(self, name: str) -> Any:
        if name not in self.modules:
            parent, _, child = name.rpartition(".")
            package, stem = self._load(parent) if parent else None, name.replace(".", "/")
            path = self._sources.get(f"{stem}.py") or self._sources.get(f"{stem}/__init__.py")
            if path is None:
                raise ImportError(f"no module named {name!r}")
            self.modules[name] = module = ModuleType(name)
            vars(module)["__builtins__"] = self._builtins
            exec(_compile(path), vars(module))
            if package:
                setattr(package, child, module)
        return self.modules[name]
