"""Settings of location. What is None follows from the stations' geometry."""

from dataclasses import dataclass
from typing import Literal

from seiscore.settings import require_range

Method = Literal["search", "equations", "circles"]


@dataclass(frozen=True, slots=True)
class LocateSettings:
    """Where earthquakes are looked for, and how far the velocity model is trusted."""

    elevations: bool = True
    """Whether rays run up to each station's elevation. If not, all stations stand at depth 0."""
    reach_km: float | None = None
    """How far from the first station to look. By default 1.5 apertures, from 250 km (less in a mine)
    to 1,000 km."""
    max_depth_km: float | None = None
    """The greatest depth looked at. By default 700 km; the reach, if that is under 250 km."""
    usual_depth_km: float | None = None
    """The likeliest depth, used where the picks give none. By default a fifth of the aperture below the
    stations, from 2 to 10 km (less in a mine)."""
    fixed_depth_km: float | None = None
    """Hold every earthquake at this depth."""
    pick_error_s: float = 0.08
    """The standard error of a P pick that states none. An S pick's is 1.5 times this."""
    path_error: float | None = None
    """The model's error along one path, as a share of the travel time. By default 0.02, or 0.03 with the
    built-in crust."""
    speed_error: float | None = None
    """The error of the model's speeds as a whole, which is solved for with each event. By default 0, or
    0.05 with the built-in crust."""
    model_error: float | None = None
    """The error that whole groups of paths share, as a share of the travel time. It leaves no residual, so
    it only widens the errors. By default 0.02, or 0.04 with the built-in crust; half that with delays."""
    regional_km: float = 150.0
    """An earthquake farther than this from its nearest station is called regional."""

    def __post_init__(self) -> None:
        for name, least, most in (
            ("reach_km", 0.01, 3000),
            ("max_depth_km", -9, 700),
            ("usual_depth_km", -9, 700),
            ("fixed_depth_km", -9, 700),
            ("pick_error_s", 1e-6, 10),
            ("path_error", 0, 0.5),
            ("speed_error", 0, 0.2),
            ("model_error", 0, 0.5),
            ("regional_km", 0, 20000),
        ):
            require_range(self, name, least, most)
