import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, table


@click.command("list")
@options.as_json
def command(as_json: bool) -> None:
    """Show the shipped boards, cells, policies and scenarios.

    \b
    Example:
      evencell list
    """
    from evencell import policies
    from evencell_hal.compat import load
    from evencell_sim.files.catalog import shipped
    from evencell_sim.files.schema import read_toml

    def described(kind: str) -> dict[str, str]:
        return {name: read_toml(path)["description"] for name, path in shipped(kind).items()}

    listing = {
        "boards": described("board"),
        "cells": described("cell"),
        "policies": {
            name: load(f"evencell.policies.{name}").__doc__.splitlines()[0].rstrip(".")
            for name in policies.NAMES
        },
        "scenarios": described("scenario"),
    }
    if as_json:
        print_json(listing)
        return
    for title, entries in listing.items():
        rows = table([title.title(), ""], entries.items(), left=2)
        rows.columns[0].no_wrap = True
        console().print(rows, "")
