"""Filling the ring: with the hub's blocks as they come, and from the archive with whatever it has missed."""

import threading
import time
from collections.abc import Iterable, Sequence

from seiscore.serve.seedlink.packets import packets_of
from seiscore.serve.seedlink.ring import Ring
from seiscore.spans import Span, half_sample_ns, lacking, window_of
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.merging import join_on_time, new_parts, start_of, without_overlaps
from seiscore.store.archive.reach import reach_of
from seiscore.store.archive.records import why_unfit
from seiscore.times import HOUR_NS, LATEST_NS, MINUTE_NS
from seiscore.waveform import Block, by_channel

_GATHERED_BYTES = 2 << 20
_MOST_WAITING_BYTES = 32 << 20
_NEW_CHANNEL_NS = 10 * MINUTE_NS
_LONGEST_CATCH_UP_NS = HOUR_NS
_CHECK_EVERY_S = 10.0
_CHECK_ANYWAY_S = 600.0
_CHECKING_SHARE = 0.1  # of the time


class Feeder:
    """`take` is for the hub's thread, and `feed` for one other. Each sample enters the ring once."""

    def __init__(self, archive: Archive, ring: Ring, has_hub: bool) -> None:
        self._archive = archive
        self._ring = ring
        self._has_hub = has_hub
        self._lock = threading.Lock()
        self._waiting: list[Block] = []
        self._waiting_bytes = 0
        self._check_at = 0.0
        self._refused = self._stretches = 0
        self._seen: object = None

    @property
    def has_plenty(self) -> bool:
        """Whether so much waits that gathering more would gain nothing."""
        return self._waiting_bytes > _GATHERED_BYTES

    def take(self, blocks: Sequence[Block]) -> None:
        """Never waits. What there is no room for is fetched from the archive later."""
        with self._lock:
            if self._waiting_bytes < _MOST_WAITING_BYTES:
                self._waiting += blocks
                self._waiting_bytes += sum(block.samples.nbytes for block in blocks)
            else:
                self._refused += 1

    def feed(self) -> None:
        """Put all that is new into the ring."""
        with self._lock:
            blocks, self._waiting, self._waiting_bytes = self._waiting, [], 0
        began = time.monotonic()
        if began >= self._check_at and (state := self._state()) != self._seen:
            self._catch_up()
            self._seen = state
            pause_s = _CHECK_EVERY_S if self._has_hub else (time.monotonic() - began) / _CHECKING_SHARE
            self._check_at = began + pause_s
        self._give(block for block in blocks if not why_unfit(block))

    def _state(self) -> object:
        """Changes when the archive may have samples that the ring has not heard of."""
        if self._has_hub:
            return self._refused, self._stretches, time.monotonic() // _CHECK_ANYWAY_S
        journal = self._archive.files.root.parent / "journal"
        try:
            sizes = [(path.name, path.stat().st_size) for path in sorted(journal.glob("*"))]
        except FileNotFoundError:
            return object()
        return sizes, self._archive.files.index.last_change()

    def _catch_up(self) -> None:
        # Channels are asked about together, since each question reads the journal.
        since_ns = {reach.channel: self._since_ns(reach) for reach in reach_of(self._archive)}
        groups: dict[int, list[str]] = {}
        for channel, start_ns in since_ns.items():
            groups.setdefault(start_ns // HOUR_NS * HOUR_NS, []).append(channel)
        missed: dict[int, list[Span]] = {}
        for start_ns, channels in groups.items():
            for span in self._archive.spans(channels, start_ns):
                late = span.cut((since_ns[span.channel], LATEST_NS))
                for part in lacking(late, self._ring.held.get(span.channel, ())):
                    missed.setdefault(part.start_ns // MINUTE_NS, []).append(part)
        for _, parts in sorted(missed.items()):
            self._fetch(parts)

    def _since_ns(self, reach: Span) -> int:
        """From when on a channel's samples belong in the ring. A packet from the future has no say."""
        held = self._ring.held.get(reach.channel)
        if not held:
            return reach.end_ns - _NEW_CHANNEL_NS
        soon_ns = time.time_ns() + HOUR_NS
        ends = [end_ns for _, end_ns in (*held, reach.interval) if end_ns < soon_ns] or [reach.end_ns]
        return max(held[0][0], max(ends) - _LONGEST_CATCH_UP_NS)

    def _fetch(self, parts: list[Span]) -> None:
        missed = by_channel(parts)
        starts, ends = zip(*map(window_of, parts), strict=True)
        for block in self._archive.read(list(missed), min(starts), max(ends)):
            self._give(block.cut(*window_of(part)) for part in missed.get(block.channel, ()))

    def _give(self, blocks: Iterable[Block]) -> None:
        new = [
            part
            for channel, own in by_channel(block for block in blocks if len(block.samples)).items()
            for block in join_on_time(without_overlaps(sorted(own, key=start_of)))
            for part in new_parts(block, self._ring.held.get(channel, ()))
        ]
        for part in new:  # the hub drops blocks for a listener that is slow, which looks like a gap
            held = self._ring.held.get(part.channel)
            self._stretches += not held or part.start_ns > held[-1][1] + half_sample_ns(part.rate_hz)
        if new:
            self._ring.append(packets_of(new))
