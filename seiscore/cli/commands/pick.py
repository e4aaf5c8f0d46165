"""seiscore pick"""

import logging
from pathlib import Path

import click

from seiscore.cli.common.inputs import input_options, units_option
from seiscore.cli.common.options import config_option, json_option, verbose_option
from seiscore.cli.common.output import Column, RowPrinter, print_json
from seiscore.cli.pipes import only_prints
from seiscore.event import Pick, Readings
from seiscore.pipeline.settings import read_settings
from seiscore.reprocess.picking import pick_files
from seiscore.sources.input_set import Inputs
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


@click.command()
@input_options
@click.option("--together", is_flag=True, help="Read all inputs as one record, such as three SAC components.")
@units_option
@config_option
@json_option
@verbose_option
def command(
    inputs: Inputs, together: bool, stations: tuple[Path, ...], config: Path | None, as_json: bool
) -> None:
    """Pick each earthquake's P and S on each station, with first motion, amplitude, period and duration.

    INPUT is a file, a folder, or - for standard input. Each file is a record on its own. Amplitudes are
    in the record's units; --json has every reading, and --verbose says why an onset was rejected.

    \b
    Example:
      seiscore pick quake.mseed
    """
    settings, table = read_settings(config).detect, RowPrinter(_COLUMNS)
    only_prints()
    for name, pick in pick_files(inputs.with_stations(stations), settings, together):
        if as_json:
            print_json({"file": name} | pick.to_json())
        else:
            table.print(_row(pick, name))
    if not as_json and not table.count:
        log.info("no earthquake was found; --verbose shows the onsets that were rejected")
