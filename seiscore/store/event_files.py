"""Each event's own waveforms: one miniSEED file under events/, which outlasts the continuous data."""

from collections.abc import Iterable
from pathlib import Path

from seiscore.codes import station_of
from seiscore.event import Event
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.merging import start_of, without_repeats
from seiscore.store.archive.records import LIVE_RECORD_BYTES, code_in_header, is_sound, pack, unpack
from seiscore.store.archive.sds import escape
from seiscore.store.catalog.event_window import window_of
from seiscore.store.disk import replacing
from seiscore.times import to_datetime
from seiscore.waveform import Block, by_channel

_MOST_CHANNELS = 200  # in a larger network, most stations see nothing of most events


def event_path(folder: Path, first_revision: Event) -> Path:
    """An event's file. The month is that of its first revision, so that the file never moves."""
    name = ".".join(map(escape, first_revision.id.split(".")))
    month = f"{to_datetime(first_revision.time_ns):%Y-%m}"
    return folder / "events" / month / f"{'%2E' + name[1:] if name[0] == '.' else name}.mseed"


def cut(archive: Archive, event: Event) -> list[Block]:
    """An event's samples: of all channels, or in a large network those of the stations that picked it."""
    channels = archive.channels()
    if len(channels) > _MOST_CHANNELS and event.arrivals:
        stations = {arrival.pick.station for arrival in event.arrivals}
        channels = [channel for channel in channels if station_of(channel) in stations]
    return list(archive.read(channels, *window_of(event)))


def extend(path: Path, blocks: Iterable[Block]) -> bool:
    """Add samples to an event's file, which keeps all its sound ones; False if it stays as it was."""
    data = path.read_bytes() if path.exists() else b""
    kept = by_channel(sorted(unpack(data), key=start_of))
    channels = by_channel(sorted(blocks, key=start_of))
    offered = {code_in_header(channel): new for channel, new in channels.items()}
    fresh = {channel: without_repeats(new, kept.get(channel, ())) for channel, new in offered.items()}
    if not any(fresh.values()) and is_sound(data):
        return False
    with replacing(path) as file:
        for channel in sorted(kept.keys() | fresh.keys()):
            both = sorted(kept.get(channel, []) + fresh.get(channel, []), key=start_of)
            file.writelines(pack(block, LIVE_RECORD_BYTES) for block in without_repeats(both))
    return True
