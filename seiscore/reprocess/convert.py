"""Waveforms in another format or at a lower rate: to a file, a folder of SAC files or standard output."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from seiscore.dsp.decimate import Decimator
from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.waveforms.base import Encoder, FormatOptions
from seiscore.formats.waveforms.mseed_writer import fits_version2
from seiscore.formats.waveforms.raw import RawEncoder
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.formats.waveforms.renaming import shortened
from seiscore.formats.waveforms.rows import TriaxialEncoder
from seiscore.formats.waveforms.sac import SacSegment
from seiscore.sources.input_set import Inputs
from seiscore.sources.inputs import open_inputs
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time
from seiscore.waveform import Batch, Block

log = logging.getLogger(__name__)

_INT32 = np.iinfo(np.int32)


def convert(
    inputs: Inputs,
    output: str,
    format_name: str = "mseed",
    stations: Sequence[Path] = (),
    factor: int = 1,
    design: str = "kaiser",
    record_length: int = 4096,
    round_samples: bool = False,
) -> None:
    """Write the inputs in time order and without repeats, decimated by `factor` with that filter design."""
    decimator, path = Decimator(factor, design) if factor > 1 else None, Path(output)
    if path.is_file() and any(Path(name).is_file() and path.samefile(name) for name in inputs.names):
        raise SeiscoreError(f"{output} is also an input; write to another file")
    inputs = inputs.with_stations(stations)
    with (
        inputs.progress("converting") as show,
        open_inputs(inputs.names, inputs.options, inputs.reading, show) as source,
    ):
        batches = source.batches(progress=show)
        columns = tuple(source.channels or ()) if format_name in ("raw", "csv") else ()
        options = replace(
            inputs.options, channels=columns, record_length=record_length, round_samples=round_samples
        )
        if decimator:
            batches = _decimated(batches, decimator)
        if format_name == "mseed":
            batches = _in_version2_codes(batches)
        _write(batches, format_name, output, options, live=source.channels is None)


def _in_version2_codes(batches: Iterable[Batch]) -> Iterator[Batch]:
    """With the codes shortened that miniSEED 2 cannot hold."""
    names: dict[str, str] = {}
    owners: dict[str, str] = {}
    for batch in batches:
        for channel in (block.channel for block in batch.blocks if block.channel not in names):
            short = names[channel] = channel if fits_version2(channel) else shortened(channel)
            if owners.setdefault(short, channel) != channel:
                raise SeiscoreError(
                    f"{owners[short]} and {channel} would both be {short} in miniSEED 2; "
                    "give one another code with --rename, or write mseed3"
                )
        blocks = [
            one if names[one.channel] == one.channel else replace(one, channel=names[one.channel])
            for one in batch.blocks
        ]
        yield Batch(blocks, batch.until_ns)
    if changes := [
        f"{channel} is now {short}" for channel, short in sorted(names.items()) if channel != short
    ]:
        log.warning(
            "codes too long for miniSEED 2: %s; choose others with --rename, or write mseed3",
            some_of(changes),
        )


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


def _write(
    batches: Iterable[Batch], format_name: str, output: str, options: FormatOptions, live: bool
) -> None:
    """A file appears only when it is whole, unless the input is `live` and cannot be read again."""
    path = Path(output)
    if format_name == "sac" and (
        path.is_dir() or output.endswith(("/", os.sep)) or (output != "-" and not path.suffix)
    ):
        _write_sac_folder(batches, path)
        return
    encoder = make_encoder(format_name, options)
    by_channel = format_name in ("mseed", "mseed3", "sac")
    size = 0
    with _opened(output, live) as file:
        try:
            for blocks in (batch.blocks for batch in batches) if by_channel else _in_step(batches):
                size += file.write(encoder.encode(blocks))
                file.flush()
        except KeyboardInterrupt:
            file.write(encoder.finish())
            raise
        if not size + file.write(encoder.finish()):
            raise SeiscoreError(f"{output}: no samples to write, or too few for one {format_name} frame")
    _explain(encoder, options)


def _in_step(batches: Iterable[Batch]) -> Iterator[list[Block]]:
    """Blocks cut so that all channels reach the same time together."""
    waiting: list[Block] = []
    for batch in batches:
        blocks = waiting + batch.blocks
        waiting = [block.cut(batch.until_ns, LATEST_NS) for block in blocks if block.end_ns > batch.until_ns]
        waiting = [block for block in waiting if len(block.samples)]
        yield [block.cut(EARLIEST_NS, batch.until_ns) for block in blocks if block.start_ns < batch.until_ns]
    yield waiting


@contextmanager
def _opened(output: str, live: bool) -> Iterator[BinaryIO]:
    path = Path(output)
    if output == "-":
        yield sys.stdout.buffer
    elif live or (path.exists() and not path.is_file()) or not path.parent.is_dir():
        with path.open("wb") as file:
            yield file
    else:
        path = path.resolve()
        partial = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _explain(encoder: Encoder, options: FormatOptions) -> None:
    if isinstance(encoder, RawEncoder | TriaxialEncoder) and (left_out := encoder.rows.left_out):
        log.warning(
            "left out %d samples that fill no whole frame of all channels, of %s",
            left_out.total(),
            some_of(sorted(left_out)),
        )
    if isinstance(encoder, RawEncoder) and encoder.start_ns is not None:
        log.info(
            "to read it: --format raw --sample-type %s --rate %.12g --start %s --channels %s",
            options.sample_type,
            encoder.rate_hz,
            format_time(encoder.start_ns),
            ",".join(encoder.channels),
        )


def _write_sac_folder(batches: Iterable[Batch], folder: Path) -> None:
    """A file for each unbroken segment, whole after every block."""
    latest: dict[str, tuple[SacSegment, Path]] = {}
    for block in (block for batch in batches for block in batch.blocks):
        segment, path = latest.get(block.channel, (None, folder))
        if segment is None or not segment.takes(block):
            folder.mkdir(parents=True, exist_ok=True)
            stamp = format_time(block.start_ns).replace(":", "").replace("-", "")
            segment, path = SacSegment(block), folder / f"{block.channel.lstrip('.')}.{stamp}.sac"
            latest[block.channel] = segment, path
            path.write_bytes(segment.header())
        with path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(segment.add(block))
            file.seek(0)
            file.write(segment.header())
    if not latest:
        raise SeiscoreError(f"{folder}: no samples to write")
