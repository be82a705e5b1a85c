"""Keeps a user's own module out of the linker's hands.

The linker knows only the Python that this firmware uses. So the user's text stays a module of its
own, and a stub is linked in its place, which lends it the firmware's names.
"""

import ast
import re

from evencell_sim.builder.linker.reach import mentions
from evencell_sim.errors import InputError
from evencell_sim.files.user_code import kind_of

_FIRMWARE_IMPORT = re.compile(r"\bfrom +evencell[\w.]* +import\b")


def split_guest(name: str, text: str) -> tuple[str, str]:
    """The stub to link under `name`, and the text to put on the board under that name."""
    tree, imports, lent = ast.parse(text), list[str](), list[str]()
    kind = kind_of(name)
    export = kind.upper()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and " evencell" in ast.unparse(node):
            if isinstance(node, ast.Import) or node.names[0].name == "*":
                raise InputError(
                    f"{kind}: line {node.lineno}: for a pyboard, write 'from evencell... import NAME'"
                )
            names = [alias.name for alias in node.names]
            imports.append(f"from {node.module} import {', '.join(names)}")
            lent += names
    defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    defined |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    kept = sorted(word for word in mentions([tree]) | defined | set(lent) if word.isidentifier())
    keywords = {node.arg for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg}
    unused = {"const": "lambda value: value", "Any": "object", "Json": "dict", "Row": "list"}
    stub = [
        "import sys",
        *imports,
        f"{(*kept, export)!r}",
        # An argument keeps its name if some call spells it.
        f"False and dict({', '.join(f'{word}=0' for word in sorted(keywords))})",
        "class Lent:",
        "    pass",
        *(f"    {word} = {unused.get(word, word)}" for word in lent),
        "sys.modules['evencell_lent'] = Lent",
        f"{export} = __import__({name!r}).{export}",
        f"del sys.modules[{name!r}], sys.modules['evencell_lent']",
    ]
    return "\n".join(stub), _FIRMWARE_IMPORT.sub("from evencell_lent import", text)
