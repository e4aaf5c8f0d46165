"""seiscore info"""

from pathlib import Path

import click

from seiscore.cli.common.inputs import input_options, units_option
from seiscore.cli.common.options import json_option
from seiscore.cli.common.output import Column, print_rows
from seiscore.sources.input_set import Inputs
from seiscore.sources.segments import list_segments
from seiscore.times import format_time

_COLUMNS = (Column("channel"), Column("start"), Column("end"), Column("rate", ".8g"), Column("samples", "d"))


@click.command()
@input_options
@units_option
@json_option
def command(inputs: Inputs, stations: tuple[Path, ...], as_json: bool) -> None:
    """List each unbroken segment, with the times of its first and last sample.

    INPUT is a file, a folder, or - for standard input. Every sample is decoded, so all damage shows.

    \b
    Example:
      seiscore info waveforms/
    """
    rows = [
        (s.channel, format_time(s.start_ns), format_time(s.last_ns), s.rate_hz, s.samples)
        for s in list_segments(inputs.with_stations(stations).read_or_warn())
    ]
    print_rows(_COLUMNS, rows, as_json)
