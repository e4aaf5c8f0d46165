"""How much of a period each station recorded."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from seiscore.codes import station_of
from seiscore.network.inventory import Inventory
from seiscore.network.stations import epoch_span
from seiscore.precursor.calendar import Calendar
from seiscore.report.plots.figure import GREEN, Figure, Plot, printable
from seiscore.report.plots.symbols import set_time_axis
from seiscore.spans import Span, covered_ns, half_sample_ns
from seiscore.times import DAY_NS


@dataclass(frozen=True, slots=True)
class Availability:
    """One station's record over a period."""

    station: str
    channels: int
    """That have any samples in the period."""
    share: float
    """The mean of those channels' shares of the time, from 0 to 1."""
    outages: Sequence[tuple[int, int]]
    """Start and end of each stretch in which no channel has samples."""


def station_availability(
    spans: Iterable[Span], start_ns: int, end_ns: int, inventory: Inventory | None = None
) -> list[Availability]:
    """Of every station that has samples, or that the inventory says was there."""
    by_station: dict[str, dict[str, list[Span]]] = {}
    for station in inventory.stations if inventory else ():
        opened_ns, closed_ns = epoch_span(station)
        if opened_ns < end_ns and closed_ns > start_ns:
            by_station[station.id] = {}
    for span in spans:
        listed = inventory.find(span.channel, span.start_ns) if inventory else None
        channels = by_station.setdefault(listed.id if listed else station_of(span.channel), {})
        channels.setdefault(span.channel, []).append(span)
    found = []
    for code, channels in sorted(by_station.items()):
        covered = sum(covered_ns(own, start_ns, end_ns) for own in channels.values())
        outages = _outages([span for own in channels.values() for span in own], start_ns, end_ns)
        share = covered / (end_ns - start_ns) / max(len(channels), 1)
        found.append(Availability(code, len(channels), share, outages))
    return found


def _outages(spans: list[Span], start_ns: int, end_ns: int) -> list[tuple[int, int]]:
    outages, slack_ns = [], 0
    for span in sorted(spans, key=lambda span: span.start_ns):
        slack_ns = 2 * half_sample_ns(span.rate_hz)  # samples need not fall on the period's edges
        if span.start_ns - start_ns >= slack_ns:
            outages.append((start_ns, span.start_ns))
        start_ns = max(start_ns, span.end_ns)
    return [*outages, (start_ns, end_ns)] if end_ns - start_ns > slack_ns else outages


def availability_plot(
    stations: Sequence[Availability], start_ns: int, end_ns: int, calendar: Calendar
) -> Plot:
    """A bar for each station, broken where it recorded nothing."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.barh(range(len(stations)), (end_ns - start_ns) / DAY_NS, 0.7, start_ns / DAY_NS, color=GREEN)
        for row, station in enumerate(stations):
            breaks = [(first / DAY_NS, (last - first) / DAY_NS) for first, last in station.outages]
            axes.broken_barh(breaks, (row - 0.37, 0.74), color="#eef1f4", lw=0, rasterized=len(breaks) > 200)
        axes.set_yticks(
            range(len(stations)), [printable(station.station) for station in stations], fontsize=8
        )
        axes.set_ylim(len(stations) - 0.4, -0.6)
        axes.grid(False)
        set_time_axis(axes, start_ns, end_ns, calendar)

    return Plot(draw, 7.5, 0.8 + 0.17 * len(stations))
