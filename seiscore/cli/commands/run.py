"""`seiscore run`."""

from pathlib import Path

import click

from seiscore.cli.common.options import PATH, verbose_option
from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.alerts.dispatcher import message_of
from seiscore.hub.config import Config, load_config
from seiscore.hub.location import CONFIG_NAME, config_file
from seiscore.hub.program import run_hub


def _send_test_alert(config: Config) -> None:
    if not config.routes:
        raise SeiscoreError(f"{config.path}: nobody is to be alerted; add an [[alert]] section")
    message = message_of(
        Alert("fault", "Test alert", f"A test from the hub of {config.path}. Nothing is wrong.")
    )
    failures = 0
    for route in config.routes:
        try:
            route.deliver(message)
            click.echo(f"{route.recipient.label}: sent")
        except (OSError, SeiscoreError) as error:
            click.echo(f"{route.recipient.label}: failed: {error}")
            failures += 1
    if failures:
        raise SeiscoreError(
            f"{config.path}: {failures} of {len(config.routes)} failed; check [[alert]] and [smtp]"
        )


@click.command("run")
@click.argument("path", metavar="[HUB.TOML]", type=PATH, default=CONFIG_NAME)
@click.option("--check", is_flag=True, help="Only check the settings and the files that they name.")
@click.option("--test-alert", is_flag=True, help="Only send a test message to every [[alert]].")
@verbose_option
def command(path: Path, check: bool, test_alert: bool) -> None:
    """Run the hub: record, locate, alert and serve, until Ctrl-C or SIGTERM.

    Saving HUB.TOML, or SIGHUP, changes the settings while it runs.

    \b
    Example:
      seiscore init site && seiscore run site/hub.toml
    """
    config = load_config(config_file(path))
    if test_alert:
        _send_test_alert(config)
    elif check:
        stations = len({station.id for station in config.processing.inventory.stations})
        click.echo(f"{config.path} is in order. Sources: {len(config.sources)}, stations: {stations}.")
    else:
        run_hub(config)
