"""The `evencell` command: finds the subcommand, and turns expected errors into one line."""

import os
import sys
from importlib import import_module

import click

from evencell import __version__
from evencell_sim.errors import InputError, LinkError
from evencell_tools.views.output import printable

_COMMANDS = (
    "sim",
    "compare",
    "sweep",
    "reproduce",
    "design",
    "spice",
    "fit",
    "replay",
    "list",
    "new",
    "build",
    "flash",
    "selftest",
    "monitor",
    "config",
    "serve",
)
_PACKAGES = {"paho": "paho-mqtt", "waitress": "waitress"}  # by their modules


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"evencell_tools.commands.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Battery-management firmware for active cell balancing, and its simulator.

    \b
    Example:
      evencell sim --out out
    """


def _missing(error: Exception) -> str:
    """An installation that was only updated in place lacks the packages that are new."""
    module = (error.name or "") if isinstance(error, ModuleNotFoundError) else ""
    package = _PACKAGES.get(module.partition(".")[0])
    return f"this needs {package}; run: pip install {package}" if package else ""


def run(arguments: list[str]) -> int:
    """Exit status: 0 done, 1 a violation or a failed check, 2 bad input, 130 interrupted."""
    try:
        return int(cli.main(arguments or ["--help"], "evencell", standalone_mode=False) or 0)
    except click.Abort, KeyboardInterrupt:
        status, message = 130, "interrupted"
    except click.ClickException as error:
        status, message = 2, error.format_message()
    except InputError as error:
        status, message = 2, str(error)
    except LinkError as error:
        status, message = 1, str(error)
    except OSError as error:
        status, message = 2, f"{error.filename or 'error'}: {error.strerror or error}"
    except Exception as error:
        from evencell_sim.files.user_code import blame

        if not (blamed := blame(error) or _missing(error)):
            raise
        status, message = 2, str(blamed)
    click.echo(f"evencell: {printable(message)}", err=True)
    return status


def main() -> None:
    # Small matrices are all we have; more threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run(sys.argv[1:]))
