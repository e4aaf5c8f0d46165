"""Puts live blocks in the order that a pipeline needs, and decides how long to wait for the rest."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from seiscore.spans import half_sample_ns
from seiscore.times import EARLIEST_NS, SECOND_NS, to_ns
from seiscore.waveform import Block

DEFAULT_WAIT_S = 10.0
SEISMIC_HZ = 5.0
"""Slower channels are not waited for: their records take minutes to fill."""

_REORDER_S = 2.0  # how long a gap is given to fill
_REORDER_NS = 10 * SECOND_NS  # the same in data time, for a replay
_JUMP_NS = 60 * SECOND_NS  # one block alone is not believed about a longer gap
_UNCONFIRMED_S = 30.0
_AHEAD_NS = 600 * SECOND_NS
_REPLAY_LAG_NS = 120 * SECOND_NS  # bounds the pipeline's memory when data comes faster than time
_VOTING_S = 60.0
_IDLE_S = 10.0


@dataclass(slots=True)
class Step:
    """What one round gives."""

    restarted: bool = False
    """The stream has stopped, or gone back in time: what follows needs a fresh pipeline."""
    blocks: list[Block] = field(default_factory=list)
    """Each channel's in time order, without overlaps."""
    until_ns: int | None = None
    out_of_order: list[Block] = field(default_factory=list)
    """Too late for their place in their channel, or strays."""
    ahead: list[Block] = field(default_factory=list)
    """Far in the future of the rest of the network."""


@dataclass(slots=True)
class _Channel:
    end_ns: int
    heard: float
    given_ns: int = EARLIEST_NS
    held: list[Block] = field(default_factory=list)
    held_since: float | None = None
    newest: Block | None = None

    def release(self, now: float, last: bool, step: Step) -> list[Block]:
        """The held blocks that come next."""
        ready: list[Block] = []
        self.held.sort(key=lambda block: block.start_ns, reverse=True)
        while self.held:
            block = self.held[-1]
            half_ns = half_sample_ns(block.rate_hz)
            if block.start_ns > self.end_ns + half_ns and not self._crosses_gap(now, last, step):
                return ready
            self.held.pop()
            if block.start_ns < self.end_ns - half_ns:
                step.out_of_order.append(block.cut(block.start_ns, self.end_ns - half_ns))
                block = block.cut(self.end_ns - half_ns, block.end_ns)
            if len(block.samples):
                ready.append(block)
                self.end_ns, self.heard = block.end_ns, now
        self.held_since = None
        return ready

    def _crosses_gap(self, now: float, last: bool, step: Step) -> bool:
        self.held_since = now if self.held_since is None else self.held_since
        waited_s, first = now - self.held_since, self.held[-1]
        goes_on_before = self.newest is not None and self.newest.start_ns < first.start_ns
        doubted = first.start_ns - self.end_ns > _JUMP_NS and len(self.held) == 1
        if goes_on_before or doubted:
            if last or waited_s >= (_REORDER_S if goes_on_before else _UNCONFIRMED_S):
                step.out_of_order += self.held
                self.held, self.held_since = [], None
            return False
        held_ns = sum(block.end_ns - block.start_ns for block in self.held)
        return last or waited_s >= _REORDER_S or held_ns > _REORDER_NS


class Sequencer:
    """Waits for every channel, but for none longer than `wait_s` after the network's middle one.

    So neither a dead station nor one whose clock runs ahead decides the time for the others.
    """

    def __init__(self, wait_s: float = DEFAULT_WAIT_S) -> None:
        self.wait_s = wait_s
        self._channels: dict[str, _Channel] = {}
        self._fronts: deque[tuple[float, int]] = deque()
        self._until_ns: int | None = None
        self._began = self._moved = -math.inf
        self._usual_pause_s = 0.0

    def step(self, blocks: Iterable[Block], now: float, last: bool = False) -> Step:
        """Take what has come by `now`, a monotonic time in seconds. `last` lets go of all that is held."""
        step = Step()
        for block in blocks:
            self._hold(block, now)
        ready = [
            (channel, channel.release(now, last, step)) for channel in self._channels.values() if channel.held
        ]
        if self._channels:
            front_ns = self._front_ns(now)
            for channel, released in ready:
                self._give(channel, released, front_ns, step)
            if step.blocks:
                pause_s = min(now - self._moved, _VOTING_S) if math.isfinite(self._moved) else 0.0
                self._moved, self._usual_pause_s = now, max(pause_s, 0.9 * self._usual_pause_s)
            if now - max(self._moved, self._began) > self.wait_s + _IDLE_S + 2 * self._usual_pause_s:
                self._start_again(step)
            else:
                step.until_ns = self._advance(front_ns, now)
        return step

    def _start_again(self, step: Step) -> None:
        step.restarted = True
        step.out_of_order += [block for channel in self._channels.values() for block in channel.held]
        self._channels, self._until_ns = {}, None
        self._fronts.clear()

    def _hold(self, block: Block, now: float) -> None:
        if not self._channels:
            self._began = now
        channel = self._channels.get(block.channel)
        if channel is None:
            channel = self._channels[block.channel] = _Channel(block.start_ns, now)
        elif channel.given_ns <= block.start_ns < channel.end_ns:
            channel.end_ns = block.start_ns  # back from a future that was never passed on
        channel.held.append(block)
        channel.newest = block

    def _front_ns(self, now: float) -> int:
        """Where the middle channel should be by now, so that even half a network may die."""
        channels = self._channels.values()
        latest = max(channel.heard for channel in channels)
        voting = [channel for channel in channels if latest - channel.heard <= self.wait_s + _VOTING_S]
        expected = sorted(channel.end_ns + to_ns(now - channel.heard) for channel in voting)
        middle_ns = expected[(len(expected) - 1) // 2]
        return min(middle_ns, max(one.end_ns for one in voting if one.end_ns <= middle_ns + _AHEAD_NS))

    def _give(self, channel: _Channel, blocks: list[Block], front_ns: int, step: Step) -> None:
        for block in blocks:
            if block.start_ns > front_ns + _AHEAD_NS:
                step.ahead.append(block)
            else:
                step.blocks.append(block)
                channel.given_ns = block.end_ns

    def _advance(self, front_ns: int, now: float) -> int | None:
        fronts = self._fronts
        fronts.append((now, front_ns))
        while len(fronts) > 1 and fronts[1][0] <= now - self.wait_s:
            fronts.popleft()
        given_up_ns = front_ns - to_ns(self.wait_s) - _REPLAY_LAG_NS
        if fronts[0][0] <= now - self.wait_s:
            given_up_ns = max(given_up_ns, min(fronts[0][1], front_ns))
        awaited = (one.end_ns for one in self._channels.values() if one.end_ns >= given_up_ns)
        until_ns = min(min(awaited, default=given_up_ns), max(front_ns, given_up_ns))
        if now - self._began < min(self.wait_s, _REORDER_S):
            until_ns = given_up_ns  # the other lines may not have been heard yet
        self._until_ns = until_ns if self._until_ns is None else max(self._until_ns, until_ns)
        return self._until_ns
