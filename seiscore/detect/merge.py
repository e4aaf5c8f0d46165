"""One pick a station: merges its components and sensors, and drops glitches that a line shares."""

import logging
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from dataclasses import dataclass
from operator import attrgetter

from seiscore._kernels.detect.onsets import ScoredOnset
from seiscore.detect.channels import Channel
from seiscore.times import SECOND_NS, format_time, to_ns

log = logging.getLogger(__name__)

_SAME_ONSET_S = 0.3
_SAME_CLASSIC_ONSET_S = 0.6  # its components trigger one by one
_GLITCH_STATIONS = 3
_GLITCH_SAMPLES = 2.5
# An onset is final one such part of the latency before its release, so that other stations can count on it.
_SETTLED_PARTS = 64
_REMEMBERED = 32  # onsets a station, against which data that comes late is checked

_time_of = attrgetter("time_ns")


@dataclass(slots=True)
class _Best:
    """A station's best onset at one time."""

    time_ns: int
    onset: ScoredOnset
    channel: Channel
    final_ns: int
    """An onset that is known only after this no longer replaces it, however the data was cut."""
    is_released: bool = False


class OnsetMerger:
    """Holds each station's best onset until nothing can change it."""

    def __init__(self, is_classic: bool) -> None:
        self._is_classic = is_classic
        self._same_s = _SAME_CLASSIC_ONSET_S if is_classic else _SAME_ONSET_S
        self._recent: defaultdict[str, deque[_Best]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._held: list[_Best] = []
        self._brief: list[_Best] = []

    def add(self, onset: ScoredOnset, channel: Channel) -> None:
        """Add an onset. A station's onsets must come in the order in which they fell due."""
        time_ns, latency_ns, recent = onset.time_ns, channel.design.latency_ns, self._recent[channel.station]
        final_ns = time_ns + latency_ns - latency_ns // _SETTLED_PARTS
        for best in reversed(recent):
            if best.final_ns < time_ns - latency_ns // 4:
                break
            apart_ns = abs(best.time_ns - time_ns)  # most are far apart, which the first test sees cheaply
            if 2 * apart_ns < best.final_ns - best.time_ns and apart_ns < self._same_ns(onset, best.onset):
                is_open = not best.is_released and onset.due_ns <= min(best.final_ns, final_ns)
                if is_open and self._rank(onset) > self._rank(best.onset):
                    best.time_ns, best.onset, best.channel, best.final_ns = time_ns, onset, channel, final_ns
                return
        best = _Best(time_ns, onset, channel, final_ns)
        recent.append(best)
        self._held.append(best)

    def release(self, before_ns: int) -> list[ScoredOnset]:
        """The onsets before a time, in order."""
        self._held.sort(key=attrgetter("time_ns", "onset.channel"))
        count = bisect_left(self._held, before_ns, key=_time_of)
        if not count:
            return []
        brief = sorted(self._brief + [best for best in self._held if best.onset.is_brief], key=_time_of)
        due, self._held = self._held[:count], self._held[count:]
        for best in due:
            best.is_released = True
        self._brief = [best for best in brief if best.is_released and best.time_ns > before_ns - SECOND_NS]
        return [best.onset for best in due if not (best.onset.is_brief and _is_shared(best, brief))]

    def _same_ns(self, one: ScoredOnset, other: ScoredOnset) -> float:
        """How near two onsets are if they are one. A coarser view may time it less well."""
        fine, coarse = (one, other) if one.time_scale < other.time_scale else (other, one)
        error_s = 0.1 * coarse.time_scale + 2 * coarse.uncertainty_s
        return SECOND_NS * min(self._same_s * coarse.time_scale, self._same_s * fine.time_scale + error_s)

    def _rank(self, onset: ScoredOnset) -> float:
        if self._is_classic:
            return onset.is_p + onset.quality
        return onset.quality - 2 * onset.uncertainty_s


def _is_shared(best: _Best, brief: list[_Best]) -> bool:
    """Whether several stations have a brief signal at the very same instant, as no wave could give them."""
    reach_ns = to_ns(_GLITCH_SAMPLES / max(best.channel.rate_hz, 100 / best.channel.design.time_scale))
    first = bisect_left(brief, best.time_ns - reach_ns, key=_time_of)
    count = bisect_right(brief, best.time_ns + reach_ns, key=_time_of) - first
    if count >= _GLITCH_STATIONS:
        when = format_time(best.time_ns, 2)
        log.debug("%s %s rejected: a glitch that %d stations share", best.channel.code, when, count)
    return count >= _GLITCH_STATIONS
