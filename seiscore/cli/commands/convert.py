"""seiscore convert"""

from pathlib import Path

import click

from seiscore.cli.common.inputs import input_options, units_option
from seiscore.cli.common.options import output_option
from seiscore.dsp.fir import DESIGNS
from seiscore.formats.waveforms.registry import WRITABLE
from seiscore.reprocess.convert import convert
from seiscore.sources.input_set import Inputs


@click.command()
@input_options
@click.option(
    "--to",
    "format_out",
    type=click.Choice(WRITABLE, case_sensitive=False),
    default="mseed",
    metavar="FORMAT",
    help=f"One of {', '.join(WRITABLE)}. The default is mseed.",
)
@output_option(
    type=str, required=True, help="The file to write, - for standard output; for sac also a folder."
)
@units_option
@click.option("--decimate", type=click.IntRange(1), metavar="N", help="Low-pass and keep every Nth sample.")
@click.option(
    "--filter", "design", type=click.Choice(list(DESIGNS)), help="The decimation filter; kaiser if not given."
)
@click.option(
    "--record-length",
    type=click.Choice([1 << power for power in range(8, 17)]),
    default=4096,
    metavar="BYTES",
    help="Of miniSEED records: a power of 2 from 256 to 65536. The default is 4096.",
)
@click.option(
    "--round", "rounding", is_flag=True, help="Round samples that the format cannot hold; asso drops 3 bits."
)
def command(
    inputs: Inputs,
    format_out: str,
    output: str,
    stations: tuple[Path, ...],
    decimate: int | None,
    design: str | None,
    record_length: int,
    rounding: bool,
) -> None:
    """Write waveforms in another format or at a lower rate, in time order and without repeats.

    INPUT is a file, a folder, - for standard input, or a source URL.

    \b
    Examples:
      seiscore convert capture.asso --rate 100 --stations stations.csv --to mseed --output day.mseed
      seiscore convert waveforms/ --decimate 5 --to sac --output sac/
    """
    if design and not decimate:
        raise click.UsageError("--filter needs --decimate")
    convert(inputs, output, format_out, stations, decimate or 1, design or "kaiser", record_length, rounding)
