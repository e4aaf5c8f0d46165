"""Plots of a catalogue over time and magnitude."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from seiscore.event import Event
from seiscore.precursor.calendar import Calendar
from seiscore.report.magnitudes import FEWEST_FOR_B_VALUE, count_by_magnitude, estimate_b_value
from seiscore.report.plots.figure import BLUE, GREY, INK, RED, SKY, Axes, Figure, Plot
from seiscore.report.plots.symbols import Circles, column, set_time_axis, to_axis_time
from seiscore.times import DAY_NS, HOUR_NS, MINUTE_NS


def timeline(events: Sequence[Event], start_ns: int, end_ns: int, calendar: Calendar) -> Plot:
    """Counts, and below them magnitudes, over time."""
    rows = 2 if any(event.magnitude is not None for event in events) else 1

    def draw(figure: Figure) -> None:
        panels = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
        draw_counts(panels[0], events, start_ns, end_ns, calendar)
        if rows == 2:
            draw_magnitudes(panels[1], events)
        set_time_axis(panels[-1], start_ns, end_ns, calendar)
        figure.align_ylabels()

    return Plot(draw, 7.5, 0.6 + 1.8 * rows)


def draw_counts(axes: Axes, events: Sequence[Event], start_ns: int, end_ns: int, calendar: Calendar) -> None:
    """Bars of the number of events, and the running total."""
    from matplotlib.ticker import MaxNLocator

    edges, step = _bins(start_ns, end_ns, calendar)
    times_ns = np.sort(np.array([event.time_ns for event in events], dtype=np.int64))
    counts = np.diff(np.searchsorted(times_ns, edges))
    at = to_axis_time(edges)
    if len(counts) > 100:
        axes.stairs(counts, at, fill=True, color=SKY, linewidth=0)
    else:
        axes.bar(at[:-1], counts, np.diff(at), align="edge", color=SKY, edgecolor="white", linewidth=0.5)
    axes.set(ylabel=f"Events per {step}", ylim=(0, max(counts.max(), 1) * 1.08))
    total = axes.twinx()
    steps = to_axis_time([start_ns, *times_ns, end_ns])
    total.step(steps, np.minimum(np.arange(len(steps)), len(events)), where="post", color=INK, linewidth=1)
    total.set(ylabel="Total (line)", ylim=(0, max(len(events), 1) * 1.08))
    total.grid(False)
    for counted in (axes, total):
        counted.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def draw_magnitudes(axes: Axes, events: Sequence[Event]) -> None:
    """A circle for each event at its time and magnitude."""
    magnitudes = column(events, "magnitude")
    style = Circles.fitting(magnitudes).style(magnitudes)
    axes.scatter(to_axis_time(column(events, "time_ns")), magnitudes, color=RED, **style)
    axes.margins(y=0.15)
    axes.set_ylabel("Magnitude")


def _bins(start_ns: int, end_ns: int, calendar: Calendar) -> tuple[NDArray[np.int64], str]:
    length_ns = end_ns - start_ns
    for longest_ns, minutes, name in ((HOUR_NS, 1, "minute"), (10 * HOUR_NS, 10, "10 minutes")):
        if length_ns <= longest_ns:
            step_ns = minutes * MINUTE_NS
            return np.arange(start_ns // step_ns * step_ns, end_ns + step_ns, step_ns), name
    if length_ns <= 4 * DAY_NS:
        return calendar.edges("hour", start_ns, end_ns - 1), "hour"
    if length_ns <= 400 * DAY_NS:
        return calendar.edges("day", start_ns, end_ns - 1), "day"
    years = range(calendar.local(start_ns).year, calendar.local(end_ns).year + 2)
    return np.array([calendar.midnight_ns(date(y, m, 1)) for y in years for m in range(1, 13)]), "month"


def frequency_magnitude(events: Sequence[Event]) -> Plot | None:
    """How many events there are of each magnitude, with the b-value where they are enough."""
    magnitudes = column(events, "magnitude")
    magnitudes = magnitudes[np.isfinite(magnitudes)]
    if len(magnitudes) < 2:
        return None

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bins, counts = count_by_magnitude(magnitudes)
        axes.semilogy(
            bins, np.cumsum(counts[::-1])[::-1], "o", color=BLUE, ms=4, label="of this size or more"
        )
        axes.semilogy(bins, counts, "s", color=GREY, mfc="none", ms=3.5, mew=0.7, label="of this size")
        if law := estimate_b_value(magnitudes):
            ends = np.array([law.completeness, bins[-1]])
            fitted = law.count * 10 ** (-law.b * (ends - law.completeness))
            axes.plot(ends, fitted, color=RED, label=f"b = {law.spelled('±')}")
            axes.axvline(
                law.completeness, color=GREY, ls=":", label=f"complete from M {law.completeness:.1f}"
            )
        else:
            note = f"No b-value: it takes {FEWEST_FOR_B_VALUE} events from the complete range of magnitudes"
            axes.set_title(note, color=GREY, fontsize=8)
        axes.set(xlabel="Magnitude", ylabel="Events", ylim=(0.8, max(len(magnitudes) * 1.6, 12)))
        axes.legend(loc="upper right")

    return Plot(draw, 7.5, 3.6)
