"""Choosing waveforms: by a time window, and by NET.STA.LOC.CHA with wildcards."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from seiscore.errors import SeiscoreError
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Block


@dataclass(frozen=True, slots=True)
class Selection:
    """A time window and some channels."""

    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS
    patterns: tuple[str, ...] = ()
    """NET.STA.LOC.CHA with `*` and `?`; codes left off the end match anything. None at all: every channel."""

    def takes(self, channel: str) -> bool:
        """Whether a channel is wanted."""
        codes = channel.upper().split(".")
        return not self.patterns or any(
            all(map(fnmatchcase, codes, pattern.upper().replace("--", "").split(".")))
            for pattern in self.patterns
        )

    def cut(self, blocks: list[Block]) -> list[Block]:
        """What is wanted of some blocks."""
        if self.patterns:
            blocks = [block for block in blocks if self.takes(block.channel)]
        if (self.start_ns, self.end_ns) == (EARLIEST_NS, LATEST_NS):
            return blocks
        parts = (block.cut(self.start_ns, self.end_ns) for block in blocks)
        return [part for part in parts if len(part.samples)]


EVERYTHING = Selection()

Patterns = str | Iterable[str]
"""`*` and `?` work within a code, missing last codes are `*`, and `--` is an empty code.

One string may hold several patterns between commas.
"""


def matcher(patterns: Patterns) -> Callable[[str], bool]:
    """A test of whether a channel fits any of the patterns."""
    texts = [text.strip() for text in patterns.split(",")] if isinstance(patterns, str) else list(patterns)
    if "" in texts:
        raise SeiscoreError("a channel pattern is empty; write it like XX.STA..HH? or *")
    # Whole codes are looked up, so that a list of a thousand channels is as quick as one.
    exact = {text.upper() for text in texts}
    wild = tuple(text for text in exact if text.count(".") != 3 or any(sign in text for sign in "*?-"))
    return lambda channel: channel.upper() in exact or bool(wild and Selection(patterns=wild).takes(channel))
