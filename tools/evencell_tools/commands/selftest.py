from textwrap import fill
from time import sleep

import click

from evencell_tools.commands import options

_ROUND_S = 4  # whole seconds that are sure to hold a round of the slow checks
_WIDTH = 80


@click.command("selftest")
@options.port
@click.option("--pulse", is_flag=True, help="Also run each balancer channel for two seconds.")
def command(port: str | None, pulse: bool) -> int:
    """Check a board's chips, taps and sensors; exit 1 on a failure.

    \b
    Example:
      evencell selftest --pulse
    """
    from evencell_sim.targets.serial_port import open_board
    from evencell_tools.device.calibration import read_settings
    from evencell_tools.device.selftest import Check, can_check, channel_checks, sensor_checks

    def passes(check: Check) -> bool:
        verdict = {True: "ok", False: "FAIL", None: "unknown"}[check.ok]
        click.echo(f"{verdict:<8}{check.name}: {check.detail}")
        return check.ok is not False

    with open_board(port) as link:
        mismatch_mv, *_ = read_settings(link).get("pack_mismatch_trip_mv", [0])
        link.ask("PULSE")  # holds the balancer off
        status = link.ask_json("STATUS")
        began_s = status["time_s"]  # by the board's clock, since an emulated one may be slow
        while 0 <= status["time_s"] - began_s < _ROUND_S:
            sleep(0.5)
            status = link.ask_json("STATUS")
        if not all([passes(check) for check in sensor_checks(status, mismatch_mv)]):
            click.echo(
                "Mend these first, or wait for them to pass. No balancer channel was pulsed."
            )
            return 1
        if status.get("sign_tested") is False:
            advice = "switch on a load or a charger of C/10 or more, and test again"
            passes(Check("current's direction", None, advice))
        heard = all([passes(check) for check in can_check(status)])
        if not pulse:
            click.echo("The sensors are good. Add --pulse to try the balancer too.")
            return int(not heard)
        advice_for_channels = []
        for check in channel_checks(link, sleep):
            if not passes(check):
                click.echo("Stopped here: a miswired channel is not to be driven again.")
                return 1
            advice_for_channels.append(check.advice)
    for words in dict.fromkeys(filter(None, advice_for_channels)):
        click.echo(fill(words, _WIDTH))
    click.echo(
        ("No check failed." if heard else "Only the CAN bus failed.")
        + ("" if status["enabled"] else " To balance, run: evencell config balancing=true")
    )
    return int(not heard)
