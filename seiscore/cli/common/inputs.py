"""The arguments and options of every command that reads waveforms."""

import functools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import click

from seiscore.cli.common.options import PATH, TIME
from seiscore.cli.common.output import progress
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, SampleType
from seiscore.formats.waveforms.registry import READABLE
from seiscore.selection import EVERYTHING, Selection
from seiscore.sources.inputs import Reading, read_inputs
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Batch

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Inputs:
    """What the user said about the waveforms to read."""

    names: tuple[str, ...]
    options: FormatOptions
    reading: Reading

    def with_units(self, units: dict[int, str]) -> "Inputs":
        """The same, knowing which station sends each unit number."""
        return replace(self, options=replace(self.options, units=units))

    def with_stations(self, path: Path | None) -> "Inputs":
        """The same, with the unit numbers of a station file if there is one."""
        if path is None:
            return self
        from seiscore.formats.stations.registry import read_stations

        return self.with_units(read_stations(path).units())

    def read(self, label: str = "reading") -> Iterator[Batch]:
        """The waveforms in time order, with a progress bar on a terminal."""
        with progress(label) as show:
            yield from read_inputs(self.names, self.options, self.reading, show)

    def read_or_warn(self, label: str = "reading") -> Iterator[Batch]:
        """The same, for a command to which no samples are no error: it tells when none were selected."""
        found = False
        for batch in self.read(label):
            found = found or bool(batch.blocks)
            yield batch
        if not found and self.reading.wanted.patterns:
            log.warning("no samples fit --select; a pattern is NET.STA.LOC.CHA, such as '*.*.*.HHZ'")
        elif not found and self.reading.wanted != EVERYTHING:
            log.warning("no samples lie between --since and --until, which are UTC unless they have a zone")


units_option = click.option(
    "--stations", type=PATH, metavar="FILE", help="Station file, to turn unit numbers into station codes."
)

_PARAMETERS = (
    click.argument("names", metavar="INPUT...", nargs=-1, required=True),
    click.option(
        "--format",
        "format_name",
        type=click.Choice(READABLE, case_sensitive=False),
        metavar="FORMAT",
        help=f"One of {', '.join(READABLE)}. Detected if not given.",
    ),
    click.option("--rate", type=float, metavar="HZ", help="Sample rate of a format that carries none."),
    click.option("--station", metavar="NET.STA", help="Station of a format that names none."),
    click.option("--channels", metavar="Z,N,E", help="Channels, in order, of a format that names none."),
    click.option(
        "--sample-type",
        type=click.Choice(get_args(SampleType)),
        default="int32",
        metavar="TYPE",
        help="Raw integers: int16, int24 or int32 (the default); add `be` for big-endian.",
    ),
    click.option("--start", type=TIME, help="Time of the first sample of a format without a clock."),
    click.option("--since", type=TIME, default=EARLIEST_NS, help="Leave out samples before this time."),
    click.option("--until", type=TIME, default=LATEST_NS, help="Leave out samples from this time on."),
    click.option(
        "--select", multiple=True, metavar="PATTERN", help="Read only these channels, such as 'XX.*.*.HH?'."
    ),
    click.option("--live", is_flag=True, help="Handle piped data as it comes, without sorting it first."),
    click.option("--strict", is_flag=True, help="Fail at damaged data instead of skipping it."),
)


def _split(text: str | None) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(",")) if text else ()


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command INPUT... and the options for reading, gathered in its parameter `inputs`."""

    @functools.wraps(command)
    def gather(**given: Any) -> Any:
        take = given.pop
        try:
            options = FormatOptions(
                take("rate"), take("station"), _split(take("channels")), take("sample_type"), take("start")
            )
        except SeiscoreError as error:
            raise click.UsageError(str(error)) from None
        wanted = Selection(take("since"), take("until"), _split(",".join(take("select"))))
        if wanted.end_ns <= wanted.start_ns:
            raise click.UsageError("--until must be later than --since")
        reading = Reading(take("format_name"), take("strict"), take("live"), wanted)
        return command(inputs=Inputs(take("names"), options, reading), **given)

    for parameter in reversed(_PARAMETERS):
        gather = parameter(gather)
    return gather
