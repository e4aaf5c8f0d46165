"""Cutting an order's window out of the archive, in its format."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.formats.waveforms.sac import SacSegment
from seiscore.serve.order_book import Order
from seiscore.store.archive.archive import Archive
from seiscore.times import format_time
from seiscore.waveform import Block

_SUFFIXES = {"sac": "zip"}


def file_name(order: Order) -> str:
    """SAC has a file for each unbroken stretch, so those come zipped."""
    return f"order-{order.id}.{_SUFFIXES.get(order.format, order.format)}"


def write_order(
    order: Order, archive: Archive, units: dict[int, str], file: BinaryIO, scratch: Path
) -> Iterator[None]:
    """Write the file, and yield now and then so that the caller can give up."""
    window = (order.channels, order.start_ns, order.end_ns)
    if order.format == "sac":
        yield from _write_sac(archive.read(*window), file, scratch)
        return
    if order.format == "mseed":
        pieces = archive.records(*window)
    else:
        channels = tuple(sorted({span.channel for span in archive.spans(*window)}))
        options = FormatOptions(channels=channels if order.format in ("raw", "csv") else (), units=units)
        pieces = _encoded(archive, order, options)
    for piece in pieces:
        file.write(piece)
        yield


def _encoded(archive: Archive, order: Order, options: FormatOptions) -> Iterator[bytes]:
    encoder = make_encoder(order.format, options)
    for batch in archive.batches(order.channels, order.start_ns, order.end_ns):
        yield encoder.encode(batch.blocks)
    yield encoder.finish()


def _write_sac(blocks: Iterator[Block], file: BinaryIO, scratch: Path) -> Iterator[None]:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        block = next(blocks, None)
        while block:
            segment = SacSegment(block)
            name = re.sub(r"[^\w.-]", "_", block.channel.lstrip("."), flags=re.ASCII)
            stamp = re.sub("[-:]", "", format_time(block.start_ns))
            with tempfile.TemporaryFile(dir=scratch) as samples:  # the header comes first, and counts them
                samples.write(segment.add(block))
                while (block := next(blocks, None)) and segment.takes(block):
                    samples.write(segment.add(block))
                    yield
                samples.seek(0)
                with zipped.open(f"{name}.{stamp}.sac", "w", force_zip64=True) as entry:
                    entry.write(segment.header())
                    shutil.copyfileobj(samples, entry)
            yield
