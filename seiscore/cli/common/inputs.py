"""The arguments and options of every command that reads waveforms."""

import functools
from pathlib import Path
from typing import Any, get_args

import click

from seiscore.cli.common.options import TIME, Handler, as_usage_error, file_option, stacked, stations_option
from seiscore.cli.common.output import progress
from seiscore.formats.waveforms.base import FormatOptions, SampleType
from seiscore.formats.waveforms.mseed import Rename
from seiscore.formats.waveforms.registry import READABLE
from seiscore.selection import Selection
from seiscore.sources.input_set import Inputs
from seiscore.sources.inputs import Reading
from seiscore.times import EARLIEST_NS, LATEST_NS

units_option = stations_option("Station file, to turn unit numbers into station codes.")

_OPTIONS = stacked(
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
    click.option(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="Time zone of WIN, SEG-2 and SEG-Y, such as 9 for Japan.",
    ),
    file_option("--rename", help="A table from,to that gives channels other codes, such as *.TL01,XX.HILL."),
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


def _renaming(path: Path | None) -> Rename | None:
    if path is None:
        return None
    from seiscore.formats.waveforms.renaming import read_renaming

    return read_renaming(path)


def input_options(command: Handler) -> Handler:
    """Give a command INPUT... and the options for reading, gathered in its parameter `inputs`."""

    @functools.wraps(command)
    def gather(**given: Any) -> Any:
        take = given.pop
        with as_usage_error():
            options = FormatOptions(
                take("rate"),
                take("station"),
                _split(take("channels")),
                take("sample_type"),
                take("start"),
                utc_offset_h=take("utc_offset"),
            )
        wanted = Selection(take("since"), take("until"), _split(",".join(take("select"))))
        check_window(wanted.start_ns, wanted.end_ns)
        reading = Reading(
            take("format_name"), take("strict"), take("live"), wanted, _renaming(take("rename"))
        )
        return command(inputs=Inputs(take("names"), options, reading, progress), **given)

    return _OPTIONS(gather)


def check_window(start_ns: int, end_ns: int) -> None:
    """Refuse a window that holds no time."""
    if end_ns <= start_ns:
        raise click.UsageError("--until must be later than --since")


def inputs_optional(command: click.Command) -> click.Command:
    """Let a command that has `input_options` do without INPUT."""
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            parameter.required, parameter.metavar = False, "[INPUT]..."
    return command


def check_source(inputs: Inputs, data: Path | None, both: bool = False) -> None:
    """Refuse no source, two where `both` makes no sense, and a line that would never end."""
    if not inputs.names and data is None:
        raise click.UsageError("give files or folders to read, or --data DIR for an archive")
    if inputs.names and data is not None and not both:
        raise click.UsageError("give either files to read or --data DIR, not both")
    if any("://" in name for name in inputs.names):
        raise click.UsageError("a live line has no end; record it with `seiscore run` and give --data DIR")
