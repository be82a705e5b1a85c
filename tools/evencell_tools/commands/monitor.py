from pathlib import Path
from time import monotonic, sleep, time
from typing import Any

import click

from evencell_tools.commands import options
from evencell_tools.views.output import console


@click.command("monitor")
@options.port
@click.option("--log", type=options.FILE, help="Add a row to this CSV file at each update.")
@click.option(
    "--every", type=options.Number(0.1, 3600), default=1.0, help="Seconds between updates."
)
@click.option("--count", type=click.IntRange(1), help="Stop after so many updates.")
def command(port: str | None, log: Path | None, every: float, count: int | None) -> None:
    """Watch a running board. It is never reset; Ctrl-C ends the view.

    \b
    Example:
      evencell monitor --log pack.csv
    """
    from rich.live import Live

    from evencell.events import FIELDS
    from evencell_sim.errors import InputError, LinkError
    from evencell_sim.targets.linked import read_events
    from evencell_sim.targets.serial_port import open_board
    from evencell_tools.device.monitor_log import append_row
    from evencell_tools.views.dashboard import dashboard

    status: dict[str, Any] = {}
    events: list[dict[str, Any]] = []
    updates, terminal = 0, console()
    with Live(console=terminal, auto_refresh=False, vertical_overflow="ellipsis") as live:

        def show(notice: str = "") -> None:
            if terminal.is_terminal:
                live.update(dashboard(status, events, notice, terminal.height), refresh=True)
            else:
                terminal.print(dashboard(status, events, notice), "")

        while updates != count:
            logging = False
            try:
                with open_board(port) as link:
                    while updates != count:
                        due_s, known = monotonic() + every, status.get("event_count")
                        status = link.ask_json("STATUS")
                        if status["event_count"] != known:
                            events = [
                                dict(zip(FIELDS, row, strict=True)) for row in read_events(link, 0)
                            ]
                        if logging := log is not None:
                            append_row(log, status, time())
                        logging, updates = False, updates + 1
                        show()
                        sleep(0 if updates == count else max(0.0, due_s - monotonic()))
            except (InputError, LinkError) as error:
                if logging or not status:
                    raise
                show(f"Reconnecting; these readings are old. {error}")
                sleep(1)
