"""seiscore pick"""

import logging
from dataclasses import replace
from pathlib import Path

import click

from seiscore.cli.common.inputs import Inputs, input_options, units_option
from seiscore.cli.common.options import config_option, json_option, verbose_option
from seiscore.cli.common.output import Column, RowPrinter, print_json
from seiscore.detect.record import pick_record
from seiscore.errors import SeiscoreError
from seiscore.event import Pick, Readings
from seiscore.formats.stations.registry import read_stations
from seiscore.pipeline.settings import read_settings
from seiscore.sources.files import list_files
from seiscore.times import format_time

log = logging.getLogger(__name__)

_COLUMNS = (
    Column("channel", width=15),
    Column("phase"),
    Column("time", width=24),
    Column("error s", ".2f"),
    Column("quality", ".2f"),
    Column("motion"),
    Column("snr", ".0f", 5),
    Column("amplitude", ".3g"),
    Column("period s", ".2f"),
    Column("duration s", ".1f"),
    Column("file"),
)


def _row(pick: Pick, name: str | None) -> tuple[object, ...]:
    readings = pick.readings or Readings()
    return (
        pick.channel,
        pick.phase,
        format_time(pick.time_ns, 3),
        pick.uncertainty_s,
        pick.quality,
        pick.polarity,
        pick.snr,
        readings.max_amplitude,
        readings.max_amplitude_period_s,
        readings.duration_s,
        name,
    )


def _records(names: tuple[str, ...]) -> list[tuple[str, bool]]:
    """Each file, and whether the user named it; a folder may well hold other things."""
    records = []
    for name in dict.fromkeys(names):
        is_folder = Path(name).is_dir()
        records += [(path, False) for path in list_files(name)] if is_folder else [(name, True)]
    if not records:
        raise SeiscoreError(f"{names[0]}: the folder is empty")
    return records


@click.command()
@input_options
@click.option("--together", is_flag=True, help="Read all inputs as one record, such as three SAC components.")
@units_option
@config_option
@json_option
@verbose_option
def command(
    inputs: Inputs, together: bool, stations: Path | None, config: Path | None, as_json: bool
) -> None:
    """Pick each earthquake's P and S on each station, with first motion, amplitude, period and duration.

    INPUT is a file, a folder, or - for standard input. Each file is a record on its own. Amplitudes are
    in the record's units; --json has every reading, and --verbose says why an onset was rejected.

    \b
    Example:
      seiscore pick quake.mseed
    """
    settings, inputs = read_settings(config).detect, inputs.with_stations(stations)
    inventory = read_stations(stations) if stations else None
    table, unusable, usable = RowPrinter(_COLUMNS), 0, 0
    records = [(None, True)] if together else _records(inputs.names)
    for name, is_named in records:
        record = replace(inputs, names=(name,)) if name else inputs
        try:
            for pick in pick_record(record.read("picking"), settings, inventory):
                if as_json:
                    print_json({"file": name} | pick.to_json())
                else:
                    table.print(_row(pick, name))
            usable += 1
        except (SeiscoreError, FileNotFoundError, PermissionError) as error:
            if len(records) == 1 or inputs.reading.strict:
                raise
            log.warning("%s", error if isinstance(error, SeiscoreError) else f"{name}: {error.strerror}")
            unusable += is_named
    if unusable or not usable:
        raise SeiscoreError(f"{len(records) - usable} of {len(records)} files could not be read; see above")
    if not as_json and not table.count:
        log.info("no earthquake was found; --verbose shows the onsets that were rejected")
