"""seiscore convert"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from seiscore.cli.common.inputs import Inputs, input_options, units_option
from seiscore.cli.common.output import progress
from seiscore.cli.common.waveform_output import write_waveforms
from seiscore.dsp.decimate import Decimator
from seiscore.dsp.fir import DESIGNS
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.registry import WRITABLE
from seiscore.sources.inputs import open_inputs
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Batch, Block

_INT32 = np.iinfo(np.int32)


def _decimated(batches: Iterable[Batch], decimator: Decimator) -> Iterator[Batch]:
    """Channels that came as integers are rounded to integers again."""
    in_counts: dict[str, bool] = {}
    reached_ns: dict[str, int] = {}

    def restored(blocks: list[Block]) -> list[Block]:
        reached_ns.update((block.channel, block.end_ns) for block in blocks)
        return [
            replace(block, samples=block.samples.round().clip(_INT32.min, _INT32.max).astype(np.int32))
            if in_counts[block.channel]
            else block
            for block in blocks
        ]

    earlier_ns = EARLIEST_NS
    for batch in batches:
        in_counts.update(
            (b.channel, b.samples.dtype.kind == "i" and in_counts.get(b.channel, True)) for b in batch.blocks
        )
        blocks = restored(decimator.feed(batch.blocks))
        # The filter lags, so channels are known to be complete only as far as those that still run have got.
        yield Batch(blocks, min([batch.until_ns, *(ns for ns in reached_ns.values() if ns >= earlier_ns)]))
        earlier_ns = min((block.start_ns for block in blocks), default=earlier_ns)
    yield Batch(restored(decimator.finish()), LATEST_NS)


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
@click.option(
    "--output",
    "-o",
    required=True,
    metavar="FILE",
    help="The file to write, - for standard output; for sac also a folder.",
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
    stations: Path | None,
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
    decimator = Decimator(decimate, design or "kaiser") if decimate and decimate > 1 else None
    if Path(output).is_file() and any(
        Path(name).is_file() and Path(output).samefile(name) for name in inputs.names
    ):
        raise SeiscoreError(f"{output} is also an input; write to another file")
    inputs = inputs.with_stations(stations)
    with (
        progress("converting") as show,
        open_inputs(inputs.names, inputs.options, inputs.reading, show) as source,
    ):
        batches = source.batches(progress=show)
        columns = tuple(source.channels or ()) if format_out in ("raw", "csv") else ()
        options = replace(
            inputs.options, channels=columns, record_length=record_length, round_samples=rounding
        )
        if decimator:
            batches = _decimated(batches, decimator)
        write_waveforms(batches, format_out, output, options, live=source.channels is None)
