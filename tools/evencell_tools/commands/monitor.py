import json
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import TYPE_CHECKING

import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, printable

if TYPE_CHECKING:
    from evencell_tools.watch.pack import Pack
    from evencell_tools.watch.poller import Update

_MOST_NAME = 80
Show = Callable[["Update"], None]


def _say(words: str) -> None:
    print(printable(words), file=sys.stderr, flush=True)  # the terminal view takes this over


@contextmanager
def _dashboard() -> Iterator[Show]:
    from rich.live import Live

    from evencell_tools.views.dashboard import dashboard

    terminal = console()
    with Live(console=terminal, auto_refresh=False, vertical_overflow="ellipsis") as live:

        def show(update: "Update") -> None:
            notice = update.trouble and f"Reconnecting; these readings are old. {update.trouble}"
            if not update.status:
                live.update(f"Waiting for a board: {update.trouble}", refresh=True)
            elif terminal.is_terminal:
                view = dashboard(update.status, update.events, notice, terminal.height)
                live.update(view, refresh=True)
            else:
                terminal.print(dashboard(update.status, update.events, notice), "")

        yield show


def _lines(pack: "Pack", as_json: bool) -> Show:
    """For a program or a journal. A missing board is told of once."""
    from evencell_tools.views.words import describe

    told: list[str | None] = [None]

    def show(update: "Update") -> None:
        is_new, told[0] = update.trouble != told[0], update.trouble
        if as_json and (is_new or not update.trouble):
            click.echo(json.dumps(pack.state))
        if update.trouble and is_new:
            _say(f"Waiting for the board: {update.trouble}")
        elif not as_json:
            found = [f"Watching {update.status['board']}."] if is_new else []
            for line in (*found, *map(describe, update.news)):
                click.echo(printable(line))

    return show


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """That is how systemd stops a service, which then has its goodbyes to say."""
    if current_thread() is not main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@click.command("monitor")
@options.port
@click.option("--log", type=options.FILE, help="Add a row to this CSV file at each update.")
@click.option(
    "--every", type=options.Number(0.1, 3600), default=1.0, help="Seconds between updates."
)
@click.option("--count", type=click.IntRange(1), help="Stop after so many updates.")
@click.option("--web", metavar="[HOST:]PORT", help="Serve a live page; with no host, on loopback.")
@click.option(
    "--web-name", multiple=True, metavar="HOST", help="Another name that the page answers to."
)
@click.option(
    "--mqtt",
    metavar="URL",
    help="Publish for Home Assistant, to mqtt[s]://[USER@]HOST[:PORT][/TOPIC]. "
    "The password is taken from EVENCELL_MQTT_PASSWORD.",
)
@click.option("--mqtt-ca", type=options.FILE, help="Trust this certificate authority's PEM file.")
@click.option("--name", help="The pack's name on the page and in Home Assistant.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each update.")
def command(
    port: str | None,
    log: Path | None,
    every: float,
    count: int | None,
    web: str | None = None,
    web_name: tuple[str, ...] = (),
    mqtt: str | None = None,
    mqtt_ca: Path | None = None,
    name: str | None = None,
    as_json: bool = False,
) -> None:
    """Watch a running board. It is never reset or changed; Ctrl-C ends the view.

    \b
    Examples:
      evencell monitor --log pack.csv
      evencell monitor --log pack.csv --web 8080 --mqtt mqtt://pack@homeassistant.local
    """
    from evencell_tools.watch.address import Address
    from evencell_tools.watch.broker import Broker
    from evencell_tools.watch.pack import Pack
    from evencell_tools.watch.poller import updates

    if (web_name and web is None) or (mqtt_ca and mqtt is None):
        raise click.UsageError("--web-name needs --web, and --mqtt-ca needs --mqtt")
    if name is not None and not (name.strip() and name.isprintable() and len(name) <= _MOST_NAME):
        raise click.UsageError(f"--name: give 1 to {_MOST_NAME} printable characters")
    address = None if web is None else Address.parse(web, web_name)
    broker = None if mqtt is None else Broker.parse(mqtt, mqtt_ca)
    is_service, publisher, done = bool(address or broker), None, 0
    with ExitStack() as stack:
        stack.enter_context(_ending_on_sigterm())
        pack = stack.enter_context(closing(Pack(name, every, log, is_service, _say)))
        if address:
            from evencell_tools.views.browser import INSTALL, plotly_file
            from evencell_tools.watch.web import Site, serving

            url = stack.enter_context(
                serving(Site(address, pack.page_state, pack.history), address)
            )
            _say(f"The page is at {url}" + ("" if plotly_file() else f" For its plots, {INSTALL}"))
            pack.recall()
        if broker:
            from evencell_tools.watch.mqtt import Publisher

            publisher = Publisher(broker, pack.stale_s, _say)
            stack.push(lambda failure, *_: publisher.close(quietly=failure is not None))
        is_plain = as_json or (is_service and not console().is_terminal)
        show = _lines(pack, as_json) if is_plain else stack.enter_context(_dashboard())
        for update in stack.enter_context(closing(updates(port, every, waits=is_service))):
            pack.take(update)
            if publisher:
                publisher.publish(pack.state)
            show(update)
            if (done := done + (not update.trouble)) == count:
                break
