"""The one description of a channel: its place, direction, sign and gain at a time.

`Inventory.describe` finds the epochs. All that follows from them is worked out here, so that the picker,
the locator, the magnitudes, the plots and the servers cannot disagree.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.codes import Orientation, direction_of, is_accelerometer, is_seismic, orientation_of
from seiscore.errors import some_of
from seiscore.network.response import Response
from seiscore.network.response_check import Checked, check_response, is_reversed
from seiscore.network.stations import Channel, Place, Station, epoch_span
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

LEFT_OUT = "its amplitudes are left out of magnitudes"
_STEEP_DEG = 45.0
_STRONGEST_MOTION = 50.0  # in m, m/s or m/s²: beyond any that was ever recorded


@dataclass(frozen=True, slots=True)
class Description:
    """What is known of a channel. Without a station file, that is what its code says."""

    code: str
    station: Station | None
    epoch: Channel | None
    """As the station file has it; the nearest in time, if none covers the time."""
    place: Place | None
    """Of the sensor."""
    orientation: Orientation
    dip_deg: float | None
    """With the azimuth: the direction in which the ground moves for a positive count. −90 is up."""
    azimuth_deg: float | None
    is_accelerometer: bool
    response: Response | None
    """Mended if need be. None if there is none for the time, or none that can be believed."""
    needs_ground_units: bool = False
    problems: tuple[str, ...] = ()
    start_ns: int = EARLIEST_NS
    """With the end: the stretch of time for which all this holds."""
    end_ns: int = LATEST_NS

    @property
    def upward(self) -> int:
        """1 if a positive count is upward motion, −1 if it is downward, and 0 if it tells neither."""
        if self.orientation != "vertical":
            return 0
        return -1 if self.dip_deg and self.dip_deg > 0 else 1

    @property
    def stated_response(self) -> Response | None:
        """For passing on: the mended one, or else what the station file says, believed or not."""
        return self.response or (self.station.response_of(self.epoch) if self.station else None)

    def fits(self, samples: NDArray[Any]) -> bool:
        """Whether the response can be that of these samples: a gain of 1 is none for a digitiser's counts."""
        if not (self.response and self.needs_ground_units and len(samples)):
            return True
        return samples.dtype.kind == "f" and not np.ptp(samples) > _STRONGEST_MOTION * abs(
            self.response.sensitivity
        )


def describe(
    code: str, station: Station | None = None, epoch: Channel | None = None, time_ns: int | None = None
) -> Description:
    """Describe a channel from its station's epoch and its own. With a time, they must cover it."""
    name, problems = code.rpartition(".")[2], []
    stated = station.response_of(epoch) if station else None
    checked = Checked(stated)
    if station and (lapse := _lapse(epoch or station, time_ns)):
        checked = Checked(None, lapse)
    elif stated and is_seismic(code):
        checked = check_response(stated, is_accelerometer(code, surely=True))
    elif (
        station and name and not stated and is_seismic(code) and any(one.response for one in station.channels)
    ):
        listed = sorted({f"{one.location}.{one.code}".lstrip(".") for one in station.channels})
        absent = f"the station file has only {some_of(listed, 9)}"
        checked = Checked(None, "it has no response" if epoch else absent)
    if checked.problem:
        problems.append(checked.problem if checked.response else f"{checked.problem}; {LEFT_OUT}")

    orientation, (dip_deg, azimuth_deg) = orientation_of(code), direction_of(code)
    if epoch and epoch.dip_deg is not None:
        is_steep = abs(epoch.dip_deg) > _STEEP_DEG
        if is_steep or not name.endswith("Z"):  # a level Z is a blank that was left unfilled
            orientation, dip_deg = "vertical" if is_steep else "horizontal", epoch.dip_deg
    if epoch and epoch.azimuth_deg is not None:
        azimuth_deg = epoch.azimuth_deg % 360
    if stated and is_reversed(stated):
        if orientation == "vertical" and (dip_deg or 0) > 0:
            problems.append("both its dip and its gain are reversed, which is taken to cancel out")
        dip_deg = 90.0 if orientation == "vertical" and dip_deg is None else dip_deg and -dip_deg
        if azimuth_deg is not None and orientation != "vertical":
            azimuth_deg = (azimuth_deg + 180) % 360

    return Description(
        code,
        station,
        epoch,
        station.place_of(epoch or station.main_channel(time_ns)) if station and station.is_placed else None,
        orientation,
        dip_deg,
        azimuth_deg,
        is_accelerometer(code) or bool(stated and stated.input_unit == "m/s**2"),
        checked.response,
        checked.needs_ground_units,
        tuple(problems),
    )


def describe_epoch(station: Station, channel: Channel) -> Description:
    """A channel of a station file, throughout its epoch."""
    start_ns, end_ns = epoch_span(channel)
    described = describe(f"{station.id}.{channel.location}.{channel.code}", station, channel)
    return replace(described, start_ns=start_ns, end_ns=end_ns)


def _lapse(epoch: Station | Channel, time_ns: int | None) -> str | None:
    start_ns, end_ns = epoch_span(epoch)
    if time_ns is None or start_ns <= time_ns <= end_ns:
        return None
    word, edge_ns = ("starts only at", start_ns) if time_ns < start_ns else ("ended at", end_ns)
    return f"its nearest epoch in the station file {word} {format_time(edge_ns, 0)}"
