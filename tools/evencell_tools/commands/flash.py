import click

from evencell_sim.errors import InputError, LinkError
from evencell_tools.commands import options
from evencell_tools.views.heartbeat import heartbeat

_SWITCH_ON = (
    "Once `evencell selftest --pulse` finds no failure, run: evencell config balancing=true"
)


def _balancer_words(port: str) -> str:
    """A board whose wiring is as before keeps its setting, so it has to be asked."""
    from evencell_sim.targets.serial_port import open_board

    try:
        with open_board(port) as link:
            is_on = link.ask_json("STATUS")["enabled"]
    except InputError, LinkError:  # the flash has succeeded all the same
        return f"On new wiring, the balancer starts switched off. {_SWITCH_ON}"
    return (
        "The balancer is switched on." if is_on else f"The balancer is switched off. {_SWITCH_ON}"
    )


@click.command("flash")
@options.board
@options.cell
@options.nominal_ah
@options.policy
@options.port
@click.option("--remove", metavar="FILE", multiple=True, help="Delete this from the board's disk.")
def command(
    board: str,
    cell: str | None,
    nominal_ah: float | None,
    policy: str | None,
    port: str | None,
    remove: tuple[str, ...],
) -> None:
    """Build the firmware and copy it to a board.

    The pack's switches open meanwhile. An interrupted flash leaves every output off.

    \b
    Example:
      evencell flash --board pico-dual-flyback-6s
    """
    from evencell_sim.targets.serial_port import find_port
    from evencell_tools.device.flasher import flash

    with heartbeat(click.echo):
        click.echo("Building the firmware.")
        loaded, files = options.bundle_for(board, cell, nominal_ah, policy)
        mcu = loaded.pins.mcu
        name = flash(find_port(port), files, mcu.image.platform, click.echo, remove, mcu)
    click.echo(f"evencell is running on {name}. On new wiring, go on with: evencell selftest")
    click.echo(_balancer_words(name))
