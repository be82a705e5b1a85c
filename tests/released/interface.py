"""Lists what evencell offers: every public function, class and method, and every command's flags.

To record a release: python tests/released/interface.py > tests/released/COMMIT/interface.json
"""

import importlib
import inspect
import json
import pkgutil

import click

from evencell_tools.cli import cli

PACKAGES = ("evencell_hal", "evencell", "evencell_sim", "evencell_tools")
BOARD_ONLY = "evencell_hal.ports"  # these import `machine`
MARKS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}


def arguments(function):
    """Their names, after a mark of their kind; "=" follows one that is optional."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except TypeError, ValueError:
        return None
    return [
        MARKS.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty) for p in parameters
    ]


def modules():
    for package in map(importlib.import_module, PACKAGES):
        yield package
        for info in pkgutil.walk_packages(package.__path__, package.__name__ + ".", lambda _: None):
            if not info.name.startswith(BOARD_ONLY) and "._" not in info.name:
                yield importlib.import_module(info.name)


def python_names():
    found = {}
    for module in modules():
        offered = getattr(module, "__all__", [])
        for key in sorted(key for key in {*vars(module), *offered} if not key.startswith("_")):
            value = getattr(module, key)
            if key not in offered and getattr(value, "__module__", None) != module.__name__:
                continue
            if inspect.isfunction(value) or inspect.isclass(value):
                found[f"{module.__name__}:{key}"] = arguments(value)
            for name, method in vars(value).items() if inspect.isclass(value) else ():
                if inspect.isfunction(method) and not name.startswith("_"):
                    found[f"{module.__name__}:{key}.{name}"] = arguments(method)
    return found


def commands():
    context = click.Context(cli)
    return {
        name: sorted(
            flag
            for parameter in cli.get_command(context, name).params
            for flag in parameter.opts
            if flag.startswith("-")
        )
        for name in cli.list_commands(context)
    }


def takes(old, new):
    """Whether every call that suited the arguments `old` suits `new`."""
    if old is None or new is None:
        return True

    def ordered(names):
        return [name.rstrip("=") for name in names if name[0] not in ":*"]

    def optional(name):
        return name.endswith("=") or name.startswith("*")

    before, after = ({name.strip(":="): name for name in names} for names in (old, new))
    return (
        ordered(new)[: len(ordered(old))] == ordered(old)
        and before.keys() <= after.keys()
        and all(optional(name) or not optional(before.get(key, "=")) for key, name in after.items())
    )


def breaks(released):
    """What a released listing offered and is offered no more. A name may move if it still imports."""
    for place, old in released["python"].items():
        module, _, path = place.partition(":")
        try:
            value = importlib.import_module(module)
            for part in path.split("."):
                value = getattr(value, part)
        except ImportError, AttributeError:
            yield f"{place} is gone"
            continue
        if not takes(old, arguments(value)):
            yield f"{place} took {old}, and now takes {arguments(value)}"
    now = commands()
    for name, flags in released["commands"].items():
        if name not in now:
            yield f"evencell {name} is gone"
        elif lost := [flag for flag in flags if flag not in now[name]]:
            yield f"evencell {name} lost {lost}"


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "python": python_names()}).replace('], "', '],\n"'))
