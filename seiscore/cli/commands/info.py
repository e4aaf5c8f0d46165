"""seiscore info"""

from dataclasses import dataclass
from pathlib import Path

import click

from seiscore.cli.common.inputs import Inputs, input_options, units_option
from seiscore.cli.common.options import json_option
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.times import format_time
from seiscore.waveform import Block

_COLUMNS = (Column("channel"), Column("start"), Column("end"), Column("rate", ".8g"), Column("samples", "d"))


@dataclass(slots=True)
class _Segment:
    channel: str
    start_ns: int
    rate_hz: float
    last_ns: int = 0
    samples: int = 0


def _segments(inputs: Inputs) -> list[_Segment]:
    segments: list[_Segment] = []
    latest: dict[str, tuple[Block, _Segment]] = {}
    for batch in inputs.read_or_warn():
        for block in batch.blocks:
            earlier, segment = latest.get(block.channel, (block, None))
            if segment is None or not block.continues(earlier):
                segment = _Segment(block.channel, block.start_ns, block.rate_hz)
                segments.append(segment)
            segment.last_ns = block.time_of(len(block.samples) - 1)
            segment.samples += len(block.samples)
            last = Block(block.channel, segment.last_ns, block.rate_hz, block.samples[-1:].copy())
            latest[block.channel] = last, segment
    return sorted(segments, key=lambda segment: (segment.channel, segment.start_ns))


@click.command()
@input_options
@units_option
@json_option
def command(inputs: Inputs, stations: Path | None, as_json: bool) -> None:
    """List each unbroken segment, with the times of its first and last sample.

    INPUT is a file, a folder, or - for standard input. Every sample is decoded, so all damage shows.

    \b
    Example:
      seiscore info waveforms/
    """
    rows = [
        (s.channel, format_time(s.start_ns), format_time(s.last_ns), s.rate_hz, s.samples)
        for s in _segments(inputs.with_stations(stations))
    ]
    if not as_json:
        print_table(_COLUMNS, rows)
        return
    for row in rows:
        print_json({column.title: value for column, value in zip(_COLUMNS, row, strict=True)})
