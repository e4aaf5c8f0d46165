"""Slow channels over time, with their excursions and the catalogue's earthquakes."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.series import Series
from seiscore.dsp.spectra import Floats
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.precursor.calendar import Calendar
from seiscore.precursor.excursions import Excursion, find_excursions
from seiscore.precursor.settings import SlowChannel
from seiscore.report.plots.figure import BLUE, GREY, ORANGE, RED, Axes, Figure, Plot, printable
from seiscore.report.plots.seismicity import draw_counts, draw_magnitudes
from seiscore.report.plots.symbols import column, set_time_axis, thin, to_axis_time
from seiscore.report.readings import SlowInputs
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, EARLIEST_NS, LATEST_NS, MINUTE_NS

MOST_CURVES = 12
_MARKED_EVENTS = 10
_COLUMNS = 2000


@dataclass(slots=True)
class Curve:
    """One channel, thinned to what a plot can show: every peak and every gap stays."""

    channel: str
    entry: SlowChannel
    times_ns: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))
    """NaN in a gap."""
    excursions: list[Excursion] = field(default_factory=list)

    def extend(self, series: Series) -> None:
        """Add later readings."""
        steps_ns = np.diff(
            series.times_ns, prepend=self.times_ns[-1] if len(self.times_ns) else series.times_ns[0]
        )
        gaps = np.flatnonzero(steps_ns > 1.5 * series.interval_ns)
        kept = np.unique(np.concatenate([thin(series.values, _COLUMNS), gaps, np.maximum(gaps - 1, 0)]))
        breaks = np.searchsorted(kept, gaps)
        self.times_ns = np.append(
            self.times_ns, np.insert(series.times_ns[kept], breaks, series.times_ns[gaps])
        )
        self.values = np.append(self.values, np.insert(series.values[kept], breaks, np.nan))


def collect_curves(readings: Iterable[Series], describe: Callable[[str], SlowChannel]) -> list[Curve]:
    """Each channel's curve and excursions, in one pass over the readings."""
    curves: dict[str, Curve] = {}

    def collected() -> Iterator[Series]:
        for series in readings:
            if len(series.values):
                curve = curves.setdefault(series.channel, Curve(series.channel, describe(series.channel)))
                curve.extend(series)
                yield series
            if len(curves) > MOST_CURVES:
                some = ", ".join(list(curves)[:3])
                raise SeiscoreError(
                    f"a plot holds {MOST_CURVES} channels; choose among {some}... with --select"
                )

    for excursion in find_excursions(collected(), describe).excursions:
        curves[excursion.channel].excursions.append(excursion)
    return list(curves.values())


def readings_plot(
    slow: SlowInputs,
    describe: Callable[[str], SlowChannel],
    earthquakes: bool = False,
    min_magnitude: float | None = None,
    title: str | None = None,
) -> Plot:
    """The selected time, or that of the readings. `earthquakes` adds the data folder's near ones."""
    curves, events = collect_curves(slow.read(), describe), None
    first_ns = min(int(curve.times_ns[0]) for curve in curves)
    last_ns = max(first_ns + MINUTE_NS, *(int(curve.times_ns[-1]) + 1000 for curve in curves))
    start_ns = first_ns if slow.selection.start_ns == EARLIEST_NS else slow.selection.start_ns
    end_ns = last_ns if slow.selection.end_ns == LATEST_NS else slow.selection.end_ns
    if earthquakes and slow.data:
        query = EventQuery(start_ns, end_ns, min_magnitude=min_magnitude, cause="earthquake")
        with DataFolder(slow.data) as folder:
            events = [one for one in folder.catalog.query(query, with_picks=False) if one.kind != "distant"]
    return curves_plot(curves, (start_ns, end_ns), slow.selection.settings.calendar, events, title)


def curves_plot(
    curves: Sequence[Curve],
    window_ns: tuple[int, int],
    calendar: Calendar,
    events: Sequence[Event] | None = None,
    title: str | None = None,
) -> Plot:
    """A panel for each channel. With `events`, their magnitudes and counts follow on the same time axis."""
    sized = sorted((e for e in events or () if e.magnitude is not None), key=lambda e: -(e.magnitude or 0))
    heights = [1.7] * len(curves) + [1.2] * (bool(sized) + (events is not None))

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for axes, curve in zip(panels, curves, strict=False):
            _draw_curve(axes, curve)
        if events is not None:
            marked = to_axis_time(column((sized or events)[:_MARKED_EVENTS], "time_ns"))
            for axes in panels[:-1]:
                axes.vlines(
                    marked, 0, 1, GREY, ":", linewidth=0.7, transform=axes.get_xaxis_transform(), gid="quakes"
                )
            draw_counts(panels[-1], events, *window_ns, calendar)
            which = f"; the {_MARKED_EVENTS} largest are dotted above" if len(sized) > _MARKED_EVENTS else ""
            panels[len(curves)].set_title(f"Earthquakes{which}" if events else "No earthquakes in this time")
        if sized:
            draw_magnitudes(panels[-2], sized)
        set_time_axis(panels[-1], *window_ns, calendar)
        figure.align_ylabels()
        if title:
            figure.suptitle(printable(title))

    return Plot(draw, 8.0, 0.7 + sum(heights))


def _draw_curve(axes: Axes, curve: Curve) -> None:
    entry, at = curve.entry, to_axis_time(curve.times_ns)
    axes.plot(at, curve.values, color=BLUE, linewidth=0.8, gid="curve")
    missing = np.concatenate([[True], np.isnan(curve.values), [True]])
    if (alone := missing[:-2] & missing[2:]).any():  # a line cannot show a reading between two gaps
        axes.plot(at[alone], curve.values[alone], ".", color=BLUE, markersize=2.5)
    name = printable(entry.name or curve.channel)
    axes.set_title(name if name == curve.channel else f"{name} ({printable(curve.channel)})")
    axes.set_ylabel(textwrap.fill(printable(entry.unit or ""), 22))
    keys = [
        axes.axhline(limit, color=RED, linewidth=0.8, linestyle="--", label="limit")
        for limit in (entry.above, entry.below)
        if limit is not None
    ]
    if curve.excursions:
        spans = [(found.start_ns / DAY_NS, found.duration_s / 86400) for found in curve.excursions]
        shade = axes.broken_barh(
            spans, (0, 1), color=ORANGE, alpha=0.35, transform=axes.get_xaxis_transform()
        )
        shade.set(label="excursion", gid="excursions")
    if handles := [*keys[:1], *axes.collections[:1]]:
        axes.legend(
            handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0
        )
