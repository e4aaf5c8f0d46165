"""`seiscore locate`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from seiscore.associate.pick_table import locate_table
from seiscore.cli.common.network_options import network_options, report_events
from seiscore.cli.common.options import PATH
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.events.picks import read_picks
from seiscore.formats.stations.delays import write_delays
from seiscore.locate.locator import Locator
from seiscore.locate.settings import Method
from seiscore.pipeline import ProcessingConfig
from seiscore.pipeline.settings import read_settings

log = logging.getLogger(__name__)


@click.command()
@click.argument("picks", type=PATH)
@network_options
@click.option("--no-elevations", is_flag=True, help="Put every station at depth 0.")
@click.option(
    "--method",
    type=click.Choice(get_args(Method)),
    default="search",
    show_default=True,
    help="search: the best fit in the model. equations: from P alone. circles: from S-P.",
)
@click.option(
    "--write-delays", "new_delays", type=PATH, metavar="FILE", help="Estimate station delays from the events."
)
def command(
    picks: Path,
    stations: Path,
    model: Path | None,
    delays: Path | None,
    config: Path | None,
    as_json: bool,
    output: Path | None,
    no_elevations: bool,
    method: Method,
    new_delays: Path | None,
) -> None:
    """Locate earthquakes from a table of picks.

    PICKS has the columns network,station,phase,time, and optionally event_id, weight and polarity.
    Picks without an event_id are sorted into earthquakes first.

    \b
    Example:
      seiscore locate picks.csv --stations stations.csv --model model.csv
    """
    settings = read_settings(config)
    if no_elevations:
        settings = replace(settings, locate=replace(settings.locate, elevations=False))
    processing = ProcessingConfig(settings=settings).with_files(stations, model, delays)
    locator = processing.locator()
    rows = read_picks(picks)
    if rows and not any(processing.inventory.find(pick.channel) for _, pick in rows):
        raise SeiscoreError(f"{picks}: none of its stations is in {stations}; check the codes")
    events = locate_table(rows, locator, method, settings.associate, settings.distant)
    if new_delays:
        located = list(events)
        _estimate_delays(located, locator, new_delays)
        events = iter(located)
    if not report_events(events, as_json, output):
        if any(name for name, _ in rows):
            raise SeiscoreError(f"{picks}: no event could be located")
        log.info("no earthquake among %d picks; an event_id column would force a location", len(rows))


def _estimate_delays(events: list[Event], locator: Locator, path: Path) -> None:
    from functools import lru_cache

    from seiscore.locate.delays import estimate_delays

    region = locator.region

    @lru_cache(maxsize=1)
    def locator_with(delays: tuple[tuple[str, tuple[float, float]], ...]) -> Locator:
        return Locator(region.inventory, region.model, dict(delays), region.settings)

    delays = estimate_delays(events, lambda picks, trial: locator_with(tuple(trial.items())).locate(picks))
    write_delays(path, delays)
    log.info("wrote the delays of %d stations to %s; use them with --delays", len(delays), path)
