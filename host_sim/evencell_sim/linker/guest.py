"""Keeps a user's own module out of the linker's hands.

The linker knows only the Python that this firmware uses. So the user's text stays a module of its
own, and a stub is linked in its place, which lends it the firmware's names.
"""

import ast

from evencell_sim.errors import InputError
from evencell_sim.linker.reach import mentions

# Built into MicroPython 1.28 for the Pico or the pyboard.
_BUILT_IN = """
array asyncio binascii builtins cmath collections cryptolib deflate dht ds18x20 errno framebuf gc
hashlib heapq io json machine math micropython neopixel onewire os platform pyb random re rp2 select
stm struct sys time uctypes vfs _thread
"""


def _check_imports(tree: ast.Module) -> None:
    """An import inside a `try`, an `if` or a function is the user's own affair."""
    for node in tree.body:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        names += [node.module or "."] if isinstance(node, ast.ImportFrom) else []
        for name in names:
            built_in = {name, name.removeprefix("u")} & set(_BUILT_IN.split())
            if not (built_in or name.startswith("evencell")):
                raise InputError(
                    f"policy: line {node.lineno}: a board has no module {name}; do without it, or "
                    "import it inside a try block if you put it there yourself"
                )


def split_guest(name: str, text: str) -> tuple[str, str]:
    """The stub to link under `name`, and the text to put on the board under that name."""
    tree, imports, lent = ast.parse(text), list[str](), list[str]()
    _check_imports(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and " evencell" in ast.unparse(node):
            if isinstance(node, ast.Import) or node.names[0].name == "*":
                raise InputError(
                    f"policy: line {node.lineno}: for a board, write 'from evencell... import NAME'"
                )
            names = [alias.name for alias in node.names]
            imports.append(f"from {node.module} import {', '.join(names)}")
            lent, node.module = lent + names, "evencell_lent"
    defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    defined |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    kept = sorted(word for word in mentions([tree]) | defined | set(lent) if word.isidentifier())
    unused = {"const": "lambda value: value", "Any": "object", "Json": "dict", "Row": "list"}
    stub = [
        "import sys",
        *imports,
        f"{(*kept, 'POLICY')!r}",
        "class Lent:",
        *(f"    {word} = {unused.get(word, word)}" for word in lent),
        "sys.modules['evencell_lent'] = Lent",
        f"POLICY = __import__({name!r}).POLICY",
        f"del sys.modules[{name!r}], sys.modules['evencell_lent']",
    ]
    return "\n".join(stub), ast.unparse(tree)
