"""Writing a precursor line's frames."""

import math
from collections.abc import Iterable

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.slow.precursor import (
    HOURLY_COMPONENTS,
    LARGEST_VALUE,
    MINUTE_COMPONENTS,
    SYNC,
    to_words,
)
from seiscore.formats.waveforms.slow.precursor_clock import numbers_at
from seiscore.formats.waveforms.timecode import TimeCode
from seiscore.times import MINUTE_NS
from seiscore.waveform import Block

MOST_MINUTES = 10 * 366 * 1440
_NO_READING = 0x3AAA  # not a decimal number, so that a gap is not read back as zeros


class PrecursorEncoder:
    """Writes one line's capture when it has all the blocks. A component that has no channel is zero."""

    def __init__(self, network: int = 0) -> None:
        self._network = network
        self._blocks: dict[str, list[Block]] = {}

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Check and keep the blocks."""
        for block in blocks:
            if not any(math.isclose(block.rate_hz * seconds, 1, rel_tol=1e-5) for seconds in (60, 3600)):
                raise SeiscoreError(
                    f"{block.channel} has {block.rate_hz:g} samples/s; a line takes one a minute or an hour"
                )
            if not np.array_equal(block.samples, np.rint(block.samples).clip(-LARGEST_VALUE, LARGEST_VALUE)):
                raise SeiscoreError(
                    f"{block.channel}: a precursor line holds only whole numbers from -{LARGEST_VALUE} to "
                    f"{LARGEST_VALUE}; scale the values first"
                )
            if len(block.samples):
                self._blocks.setdefault(block.channel, []).append(block)
        return b""

    def finish(self) -> bytes:
        """The time code, and a frame for every minute from the first reading to the last."""
        placed = []
        for channel, name in self._components().items():
            step, word = (1, 2 + MINUTE_COMPONENTS.index(name)) if name in MINUTE_COMPONENTS else (60, 1)
            delay = HOURLY_COMPONENTS.index(name) if step == 60 else 0
            for block in self._blocks[channel]:
                first = (block.start_ns + MINUTE_NS // 2) // MINUTE_NS // step * step + delay
                placed.append((word, step, first, to_words(block.samples.astype(np.int64))))
        self._blocks = {}
        if not placed:
            return b""
        start = min(first for _, _, first, _ in placed)
        count = max(first + step * (len(words) - 1) for _, step, first, words in placed) + 1 - start
        if count > MOST_MINUTES:
            raise SeiscoreError("the readings span more than ten years; convert them a part at a time")
        frames = np.zeros((count, 12), ">u2")
        frames[:, 0] = SYNC | numbers_at(start + np.arange(count))
        for word, step, first, _ in placed:
            frames[(first - start) % step :: step, word] = _NO_READING
        for word, step, first, words in placed:
            frames[first - start :: step, word][: len(words)] = words
        return TimeCode(self._network, start * MINUTE_NS).to_bytes() + frames.tobytes()

    def _components(self) -> dict[str, str]:
        """A channel that is named like a component is that one; the others take those that are left."""
        chosen: dict[str, str] = {}
        for channel in sorted(
            self._blocks, key=lambda code: (code[-3:] not in MINUTE_COMPONENTS + HOURLY_COMPONENTS, code)
        ):
            names = MINUTE_COMPONENTS if self._blocks[channel][0].rate_hz > 1e-3 else HOURLY_COMPONENTS
            free = [name for name in names if name not in chosen.values()]
            if not free:
                raise SeiscoreError(
                    f"no room for {channel}: a precursor line has 10 minute and 20 hourly components"
                )
            chosen[channel] = channel[-3:] if channel[-3:] in free else free[0]
        return chosen
