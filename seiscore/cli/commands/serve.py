"""`seiscore serve`."""

import signal
from dataclasses import replace
from pathlib import Path

import click

from seiscore.cli.common.options import DATA, as_usage_error, file_option, stations_option, verbose_option
from seiscore.serve.centre import Centre, Site
from seiscore.serve.settings import ServeSettings, split_address
from seiscore.store.folder import DataFolder

_DEFAULT_HTTP = "127.0.0.1:8080"


def _check_address(_ctx: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is not None:
        with as_usage_error(click.BadParameter):
            split_address(text)
    return text


@click.command("serve")
@click.option("--data", type=DATA, metavar="DIR", help="The data folder.")
@stations_option("A station file; see `seiscore inventory`.")
@file_option("--model", help="For relocating in the console.")
@file_option("--delays", help="Station delays, for the same.")
@click.option(
    "--http",
    metavar="HOST:PORT",
    callback=_check_address,
    help=f"[default: {_DEFAULT_HTTP}, unless --seedlink]",
)
@click.option("--seedlink", metavar="HOST:PORT", callback=_check_address, help="The usual port is 18000.")
@click.option("--restrict", multiple=True, metavar="NET.STA", help="Needs a login; '*' is the whole hub.")
@file_option("--config", help="A hub.toml, whose files and [serve] are used.")
@verbose_option
def command(
    data: Path | None,
    stations: tuple[Path, ...],
    model: Path | None,
    delays: Path | None,
    http: str | None,
    seedlink: str | None,
    restrict: tuple[str, ...],
    config: Path | None,
) -> None:
    """Serve a data folder: FDSN web services, SeedLink and the console, until Ctrl-C or SIGTERM.

    Nothing is recorded. Other programs, such as `seiscore archive mirror`, may add to the folder meanwhile.

    \b
    Example:
      seiscore serve --data data --stations stations.xml --http 127.0.0.1:8080 --seedlink 127.0.0.1:18000
    """
    from seiscore.console.routes import ROUTES
    from seiscore.serve.server import Servers

    settings, site = ServeSettings(), Site()
    if config:
        from seiscore.hub.config import load_config
        from seiscore.hub.location import config_file
        from seiscore.hub.services.serving import site_of

        hub = load_config(config_file(config))
        data, settings, site = data or hub.data, hub.services.get("serve", settings), site_of(hub)
    if not data:
        raise click.UsageError("give the data folder with --data DIR")
    site = replace(site, processing=site.processing.with_files(stations, model, delays))
    if http or seedlink or not (settings.http or settings.seedlink):
        settings = replace(settings, http=http or (None if seedlink else _DEFAULT_HTTP), seedlink=seedlink)
    settings = replace(settings, restricted=settings.restricted + restrict)
    with DataFolder(data) as folder, Centre(folder, settings, lambda: site) as centre:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda _number, _frame: centre.stopping.set())
        Servers(centre, ROUTES).run()
