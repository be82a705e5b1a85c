import click

from evencell_tools.commands import options
from evencell_tools.output import clock


@click.command("serve")
@click.argument("scenario", default="demo")
@click.option(
    "--tcp", type=click.IntRange(0, 65535), help="Listen on this loopback port, not on a pty."
)
@click.option("--speed", type=options.Number(0.1, 100), default=1.0, help="Times real time.")
def command(scenario: str, tcp: int | None, speed: float) -> None:
    """Serve a simulated board for monitor, config and selftest.

    The board's own main.py and drivers run on simulated chips. After the scenario's steps, the
    pack rests until Ctrl-C.

    \b
    Example:
      evencell serve demo --tcp 7777
    """
    from evencell_sim import load_scenario
    from evencell_sim.run import Run
    from evencell_sim.targets.served import ServedTarget, open_endpoint

    loaded = load_scenario(scenario)
    with open_endpoint(tcp) as endpoint:
        run = Run(loaded, ServedTarget(loaded, endpoint, speed))
        click.echo(f"Serving {loaded.board.name} on {endpoint.name}")
        click.echo(f"In another terminal: evencell monitor --port {endpoint.name}")
        result = run.play()
        click.echo(f"The steps ended after {clock(result.duration_s)}; the pack now rests.")
        while True:
            run.rest_a_step()
