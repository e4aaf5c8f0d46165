"""The readings of chosen slow channels, in time order and in their own units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from seiscore.dsp.series import Series, in_time_order
from seiscore.precursor.settings import PrecursorSettings, SlowChannel, is_slow, matches
from seiscore.selection import Selection
from seiscore.store.archive.archive import Archive
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Block, Flag


@dataclass(slots=True)
class SlowSelection:
    """Which channels and times to read."""

    settings: PrecursorSettings = field(default_factory=PrecursorSettings)
    patterns: Sequence[str] = ()
    """Codes, column titles or names, with wildcards. By default, every slow channel."""
    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS
    seen: dict[str, SlowChannel | None] = field(default_factory=dict)
    """Every slow channel that has come by, with its entry if it is chosen."""

    def entry(self, channel: str) -> SlowChannel | None:
        """A channel's entry in the settings, or None if it is not chosen."""
        if channel not in self.seen:
            entry = self.settings.describe(channel)
            chosen = not self.patterns or any(
                matches(channel, pattern)
                or matches(entry.name or "", pattern)
                or Selection(patterns=(pattern,)).takes(channel)
                for pattern in self.patterns
                if pattern
            )
            self.seen[channel] = entry if chosen else None
        return self.seen[channel]

    def of_blocks(self, blocks: Iterable[Block]) -> Iterator[Series]:
        """The slow ones among blocks, as pieces for `readings`."""
        for block in blocks:
            if is_slow(block.rate_hz) and not block.flags & Flag.CALIBRATION and self.entry(block.channel):
                yield Series.from_block(block)

    def of_archive(self, archive: Archive) -> Iterator[Series]:
        """An archive's slow channels, as pieces for `readings`."""
        for channel in archive.channels():
            # Its first samples tell whether a channel is slow, so that seismic ones are not read through.
            for block in archive.read([channel], self.start_ns, self.end_ns):
                if not is_slow(block.rate_hz) or not self.entry(channel):
                    break
                yield from self.of_blocks([block])

    def readings(self, pieces: Iterable[Series]) -> Iterator[Series]:
        """The chosen part of some pieces, sorted and scaled."""
        for series in in_time_order(piece for piece in pieces if self.entry(piece.channel)):
            if series.times_ns[0] < self.start_ns or series.times_ns[-1] >= self.end_ns:
                series = series.where((series.times_ns >= self.start_ns) & (series.times_ns < self.end_ns))
            if (entry := self.entry(series.channel)) and len((series := entry.scaled(series)).values):
                yield series
