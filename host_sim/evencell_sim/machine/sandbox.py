"""A private set of modules, so that board code finds `machine` and a reset forgets everything."""

import builtins
from collections.abc import Mapping
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

_SHARED = ("array", "binascii", "json", "math", "struct")


@lru_cache(maxsize=64)
def _compile(text: str, name: str) -> CodeType:
    return compile(text, name, "exec")


class Sandbox:
    def __init__(
        self, files: Mapping[str, str], modules: dict[str, Any], names: dict[str, Any]
    ) -> None:
        self._files = files
        self.modules = modules | {name: __import__(name) for name in _SHARED}
        self._builtins = vars(builtins) | names | {"__import__": self._import}

    def run(self, file: str) -> ModuleType:
        module = ModuleType(file.removesuffix(".py"))
        vars(module)["__builtins__"] = self._builtins
        exec(_compile(self._files[file], file), vars(module))
        return module

    def _import(self, name: str, *_: Any) -> Any:
        if name not in self.modules:
            if f"{name}.py" not in self._files:
                raise ImportError(f"no module named {name!r}")
            self.modules[name] = self.run(f"{name}.py")
        return self.modules[name]
