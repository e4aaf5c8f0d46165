"""The samples that a plot of an event needs, from wherever a data folder still has them."""

from collections.abc import Sequence

from seiscore.event import Event
from seiscore.selection import matcher
from seiscore.store.archive.merging import without_overlaps
from seiscore.store.archive.records import unpack
from seiscore.store.folder import DataFolder
from seiscore.waveform import Block, join


def event_waveforms(
    folder: DataFolder, event: Event, patterns: Sequence[str], start_ns: int, end_ns: int
) -> list[Block]:
    """Unbroken runs in a window, from the archive and from the event's own file, which outlasts it."""
    blocks = list(folder.archive.read(patterns, start_ns, end_ns))
    path = folder.event_file(event.id)
    if path and path.exists():
        wanted = matcher(patterns)
        blocks += (
            block.cut(start_ns, end_ns) for block in unpack(path.read_bytes()) if wanted(block.channel)
        )
    return unbroken_runs(blocks)


def unbroken_runs(blocks: Sequence[Block]) -> list[Block]:
    """Blocks in any order as each channel's runs, with each time once."""
    channels: dict[str, list[Block]] = {}
    for block in sorted(blocks, key=lambda block: (block.channel, block.start_ns)):
        if len(block.samples):
            channels.setdefault(block.channel, []).append(block)
    return [run for own in channels.values() for run in join(without_overlaps(own))]
