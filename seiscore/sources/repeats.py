"""Leaving out the samples that a stream has brought before."""

from collections import defaultdict
from collections.abc import Callable

from seiscore.formats.waveforms.base import Repeat
from seiscore.spans import Interval, difference, half_sample_ns, insert
from seiscore.waveform import Block


class Coverage:
    """The stretches of time that one channel has sent, so that a packet from the future hides no other."""

    def __init__(self, most_spans: int = 1000) -> None:
        self._most_spans = most_spans
        self._spans: list[Interval] = []
        self._forgotten_gaps = 0

    @property
    def gaps(self) -> int:
        """How many breaks there are between them; one that is filled later no longer counts."""
        return max(len(self._spans) - 1, 0) + self._forgotten_gaps

    def fresh(self, block: Block) -> list[Block]:
        """Note a block, and return the parts of it that had not come before. Jitter changes nothing."""
        start_ns, end_ns, half_ns = block.start_ns, block.end_ns, half_sample_ns(block.rate_hz)
        new = difference((start_ns, end_ns), self._spans, half_ns)
        place = insert(self._spans, (start_ns, end_ns), half_ns)
        if len(self._spans) > self._most_spans:
            del self._spans[0 if place else 1]
            self._forgotten_gaps += 1
        return [
            block
            if from_ns - half_ns <= start_ns and end_ns <= to_ns + half_ns
            else block.cut(from_ns - half_ns, to_ns - half_ns)
            for from_ns, to_ns in new
        ]


class RepeatFilter:
    """A `Coverage` for each channel and rate. `on_repeat` hears of what is left out."""

    def __init__(self, on_repeat: Callable[[Repeat], None] | None = None) -> None:
        self._on_repeat = on_repeat
        self._channels: defaultdict[tuple[str, float], Coverage] = defaultdict(Coverage)
        self.dropped = 0

    def fresh(self, blocks: list[Block]) -> list[Block]:
        """The parts of `blocks` that are new."""
        parts: list[Block] = []
        for block in blocks:
            new = self._channels[block.channel, block.rate_hz].fresh(block)
            parts += new
            if dropped := len(block.samples) - sum(len(part.samples) for part in new):
                self.dropped += dropped
                if self._on_repeat:
                    starts_fresh = new and new[0].start_ns == block.start_ns
                    self._on_repeat(
                        Repeat(block.channel, dropped, new[0].end_ns if starts_fresh else block.start_ns)
                    )
        return parts
