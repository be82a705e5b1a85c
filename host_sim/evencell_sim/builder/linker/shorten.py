"""Gives short, shared names to all that a program defines for itself.

Every distinct name costs a board about 12 bytes of heap, and the table that holds them grows by
doubling. So two names become one wherever they cannot meet in a class or in a function.
"""

import ast
import builtins
import keyword
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import count, product
from string import ascii_letters

from evencell_sim.builder.linker.image_names import IMAGE_NAMES
from evencell_sim.builder.linker.nodes import IMPLIED, member_names, spelt, walk
from evencell_sim.builder.linker.reach import ENTRIES

# Attributes that we define and that MicroPython's own objects have too.
FOREIGN = {
    *(name for kind in (list, dict, str, bytes, bytearray, set) for name in dir(kind)),
    *("read", "write", "readinto", "load", "reset", "collect", "channel", "period", "send", "info"),
    *("duty_u16", "feed", "deinit", "value", "state"),
}
_ONE_BYTE_NAMES = 125  # of 128, less the file's name and the two that come before
Places = dict[str, set[Hashable]]  # for each name, where it must differ from the others


def _short_names(taken: set[str]) -> Iterator[str]:
    yield from (name for name in IMAGE_NAMES if name not in taken)
    for length in count(1):
        for letters in product(ascii_letters, repeat=length):
            name = "".join(letters)
            if name not in taken and not keyword.iskeyword(name):
                yield name


def _share_out(places: Places, uses: Counter[str], taken: set[str]) -> dict[str, str]:
    """The most used names choose first: an early name takes one byte of code, a late one two."""
    short: dict[str, str] = {}
    occupied: defaultdict[str, set[Hashable]] = defaultdict(set)
    for name in sorted(places, key=lambda name: (-uses[name], name)):
        short[name] = next(new for new in _short_names(taken) if not occupied[new] & places[name])
        occupied[short[name]] |= places[name]
    return short


def _class_variables(node: ast.ClassDef) -> list[ast.Name]:
    targets = [t for s in node.body if isinstance(s, ast.Assign) for t in s.targets]
    return [name for target in targets for name in walk(target) if isinstance(name, ast.Name)]


def _families(classes: list[ast.ClassDef]) -> dict[str, str]:
    """For each class, the first ancestor that is ours. A base comes before its subclasses."""
    family: dict[str, str] = {}
    for node in classes:
        bases = {family[name] for name in map(ast.unparse, node.bases) if name in family}
        if len(bases) > 1:
            raise ValueError(f"{node.name}: the linker does not know multiple inheritance")
        family[node.name] = next(iter(bases), node.name)
    return family


def _stores(node: ast.AST) -> Iterator[tuple[ast.Attribute, bool]]:
    """Each attribute that is assigned, and whether it is one of `self`."""
    for use in walk(node):
        if isinstance(use, ast.Attribute) and isinstance(use.ctx, ast.Store):
            yield use, isinstance(use.value, ast.Name) and use.value.id == "self"


def _all_classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in walk(tree) if isinstance(node, ast.ClassDef)]


def _members(node: ast.ClassDef) -> list[str]:
    return [name for member in node.body for name in member_names(member)]


def attribute_places(tree: ast.Module) -> Places:
    """The families of classes whose objects may have each attribute.

    Ask before code moves between classes: only until then does `self` tell an object's class.
    """
    classes = _all_classes(tree)
    family, places = _families(classes), defaultdict[str, set[Hashable]](set)
    for node in classes:
        for name in _members(node) + [use.attr for use, own in _stores(node) if own]:
            places[name].add(family[node.name])
    for use, own in _stores(tree):
        # We cannot tell the class of an object, but we know a class that is named.
        if not own:
            owner = family.get(ast.unparse(use.value))
            places[use.attr] |= {owner} if owner else set(family.values())
    return places


def _rename_attributes(tree: ast.Module, strings: set[str], places: Places) -> None:
    classes, places = _all_classes(tree), dict(places)
    for node in classes:  # members that have come together since
        places |= {name: places.get(name, set()) | {node} for name in _members(node)}
    uses = [node for node in walk(tree) if isinstance(node, ast.Attribute)]
    modules = {a.name for node in tree.body if isinstance(node, ast.Import) for a in node.names}
    fixed = FOREIGN | strings | {u.attr for u in uses if getattr(u.value, "id", "") in modules}
    places = {
        name: where
        for name, where in places.items()
        if name not in fixed and not name.startswith(IMPLIED)
    }
    counts = Counter(use.attr for use in uses)
    short = _share_out(places, counts, set(counts) - set(places) | strings)
    for use in uses:
        use.attr = short.get(use.attr, use.attr)
    for node in classes:
        for variable in _class_variables(node):
            variable.id = short.get(variable.id, variable.id)
        for method in node.body:
            if isinstance(method, ast.FunctionDef):
                method.name = short.get(method.name, method.name)


def _variables(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Name(name) | ast.arg(name):
                yield name
            case ast.Global(names):
                yield from names


def _fixed_variables(nodes: list[ast.AST]) -> set[str]:
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    fixed = {node.arg or "" for node in nodes if isinstance(node, ast.keyword)}
    fixed |= {"self", *ENTRIES, *dir(builtins)}
    fixed |= {alias.asname or alias.name for alias in nodes if isinstance(alias, ast.alias)}
    fixed |= {
        inner.name or ""
        for function in functions
        for inner in walk(function)
        if inner is not function and isinstance(inner, ast.FunctionDef | ast.ExceptHandler)
    }
    # What a class body reads could be hidden there by a member with the same short name.
    for statement in (s for node in nodes if isinstance(node, ast.ClassDef) for s in node.body):
        values = [statement.value] if isinstance(statement, ast.Assign) else []
        values += statement.args.defaults if isinstance(statement, ast.FunctionDef) else []
        fixed |= set(_variables(inner for value in values for inner in walk(value)))
    # The PIO assembler gives the function that it decorates globals of its own.
    assembled = [function for function in functions if function.decorator_list]
    return fixed | set(_variables(node for function in assembled for node in walk(function)))


def _rename_variables(tree: ast.Module) -> None:
    """Globals and arguments. Other locals have no names once compiled."""
    nodes = list(walk(tree))
    in_class = {v for c in nodes if isinstance(c, ast.ClassDef) for v in _class_variables(c)}
    nodes = [node for node in nodes if node not in in_class]
    places = defaultdict[str, set[Hashable]](set)
    for name in (node.arg for node in nodes if isinstance(node, ast.arg)):
        places[name] = set()
    declared = [node for node in nodes if isinstance(node, ast.Global)]
    targets = [t for item in tree.body if isinstance(item, ast.Assign) for t in item.targets]
    definitions = [item for item in tree.body if isinstance(item, ast.FunctionDef | ast.ClassDef)]
    stored = [node for target in targets for node in walk(target)]
    for name in (*_variables(declared + stored), *(item.name for item in definitions)):
        places[name].add(tree)
    for item in tree.body:
        for scope in item.body if isinstance(item, ast.ClassDef) else [item]:
            for name in places.keys() & set(_variables(walk(scope))):
                places[name].add(scope)
    fixed, counts = _fixed_variables(nodes), Counter(_variables(nodes))
    ours = {name: where for name, where in places.items() if name not in fixed}
    short = _share_out(ours, counts, set(counts) - set(ours) | fixed)
    for node in nodes:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Global):
            node.names = [short.get(name, name) for name in node.names]
        elif isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
    for definition in definitions:
        definition.name = short.get(definition.name, definition.name)


def shorten(tree: ast.Module, places: Places | None = None) -> None:
    """An attribute keeps its name if a string spells it, as one for `getattr` may; keys aside."""
    _rename_attributes(tree, set(spelt(walk(tree))), places or attribute_places(tree))
    _rename_variables(tree)


def drop_class_labels(tree: ast.Module) -> None:
    """Python gives each class two members that say where it is from. Its own take their places."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            node.body[:0] = ast.parse("del __module__, __qualname__").body


def share_keys(tree: ast.Module) -> None:
    """Make a name of each string that could be one, such as a dictionary's key.

    A name takes half the heap of a string, and the code and the configuration then share it.
    The compiler does that for a long string only if it has met it as a name before.
    """
    keys = {node.value for node in walk(tree) if isinstance(node, ast.Constant)}
    names = sorted(key for key in keys if isinstance(key, str) and key.isidentifier())
    names = [name for name in names if not keyword.iskeyword(name)]
    tree.body[:0] = ast.parse(f"False and [{', '.join(names)}]").body


def put_common_names_first(tree: ast.Module) -> None:
    """Code refers to a name by its place in the order of first use, in one byte or in two.

    So begin with a line that never runs, and that uses the commonest.
    """
    uses = Counter[str]()
    for scope in (node for node in walk(tree) if isinstance(node, ast.FunctionDef)):
        nodes = list(walk(scope))
        stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        local = stored | {node.arg for node in nodes if isinstance(node, ast.arg)}
        for node in nodes:
            match node:
                case ast.Attribute(attr=name) | ast.arg(name) | ast.Constant(str(name)):
                    uses[name] += 1
                case ast.Name(name) if name not in local:
                    uses[name] += 1
    names = [n for n, _ in uses.most_common() if n.isidentifier() and not keyword.iskeyword(n)]
    tree.body[:0] = ast.parse(f"len or len.{'.'.join(names[:_ONE_BYTE_NAMES])}").body
