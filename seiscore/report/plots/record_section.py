"""An event's seismograms in order of distance, with its picks."""

from collections.abc import Iterable, Sequence

import numpy as np

from seiscore.codes import sensor_of, station_of
from seiscore.dsp.iir import butterworth, filter_samples
from seiscore.event import Arrival, Event
from seiscore.network.inventory import Inventory
from seiscore.report.plots.figure import BLUE, INK, RED, Axes, Figure, Plot, printable
from seiscore.report.plots.symbols import thin
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

MOST_STATIONS = 40
HIGH_PASS_HZ = {"local": 2.0, "regional": 1.0, "distant": 0.5}
"""Above the ocean's microseism, which on a broadband sensor hides a small earthquake."""

_HORIZONTAL = "#aab4be"


def arrivals_by_station(event: Event) -> dict[str, list[Arrival]]:
    """The nearest station first; where distances are not known, the earliest."""
    stations: dict[str, list[Arrival]] = {}
    for arrival in sorted(event.arrivals, key=lambda a: (round(a.distance_km or 0, 3), a.pick.time_ns)):
        stations.setdefault(arrival.pick.station, []).append(arrival)
    return stations


def section_window(event: Event) -> tuple[int, int]:
    """From a little before the first pick until the waves at the last have had time to show."""
    shown = list(arrivals_by_station(event).values())[:MOST_STATIONS]
    times_ns = [arrival.pick.time_ns for arrivals in shown for arrival in arrivals] or [event.time_ns]
    first_ns = min(times_ns) if event.kind == "distant" else min(event.time_ns, *times_ns)
    length_ns = max(max(times_ns) - first_ns, to_ns(20 if event.kind == "distant" else 0.2))
    return first_ns - length_ns // (3 if event.kind == "distant" else 20), first_ns + length_ns * 9 // 5


def record_section(event: Event, blocks: Iterable[Block], inventory: Inventory) -> Plot | None:
    """A row for each picked station that has samples. `blocks` are unbroken runs, and may start early."""
    start_ns, end_ns = section_window(event)
    traces: dict[str, list[Block]] = {}
    for block in blocks:
        corner_hz = HIGH_PASS_HZ[event.kind]
        if block.rate_hz > 4 * corner_hz and len(block.cut(start_ns, end_ns).samples) > 1:
            samples = filter_samples(butterworth(block.rate_hz, corner_hz), block.samples)
            shown = Block(block.channel, block.start_ns, block.rate_hz, np.nan_to_num(samples))
            traces.setdefault(block.channel, []).append(shown.cut(start_ns, end_ns))
    rows = [
        (arrivals, channels)
        for arrivals in list(arrivals_by_station(event).values())[:MOST_STATIONS]
        if (channels := _channels(arrivals, sorted(traces), inventory))
    ]
    if not rows:
        return None

    def draw(figure: Figure) -> None:
        from matplotlib.lines import Line2D

        axes = figure.subplots()
        labels = []
        for row, (arrivals, channels) in enumerate(rows):
            for channel, colour in reversed(list(zip(channels, (INK, _HORIZONTAL), strict=False))):
                _draw_trace(axes, traces[channel], row, colour, event.time_ns)
            for arrival in arrivals:
                at = (arrival.pick.time_ns - event.time_ns) / SECOND_NS
                colour = BLUE if arrival.pick.phase == "P" else RED
                style = "-" if arrival.used_weight else ":"
                axes.plot([at, at], [row - 0.42, row + 0.42], style, color=colour, linewidth=1.4, gid="pick")
            distance_km = None if event.kind == "distant" else arrivals[0].distance_km
            distance = f"  {distance_km:.1f} km" if distance_km else ""
            labels.append(printable(arrivals[0].pick.station) + distance)
        axes.set_yticks(range(len(rows)), labels, fontsize=8)
        axes.grid(False, axis="y")
        axes.set_xlim((start_ns - event.time_ns) / SECOND_NS, (end_ns - event.time_ns) / SECOND_NS)
        reference = "the arrival" if event.latitude is None else "the origin time"
        axes.set(ylim=(len(rows) - 0.35, -0.65), xlabel=f"Seconds after {reference}")
        keys = {"vertical": INK, "horizontal": _HORIZONTAL, "P pick": BLUE, "S pick": RED}
        handles = [Line2D([], [], color=colour, label=label) for label, colour in keys.items()]
        figure.legend(handles=handles, loc="outside upper right", ncols=4, frameon=False)

    return Plot(draw, 7.5, 1.0 + len(rows) * (0.45 if len(rows) <= 16 else 0.3))


def _channels(arrivals: Sequence[Arrival], recorded: Sequence[str], inventory: Inventory) -> list[str]:
    """Of the picked sensor, the vertical, and the horizontal that was picked or else the first."""
    picked = [arrival.pick.channel for arrival in arrivals]
    own = [channel for channel in recorded if station_of(channel) == arrivals[0].pick.station]
    own.sort(key=lambda channel: (sensor_of(channel) != sensor_of(picked[0]), channel not in picked))
    vertical = [channel for channel in own if inventory.describe(channel, arrivals[0].pick.time_ns).upward]
    return vertical[:1] + [channel for channel in own if channel not in vertical][:1]


def _draw_trace(axes: Axes, blocks: Sequence[Block], row: int, colour: str, origin_ns: int) -> None:
    peak = max(np.abs(block.samples).max() for block in blocks) or 1.0
    for block in blocks:
        kept = thin(block.samples, 900)
        seconds = (block.start_ns - origin_ns) / SECOND_NS + kept / block.rate_hz
        axes.plot(seconds, row - 0.48 * block.samples[kept] / peak, color=colour, linewidth=0.5)
