"""`seiscore locate`."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from seiscore.cli.common.network_options import network_options, report_events
from seiscore.cli.common.options import PATH, file_option
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.stations.delays import write_delays
from seiscore.locate.settings import Method
from seiscore.pipeline import ProcessingConfig
from seiscore.pipeline.from_picks import check_stations, locate_rows, read_rows, station_delays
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
@file_option("--write-delays", "new_delays", help="Estimate station delays from the events.")
def command(
    picks: Path,
    stations: tuple[Path, ...],
    model: Path | None,
    delays: Path | None,
    config: Path | None,
    as_json: bool,
    output: Path | None,
    no_elevations: bool,
    method: Method,
    new_delays: Path | None,
) -> None:
    """Locate earthquakes from a table of picks, or anew from a catalogue's picks.

    PICKS has the columns network,station,phase,time, and optionally event_id, weight and polarity.
    Picks without an event_id are sorted into earthquakes first. PICKS may also be any file or folder
    that `seiscore catalog import` takes, such as QuakeML or Nordic; its events keep their picks.

    \b
    Example:
      seiscore locate picks.csv --stations stations.csv --model model.csv
    """
    settings = read_settings(config)
    if no_elevations:
        settings = replace(settings, locate=replace(settings.locate, elevations=False))
    processing = ProcessingConfig(settings=settings).with_files(stations, model, delays)
    rows = read_rows(picks, processing)
    check_stations(rows, processing, picks, stations)
    events: Iterable[Event] = locate_rows(rows, processing, method)
    if new_delays:
        events = list(events)
        write_delays(new_delays, found := station_delays(events, processing))
        log.info("wrote the delays of %d stations to %s; use them with --delays", len(found), new_delays)
    if not report_events(events, as_json, output):
        if any(name for name, _ in rows):
            raise SeiscoreError(f"{picks}: no event could be located")
        log.info("no earthquake among %d picks; an event_id column would force a location", len(rows))
