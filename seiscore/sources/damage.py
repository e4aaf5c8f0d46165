"""Counting what had to be skipped, and telling the user in a few lines."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.waveforms.base import Repeat
from seiscore.times import format_time
from seiscore.waveform import Damage

log = logging.getLogger(__name__)

_MOST_LINES = 10
_MOST_REPEAT_LINES = 3


@dataclass(slots=True)
class _Count:
    first: int
    end: int = -1
    places: int = 0
    length: int = 0
    channels: set[str] = field(default_factory=set)


class DamageLog:
    """Counts damage by input and reason. When strict, the first is an error."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._counts: dict[tuple[str, str], _Count] = {}
        self._unrecognised: list[str] = []
        self._unreadable: list[SeiscoreError] = []
        self._notes: dict[str, dict[str, None]] = {}
        self.repeats: dict[str, Repeat] = {}

    def add(self, name: str, damage: Damage) -> None:
        """Count bytes that were skipped in the input called `name`."""
        if self._strict:
            raise SeiscoreError(
                f"{name}: byte {damage.offset}: {damage.reason}; without --strict it is skipped"
            )
        count = self._counts.setdefault((name, damage.reason), _Count(damage.offset))
        count.places += damage.offset != count.end
        count.end = damage.offset + damage.length
        count.length += damage.length
        if damage.channel:
            count.channels.add(damage.channel)

    def add_repeats(self, repeats: Iterable[Repeat]) -> None:
        """Count samples that repeat or overlap earlier ones."""
        for repeat in repeats:
            first = self.repeats.get(repeat.channel)
            self.repeats[repeat.channel] = (
                replace(first, samples=first.samples + repeat.samples) if first else repeat
            )

    def add_note(self, name: str, text: str) -> None:
        """Keep a doubt about an input that is read all the same. Each is told once, for all inputs."""
        self._notes.setdefault(text, {})[name] = None

    def add_unreadable(self, error: SeiscoreError) -> None:
        """Count a waveform file, one of several, of which nothing can be read."""
        if self._strict:
            raise error
        self._unreadable.append(error)

    @property
    def first_unreadable(self) -> SeiscoreError | None:
        """Why the first such file could not be read."""
        return next(iter(self._unreadable), None)

    @property
    def first_reason(self) -> str | None:
        """Why the first bytes since the last report were skipped."""
        return next((reason for _, reason in self._counts), None)

    def add_unrecognised(self, name: str) -> None:
        """Count a file that is no waveform."""
        self._unrecognised.append(name)

    def report_files(self) -> None:
        """Log what was learned of whole files, which is known before any sample is used."""
        for text, names in list(self._notes.items())[:_MOST_LINES]:
            log.warning("%s: %s", some_of(names, 1), text)
        for error in self._unreadable[:_MOST_LINES]:
            log.warning("skipped %s", error)
        if rest := self._unreadable[_MOST_LINES:]:
            log.warning("skipped %d more waveform files that cannot be read", len(rest))
        self._notes, self._unreadable = {}, []

    def report(self) -> None:
        """Log what has been counted since the last report."""
        if self._unrecognised:
            log.info("skipped what is no waveform: %s", some_of(self._unrecognised))
        counts = list(self._counts.items())
        for (name, reason), count in counts[:_MOST_LINES]:
            where = f"in {count.places} places, the first at" if count.places > 1 else "at"
            skipped = f"skipped {count.length} bytes {where}" if count.length else "from"
            of = f" of {some_of(sorted(count.channels))}" if count.channels else ""
            log.warning("%s: %s byte %d: %s%s", name, skipped, count.first, reason, of)
        if rest := counts[_MOST_LINES:]:
            length, files = (
                sum(count.length for _, count in rest),
                dict.fromkeys(name for (name, _), _ in rest),
            )
            log.warning("skipped %d more damaged bytes in %s", length, some_of(files))
        repeats = sorted(self.repeats.values(), key=lambda repeat: (-repeat.samples, repeat.channel))
        for repeat in repeats[:_MOST_REPEAT_LINES]:
            log.warning(
                "%s: left out %d samples that repeat or overlap earlier ones, the first at %s",
                repeat.channel,
                repeat.samples,
                format_time(repeat.first_ns, 2),
            )
        if others := repeats[_MOST_REPEAT_LINES:]:
            samples, channels = sum(one.samples for one in others), [one.channel for one in others]
            log.warning("left out %d more such samples of %s", samples, some_of(channels))
        self._counts, self._unrecognised, self.repeats = {}, [], {}
