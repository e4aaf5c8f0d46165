"""One vote a station: merges its components and sensors, and drops glitches that a line shares."""

import logging
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from dataclasses import dataclass
from operator import attrgetter

from seiscore._kernels.detect.picker import Onset
from seiscore.detect.channels import Channel
from seiscore.times import SECOND_NS, format_time

log = logging.getLogger(__name__)

_SAME_ONSET_S = 0.3
_SAME_CLASSIC_ONSET_S = 0.6  # its components trigger one by one
_GLITCH_STATIONS = 3
_GLITCH_SAMPLES = 2.5
_SETTLED_S = 0.04  # a vote is final this long before it is released, so that its neighbours can count on it
_REMEMBERED = 32  # votes a station, against which data that comes late is checked

_time_of = attrgetter("time_ns")


@dataclass(slots=True)
class Vote:
    """A station's best onset at one time."""

    time_ns: int
    onset: Onset
    channel: Channel
    final_ns: int
    """An onset that is known only after this no longer replaces it, however the data was cut."""
    is_released: bool = False


class Ballot:
    """Holds each vote until nothing can change it."""

    def __init__(self, is_classic: bool) -> None:
        self._is_classic = is_classic
        self._same_ns = (_SAME_CLASSIC_ONSET_S if is_classic else _SAME_ONSET_S) * SECOND_NS
        self._recent: defaultdict[str, deque[Vote]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._held: list[Vote] = []
        self._brief: list[Vote] = []

    def cast(self, onset: Onset, channel: Channel) -> None:
        """Add an onset. A station's onsets must come in the order in which they fell due."""
        time_ns, design, recent = onset.time_ns, channel.design, self._recent[channel.station]
        same_ns = self._same_ns * design.time_scale
        final_ns = time_ns + design.latency_ns - round(_SETTLED_S * design.time_scale * SECOND_NS)
        for vote in reversed(recent):
            if abs(vote.time_ns - time_ns) < same_ns:
                is_open = not vote.is_released and onset.due_ns <= min(vote.final_ns, final_ns)
                if is_open and self._rank(onset) > self._rank(vote.onset):
                    vote.time_ns, vote.onset, vote.channel, vote.final_ns = time_ns, onset, channel, final_ns
                return
            if vote.final_ns + 5 * same_ns < time_ns:
                break
        vote = Vote(time_ns, onset, channel, final_ns)
        recent.append(vote)
        self._held.append(vote)

    def release(self, before_ns: int) -> list[Vote]:
        """The votes before a time, in order."""
        if not self._held:
            return []
        self._held.sort(key=attrgetter("time_ns", "channel.code"))
        count = bisect_left(self._held, before_ns, key=_time_of)
        if not count:
            return []
        brief = sorted([*self._brief, *(vote for vote in self._held if vote.onset.is_brief)], key=_time_of)
        due, self._held = self._held[:count], self._held[count:]
        for vote in due:
            vote.is_released = True
        self._brief = [vote for vote in brief if vote.is_released and vote.time_ns > before_ns - SECOND_NS]
        return [vote for vote in due if not (vote.onset.is_brief and _is_shared(vote, brief))]

    def _rank(self, onset: Onset) -> float:
        if self._is_classic:
            return onset.is_p + onset.quality
        return onset.quality - 2 * onset.uncertainty_s


def _is_shared(vote: Vote, brief: list[Vote]) -> bool:
    """Whether several stations have a brief signal at the very same instant, as no wave could give them."""
    reach_ns = _GLITCH_SAMPLES * SECOND_NS / max(vote.channel.rate_hz, 100 / vote.channel.design.time_scale)
    first = bisect_left(brief, vote.time_ns - reach_ns, key=_time_of)
    count = bisect_right(brief, vote.time_ns + reach_ns, key=_time_of) - first
    if count >= _GLITCH_STATIONS:
        when = format_time(vote.time_ns, 2)
        log.debug("%s %s rejected: a glitch that %d stations share", vote.channel.code, when, count)
    return count >= _GLITCH_STATIONS
