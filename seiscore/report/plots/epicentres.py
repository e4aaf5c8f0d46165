"""The epicentre map, and the depth section that goes with it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seiscore.dsp.spectra import Floats
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.network.projection import Plane
from seiscore.network.stations import Station
from seiscore.report.outlines import Outline
from seiscore.report.plots.figure import BLUE, GREY, INK, RED, Artist, Axes, Figure, Plot, printable
from seiscore.report.plots.map_axes import Frame
from seiscore.report.plots.symbols import Circles, column

MOST_ELLIPSES = 200
"""With more events on a map than this, error ellipses would hide them."""

_STATION: dict[str, Any] = {
    "marker": "^",
    "color": INK,
    "markeredgecolor": "white",
    "markersize": 8,
    "ls": "",
}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_AREA, _SHORE, _LINE = "#e3eff7", "#86aec9", "#8a5a44"


@dataclass(frozen=True, slots=True)
class MapContent:
    """What a map shows."""

    events: Sequence[Event]
    """Those without an epicentre are passed over."""
    stations: Sequence[Station] = ()
    outlines: Sequence[Outline] = ()
    title: str = ""
    frame: Frame | None = None
    """By default the stations and the bulk of the events."""
    ellipses: bool | None = None
    """By default, where there are few events."""


def epicentre_map(content: MapContent) -> Plot:
    """Epicentres sized by magnitude and coloured by depth, with stations, ellipses and outlines."""
    frame, events, beyond = _framed(content)
    height_in = 6.0 * frame.half_height_km / frame.half_width_km

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("compressed")
        axes = figure.subplots()
        frame.draw(axes)
        axes.set_title(textwrap.fill(printable(content.title), 68), fontweight="bold")
        names = _draw_outlines(axes, frame, content.outlines)
        keys = _draw_events(figure, axes, frame, events) if events else []
        notes = [f"{beyond:,} beyond the frame"] if beyond else [] if events else ["no epicentres"]
        if content.ellipses or (content.ellipses is None and len(events) <= MOST_ELLIPSES):
            fitting = [event for event in events if (event.horizontal_error_km or 0) < frame.half_width_km]
            keys += _draw_ellipses(axes, frame, fitting)
            if vague := len(events) - len(fitting):
                notes.append(f"{vague:,} with an error ellipse wider than the map")
        if content.stations:
            points = frame.plane.to_km(*_places(content.stations))
            keys += axes.plot(*points, label="station", zorder=5, gid="stations", **_STATION)
            names = [(s.code, x, y, INK) for s, x, y in zip(content.stations, *points, strict=True)] + names
        _draw_names(axes, frame, names)
        axes.set_xlabel("; ".join(notes), loc="right", color=GREY, fontsize=8)
        if keys:
            below = (0.5, -(0.4 if notes else 0.25) / height_in)
            spacing: dict[str, Any] = {"ncols": 9, "handletextpad": 0.4, "columnspacing": 1.2}
            axes.legend(handles=keys, loc="upper center", bbox_to_anchor=below, frameon=False, **spacing)

    return Plot(draw, 7.5, 1.2 + height_in)


def depth_section(content: MapContent) -> Plot | None:
    """The map's events seen from the side, along the direction in which they spread most."""
    frame, events, _ = _framed(content)
    events = [event for event in events if event.depth_km is not None]
    if not events:
        return None
    points = frame.plane.to_km(*_places(events))
    points -= np.median(points, axis=1, keepdims=True)
    near = points[:, np.hypot(*points) <= np.percentile(np.hypot(*points), 90)]  # outliers must not turn it
    east, north = np.linalg.eigh(np.cov(near))[1][:, -1] if near.shape[1] > 2 else (1.0, 0.0)
    azimuth = round(np.degrees(np.arctan2(east, north))) % 180
    along = np.sin(np.radians(azimuth)) * points[0] + np.cos(np.radians(azimuth)) * points[1]
    depths, magnitudes = column(events, "depth_km"), column(events, "magnitude")
    fixed = column(events, "depth_fixed") > 0
    top = min(0.0, depths.min())
    pad = max(0.06 * max(np.ptp(along), depths.max() - top), 0.02)
    height = depths.max() - top + 2 * pad
    width = max(np.ptp(along) + 2 * pad, 1.8 * height)
    stretch = max(1, round(width / height / 3))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        circles = Circles.fitting(magnitudes)
        if len(events) <= MOST_ELLIPSES:
            errors = np.where(fixed, np.nan, column(events, "depth_error_km"))
            axes.errorbar(along, depths, errors, fmt="none", ecolor=GREY, elinewidth=0.5, zorder=2)
        for chosen, colour, label in ((~fixed, BLUE, None), (fixed, "white", "depth fixed")):
            if chosen.any():
                style = circles.style(magnitudes[chosen])
                axes.scatter(along[chosen], depths[chosen], color=colour, label=label, **style)
        if fixed.any():
            axes.legend(loc="lower right")
        middle = (along.min() + along.max()) / 2
        axes.set(
            xlim=(middle - width / 2, middle + width / 2),
            ylim=(top - pad + height, top - pad),
            aspect=stretch,
        )
        scale = "true proportions" if stretch == 1 else f"depth stretched {stretch} times"
        axes.set(xlabel=f"Distance towards N{azimuth}°E (km); {scale}", ylabel="Depth below sea level (km)")
        axes.set_title(_COMPASS[round(azimuth / 45) - 4], loc="left")
        axes.set_title(_COMPASS[round(azimuth / 45)], loc="right")

    return Plot(draw, 7.5, 0.9 + 6.8 * stretch * height / width)


def _places(items: Sequence[Event] | Sequence[Station]) -> tuple[Floats, Floats]:
    return np.array([i.latitude for i in items], float), np.array([i.longitude for i in items], float)


def _framed(content: MapContent) -> tuple[Frame, list[Event], int]:
    """The frame, the events in it, and how many lie beyond."""
    located = [
        event for event in content.events if event.latitude is not None and event.longitude is not None
    ]
    frame = content.frame or _default_frame(located, content.stations)
    inside = frame.holds(frame.plane.to_km(*_places(located)))
    return frame, [event for event, held in zip(located, inside, strict=True) if held], int((~inside).sum())


def _default_frame(events: Sequence[Event], stations: Sequence[Station]) -> Frame:
    """Frames all stations and all events but a few far outliers, which would shrink the rest to a dot."""
    events = [event for event in events if event.kind != "distant"] or ([] if stations else events)
    if not events and not stations:
        raise SeiscoreError("nothing to map: no event has an epicentre; widen the filters or give --stations")
    places = np.hstack([_places(events), _places(stations)])
    distances = np.hypot(*Plane.amid(*_places(stations or events)).to_km(*places))
    bulk = np.percentile(distances[: len(events)], 85, method="lower") if events else 0.0
    reach = max(2 * bulk, 2 * distances[len(events) :].max()) if stations else max(5 * bulk, 50.0)
    latitudes, longitudes = places[:, distances <= reach + 0.001]
    return Frame.around(latitudes, longitudes)


def _draw_events(figure: Figure, axes: Axes, frame: Frame, events: Sequence[Event]) -> list[Artist]:
    from matplotlib.lines import Line2D

    magnitudes, depths = column(events, "magnitude"), column(events, "depth_km")
    circles = Circles.fitting(magnitudes)
    # Among few, small circles go on top so that none is hidden; in a crowd, the large ones must show.
    order = np.argsort(np.nan_to_num(magnitudes, nan=-9) * (-1 if len(events) <= MOST_ELLIPSES else 1))
    x, y = frame.plane.to_km(*_places(events))[:, order]
    style = circles.style(magnitudes[order])
    style["gid"] = "epicentres"
    known = depths[np.isfinite(depths)]
    if len(events) == 1:
        style.update(s=190, marker="*", zorder=6)
        return [axes.scatter(x, y, **style, color=RED, label="epicentre")]
    if len(known) < 2 or np.ptp(known) < 0.01:
        axes.scatter(x, y, color=RED, **style)
    else:
        from matplotlib import colormaps

        # An outlying depth must not use up the colours.
        lower, upper = np.percentile(known, [15, 85])
        low, high = np.clip([2 * lower - upper, 2 * upper - lower], known.min(), known.max())
        low, high = (low, high) if high > low else (known.min(), known.max())
        colours = colormaps["plasma_r"].with_extremes(bad="white")
        dots = axes.scatter(
            x, y, c=depths[order], cmap=colours, vmin=low, vmax=high, plotnonfinite=True, **style
        )
        extend = ("neither", "min", "max", "both")[int(known.min() < low) + 2 * int(known.max() > high)]
        bar = figure.colorbar(dots, label="Depth (km)", shrink=0.6, aspect=25, pad=0.02, extend=extend)
        bar.ax.invert_yaxis()
    steps = circles.steps() if np.isfinite(magnitudes).any() else []
    return [
        Line2D([], [], ls="", marker="o", ms=size, mfc="none", mec=INK, mew=0.6, label=f"M {step:g}")
        for step, size in zip(steps, circles.diameters_pt(steps), strict=True)
    ]


def _draw_ellipses(axes: Axes, frame: Frame, events: Sequence[Event]) -> list[Artist]:
    from matplotlib.collections import LineCollection

    events = [event for event in events if event.horizontal_error_km]
    if not events:
        return []
    latitudes, longitudes = _places(events)
    centres = frame.plane.to_km(latitudes, longitudes)
    northward = frame.plane.to_km(np.minimum(latitudes + 0.001, 90), longitudes) - centres
    azimuths = np.arctan2(*northward) + np.radians(np.nan_to_num(column(events, "ellipse_azimuth_deg")))
    major, minor = column(events, "horizontal_error_km"), column(events, "ellipse_minor_km")
    turn = np.linspace(0, 2 * np.pi, 49)[:, np.newaxis]
    along, across = major * np.cos(turn), np.where(np.isnan(minor), major, minor) * np.sin(turn)
    east = centres[0] + along * np.sin(azimuths) + across * np.cos(azimuths)
    north = centres[1] + along * np.cos(azimuths) - across * np.sin(azimuths)
    rims = LineCollection(
        list(np.dstack([east.T, north.T])), colors=GREY, linewidths=0.6, alpha=0.7, zorder=2
    )
    rims.set(label="90% error ellipse", gid="ellipses")
    return [axes.add_collection(rims)]


_Name = tuple[str, float, float, str]


def _draw_outlines(axes: Axes, frame: Frame, outlines: Sequence[Outline]) -> list[_Name]:
    """Draw what comes near the frame, and return the names with their places and colours."""
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.path import Path

    names, lines, areas = [], [], []
    for outline in outlines:
        parts = [frame.plane.to_km(part[:, 1], part[:, 0]) for part in outline.parts]
        if np.hypot(*parts[0]).min() > 10_000:  # the far side of the globe is smeared around the map
            continue
        if outline.shape == "point":
            axes.plot(*parts[0], marker="s", markersize=3.5, color=_LINE, zorder=4)
        elif outline.shape == "line":
            lines.append(parts[0].T)
        else:
            # A hole stays empty only if it runs against the rim, which not every file sees to.
            turns = [np.sum(x * np.roll(y, 1) - y * np.roll(x, 1)) > 0 for x, y in parts]
            rings = [part.T[:: 1 if turns[n] == (n == 0) else -1] for n, part in enumerate(parts)]
            areas.append(Path.make_compound_path(*map(Path, rings)))
        if outline.name and (seen := parts[0][:, frame.holds(parts[0])]).size:
            x, y = seen.mean(axis=1) if outline.shape == "area" else seen[:, seen.shape[1] // 4]
            names.append((outline.name, x, y, BLUE if outline.shape == "area" else _LINE))
    axes.add_collection(
        PathCollection(areas, facecolors=_AREA, edgecolors=_SHORE, linewidths=0.7, zorder=0.5)
    )
    axes.add_collection(LineCollection(lines, colors=_LINE, linewidths=1.0, zorder=1, gid="outlines"))
    return names


def _draw_names(axes: Axes, frame: Frame, names: Sequence[_Name]) -> None:
    """Put each name above, below or beside its place, wherever it is clear of the names before it."""
    km_per_pt = frame.half_width_km / 215
    taken = [(x / km_per_pt, y / km_per_pt, 3.0, 3.0) for _, x, y, colour in names[:300] if colour == INK]
    box = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.4}
    for name, x, y, colour in names[:300]:
        text = printable(name)[:40]
        half = 2.4 * len(text)
        for right, up in ((0.0, 9.0), (0.0, -10.0), (half + 6, 0.0), (-half - 6, 0.0)):
            u, v = x / km_per_pt + right, y / km_per_pt + up
            fits = abs(u) + half < 215 and abs(v) + 4 < frame.half_height_km / km_per_pt
            if fits and all(abs(u - a) > half + w or abs(v - b) > 4 + h for a, b, w, h in taken):
                taken.append((u, v, half, 4.0))
                at = {"xytext": (right, up), "textcoords": "offset points", "ha": "center", "va": "center"}
                axes.annotate(text, (x, y), fontsize=7, color=colour, zorder=7, bbox=box, **at)  # type: ignore[arg-type]
                break
