"""Writing waveforms to a file, a folder of SAC files or standard output."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import Encoder, FormatOptions
from seiscore.formats.waveforms.raw import RawEncoder
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.formats.waveforms.rows import TriaxialEncoder
from seiscore.formats.waveforms.sac import SacSegment
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time
from seiscore.waveform import Batch, Block

log = logging.getLogger(__name__)


def write_waveforms(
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
    if isinstance(encoder, RawEncoder | TriaxialEncoder) and encoder.rows.left_out:
        log.warning("left out %d samples that fill no whole frame of all channels", encoder.rows.left_out)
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
