"""Which of a station's pages the hub has."""

from dataclasses import dataclass, replace

from seiscore.spans import union
from seiscore.station.protocol.messages import Status

_MAX_ISLANDS = 200  # one that is forgotten is only fetched twice


@dataclass(frozen=True, slots=True)
class Progress:
    """It is noted only when the pages' samples are safe on the disk."""

    ring: str = ""
    """The identity of the ring that the numbers belong to."""
    page: int = 0
    """All before this one are fetched, or lost."""
    islands: tuple[tuple[int, int], ...] = ()
    """Later pages that came with a window, as ranges from the first to the one after the last."""
    until_ns: int | None = None
    """No sample before this time is left to fetch."""
    polled_ns: int | None = None
    """When the last poll that fetched everything began."""

    def fitted_to(self, status: Status) -> "Progress":
        """Itself, or a fresh start if the station has another ring, or an older copy of this one."""
        reached = max((self.page, *(end for _, end in self.islands)))
        if self.ring == status.ring.hex() and reached <= status.write_page:
            return self
        return Progress(status.ring.hex(), status.oldest_page)

    def first_missing(self, page: int) -> int:
        """From this page on."""
        page = max(page, self.page)
        return next((end for first, end in self.islands if first <= page < end), page)

    def count_missing(self, end: int) -> int:
        """Before this page."""
        had = sum(min(last, end) - first for first, last in self.islands if first < end)
        return max(end - self.page - had, 0)

    def with_pages(self, first: int, end: int) -> "Progress":
        """With one more range."""
        ranges = union([(0, self.page), *self.islands, (first, end)])
        return replace(self, page=ranges[0][1], islands=tuple(ranges[1:][-_MAX_ISLANDS:]))
