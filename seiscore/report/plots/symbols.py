"""What plots share: events as columns, their circles, the time axis, and long curves made short."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore.dsp.spectra import Floats
from seiscore.event import Event
from seiscore.precursor.calendar import Calendar
from seiscore.report.plots.figure import INK, Axes
from seiscore.times import DAY_NS

MOST_VECTOR_SYMBOLS = 3000
"""More circles than this go into an SVG or PDF file as one image, which keeps it small and quick."""


def column(events: Sequence[Event], field: str) -> Floats:
    """One numeric field of every event; NaN where it is not known."""
    return np.array([getattr(event, field) for event in events], dtype=np.float64)


@dataclass(frozen=True, slots=True)
class Circles:
    """Circles whose size tells the magnitude, fitted to a catalogue's range and to how crowded it is."""

    smallest: float
    largest: float
    count: int

    @staticmethod
    def fitting(magnitudes: Floats) -> "Circles":
        """The scale for some events."""
        known = magnitudes[np.isfinite(magnitudes)]
        # One absurdly small value must not make all the others large.
        low, high = (
            (float(max(known.min(), np.median(known) - 2)), float(known.max())) if len(known) else (0.0, 0.0)
        )
        spare = max(0.0, 2 - (high - low)) / 2
        return Circles(low - spare, high + spare, len(magnitudes))

    def diameters_pt(self, magnitudes: ArrayLike) -> Floats:
        """An event without a magnitude gets a small circle."""
        least = float(np.interp(np.log10(self.count + 1), [1.5, 3, 5], [4.0, 2.2, 0.8]))
        most = min(18.0, 6 + 2.5 * (self.largest - self.smallest))
        share = (np.asarray(magnitudes) - self.smallest) / (self.largest - self.smallest)
        sizes: Floats = least * (most / least) ** np.nan_to_num(share, nan=0.2).clip(0)
        return sizes

    def style(self, magnitudes: Floats) -> dict[str, Any]:
        """Arguments for `scatter`."""
        sizes = self.diameters_pt(magnitudes)
        return {
            "s": sizes**2,
            "edgecolors": INK,
            "linewidths": 0.4 if self.count <= MOST_VECTOR_SYMBOLS else np.where(sizes > 4, 0.4, 0.0),
            "alpha": 0.85,
            "rasterized": self.count > MOST_VECTOR_SYMBOLS,
            "zorder": 3,
        }

    def steps(self) -> list[float]:
        """A few round magnitudes for the legend."""
        step = 1 if self.largest - self.smallest <= 5 else 2
        return [float(value) + 0.0 for value in np.arange(np.ceil(self.smallest), self.largest + 0.01, step)]


def to_axis_time(times_ns: ArrayLike) -> Floats:
    """Times as matplotlib counts them: days since 1970."""
    return np.asarray(times_ns, dtype=np.float64) / DAY_NS


def set_time_axis(axes: Axes, start_ns: int, end_ns: int, calendar: Calendar) -> None:
    """Make the horizontal axis run between two times, labelled in the calendar's zone."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(tz=calendar.zone, minticks=4, maxticks=13)  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator, tz=calendar.zone, show_offset=False)  # type: ignore[no-untyped-call]
    formatter.zero_formats[3] = "%d %b"
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set_xlim(start_ns / DAY_NS, end_ns / DAY_NS)
    first, last = calendar.local(start_ns).date(), calendar.local(end_ns - 1000).date()
    axes.set_xlabel(f"{first} ({calendar.zone})" if first == last else f"{first} to {last} ({calendar.zone})")


def thin(values: NDArray[Any], columns: int) -> NDArray[np.intp]:
    """The indexes that draw the same curve at a width of so many columns: each column's two extremes."""
    step = len(values) // columns
    if step < 3:
        return np.arange(len(values))
    whole = len(values) // step * step
    rows, firsts = values[:whole].reshape(-1, step), np.arange(0, whole, step)
    extremes = [firsts + rows.argmin(axis=1), firsts + rows.argmax(axis=1)]
    return np.unique(np.concatenate([[0], *extremes, np.arange(whole - 1, len(values))]))
