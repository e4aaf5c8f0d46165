"""Counting what had to be skipped, and telling the user in a few lines."""

import logging
from dataclasses import dataclass

from seiscore.errors import SeiscoreError
from seiscore.waveform import Damage

log = logging.getLogger(__name__)

_MOST_LINES = 10


@dataclass(slots=True)
class _Count:
    first: int
    end: int = -1
    places: int = 0
    length: int = 0


class DamageLog:
    """Counts damage by input and reason. When strict, the first is an error."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._counts: dict[tuple[str, str], _Count] = {}
        self._unrecognised: list[str] = []
        self.repeated_samples = 0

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

    @property
    def first_reason(self) -> str | None:
        """Why the first bytes since the last report were skipped."""
        return next((reason for _, reason in self._counts), None)

    def add_unrecognised(self, name: str) -> None:
        """Count a file that is no waveform."""
        self._unrecognised.append(name)

    def report(self) -> None:
        """Log what has been counted since the last report."""
        if self._unrecognised:
            more = f" and {len(self._unrecognised) - 3} more" if len(self._unrecognised) > 3 else ""
            log.info("skipped what is no waveform: %s%s", ", ".join(self._unrecognised[:3]), more)
        counts = list(self._counts.items())
        for (name, reason), count in counts[:_MOST_LINES]:
            where = f"in {count.places} places, the first at" if count.places > 1 else "at"
            log.warning("%s: skipped %d bytes %s byte %d: %s", name, count.length, where, count.first, reason)
        if rest := counts[_MOST_LINES:]:
            length, files = sum(count.length for _, count in rest), len({name for (name, _), _ in rest})
            log.warning("skipped %d more damaged bytes in %d files", length, files)
        if self.repeated_samples:
            log.warning("left out %d samples that repeat or overlap earlier ones", self.repeated_samples)
        self._counts, self._unrecognised, self.repeated_samples = {}, [], 0
