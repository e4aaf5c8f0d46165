"""A map's frame: the part of the globe that it shows, its meridians and parallels, and its scale bar."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.spectra import Floats
from seiscore.network.projection import Plane
from seiscore.report.plots.figure import FAINT, INK, Axes

_HALF_THE_GLOBE_KM = 10_000.0


@dataclass(frozen=True, slots=True)
class Frame:
    """The part of the globe that a map shows, with the plane's centre in its middle."""

    plane: Plane
    half_width_km: float
    half_height_km: float

    @staticmethod
    def around(latitudes: Floats, longitudes: Floats, margin: float = 0.16) -> "Frame":
        """A frame that holds some places, and is neither a sliver nor a speck."""
        rough = Plane.amid(latitudes, longitudes)
        points = rough.to_km(latitudes, longitudes)
        plane = Plane(*rough.place_unwrapped(*(points.min(axis=1) + points.max(axis=1)) / 2))
        reach = np.abs(plane.to_km(latitudes, longitudes)).max(axis=1)
        width, height = reach + margin * reach.max() if reach.max() > 0.02 else (5.0, 5.0)
        return Frame(plane, max(width, height * 0.9), max(height, width * 0.6))

    @staticmethod
    def of_circle(latitude: float, longitude: float, radius_km: float) -> "Frame":
        """The square around a circle."""
        reach_km = min(1.05 * radius_km, _HALF_THE_GLOBE_KM)
        return Frame(Plane(latitude, longitude), reach_km, reach_km)

    @staticmethod
    def of_box(south: float, north: float, west: float, east: float) -> "Frame":
        """A frame around a box, which runs east from `west`, across longitude 180° if need be."""
        grid = np.meshgrid(np.linspace(south, north, 5), np.linspace(west, east + 360 * (east < west), 5))
        return Frame.around(grid[0].ravel(), grid[1].ravel(), margin=0.02)

    def holds(self, points_km: Floats) -> NDArray[np.bool_]:
        """Which projected points are on the map."""
        east, north = np.abs(points_km)
        return np.asarray((east <= self.half_width_km) & (north <= self.half_height_km))

    def draw(self, axes: Axes) -> None:
        """Set up true proportions, and draw meridians, parallels and the scale bar."""
        width, height = self.half_width_km, self.half_height_km
        axes.set(xlim=(-width, width), ylim=(-height, height), aspect="equal", autoscale_on=False)
        axes.grid(False)
        steps = np.linspace(-1, 1, 7)
        places = np.array([self.plane.place_unwrapped(x * width, y * height) for x in steps for y in steps])
        (south, west), (north, east) = places.min(axis=0), places.max(axis=0)
        if east - west > 180:  # a pole is on the map
            west, east = -180, 179.9
            south, north = (south, 90) if self.plane.latitude > 0 else (-90, north)
        ticks: dict[float, str] = {}
        for latitude in _round_values(south, north):
            x, y = self.plane.to_km(np.full(200, latitude), np.linspace(west, east, 200))
            axes.plot(x, y, color=FAINT, linewidth=0.5, zorder=0.8)
            ticks |= dict.fromkeys(_crossing(x, y, -width, height), _degrees(latitude, "NS"))
        axes.set_yticks(list(ticks), list(ticks.values()))
        ticks = {}
        for longitude in _round_values(west, east):
            x, y = self.plane.to_km(np.linspace(south, north, 200), np.full(200, longitude))
            axes.plot(x, y, color=FAINT, linewidth=0.5, zorder=0.8)
            label = _degrees((longitude + 180) % 360 - 180, "EW")
            ticks |= dict.fromkeys(_crossing(y, x, -height, width), label)
        axes.set_xticks(list(ticks), list(ticks.values()))
        self._draw_scale_bar(axes)

    def _draw_scale_bar(self, axes: Axes) -> None:
        from matplotlib.patheffects import withStroke

        length = _round_step(self.half_width_km * 0.55)
        margin = 0.08 * self.half_width_km
        left, low = margin - self.half_width_km, 0.7 * margin - self.half_height_km
        halo = [withStroke(linewidth=4, foreground="white")]
        x, y = [left, left, left + length, left + length], low + margin / 5 * np.array([1, 0, 0, 1])
        axes.plot(x, y, color=INK, linewidth=1.4, zorder=9, path_effects=halo, gid="scale-bar")
        label = f"{length:g} km" if length >= 1 else f"{length * 1000:g} m"
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        axes.text(left + length / 2, low + margin / 4, label, ha="center", va="bottom", zorder=9, bbox=box)


def _round_step(at_most: float) -> float:
    power = 10.0 ** math.floor(math.log10(at_most))
    return max(step * power for step in (1, 2, 5) if step * power <= at_most * (1 + 1e-9))


def _round_values(low: float, high: float) -> list[float]:
    step = _round_step((high - low) / 3) if high - low < 150 else 30.0
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _crossing(across: Floats, along: Floats, edge: float, reach: float) -> list[float]:
    """Where along an edge of the frame a line first comes over it, if it does."""
    inside = across > edge * 0.999  # the outermost lines end right on the edge
    for n in np.flatnonzero(inside[1:] != inside[:-1]):
        place = along[n] + (along[n + 1] - along[n]) * (edge - across[n]) / (across[n + 1] - across[n])
        if abs(place) <= reach:
            return [float(place)]
    return []


def _degrees(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{abs(value):.10g}°" + ("" if abs(value) in (0, 180) else sides[value < 0])
