"""The options that choose events from the catalogue."""

import functools
from typing import Any, get_args

import click

from seiscore.cli.common.options import TIME, Handler, as_usage_error, stacked
from seiscore.event import Cause, Kind, Review
from seiscore.store.catalog.query import EventQuery

_LATITUDE, _LONGITUDE = click.FloatRange(-90, 90), click.FloatRange(-180, 360)
_OPTIONS = stacked(
    click.option("--since", "--start", "start_ns", type=TIME, help="From this time on, such as 2024-01-31."),
    click.option("--until", "--end", "end_ns", type=TIME, help="Up to but not including this time."),
    click.option(
        "--box",
        type=(_LATITUDE, _LATITUDE, _LONGITUDE, _LONGITUDE),
        metavar="SOUTH NORTH WEST EAST",
        help="Within these latitudes and longitudes.",
    ),
    click.option(
        "--radius",
        type=(_LATITUDE, _LONGITUDE, click.FloatRange(0)),
        metavar="LAT LON KM",
        help="Within this distance of a place.",
    ),
    click.option(
        "--min-depth", "min_depth_km", type=float, metavar="KM", help="At least this far below sea level."
    ),
    click.option(
        "--max-depth", "max_depth_km", type=float, metavar="KM", help="At most this far below sea level."
    ),
    click.option("--min-magnitude", type=float, metavar="M", help="At least this magnitude."),
    click.option("--max-magnitude", type=float, metavar="M", help="At most this magnitude."),
    click.option("--kind", type=click.Choice(get_args(Kind)), help="Only events of this kind."),
    click.option("--cause", type=click.Choice(get_args(Cause)), help="Only earthquakes, or only blasts."),
    click.option(
        "--review",
        type=click.Choice([*get_args(Review), "any"]),
        help="Only events in this state of review.  [default: all but the rejected]",
    ),
)
_BOX = ("min_latitude", "max_latitude", "min_longitude", "max_longitude")
_RANGES = (
    ("start_ns", "end_ns", "--since must be before --until"),
    ("min_latitude", "max_latitude", "--box takes SOUTH NORTH WEST EAST, but SOUTH is north of NORTH"),
    ("min_depth_km", "max_depth_km", "--min-depth is more than --max-depth"),
    ("min_magnitude", "max_magnitude", "--min-magnitude is more than --max-magnitude"),
)


def event_filters(command: Handler) -> Handler:
    """Add the options to a command, which gets them as one `query`."""

    @functools.wraps(command)
    def with_query(box: tuple[float, ...] | None, radius: tuple[float, ...] | None, **given: Any) -> None:
        fields = {name: given.pop(name) for name in EventQuery.__slots__ if name in given}
        fields |= zip(_BOX, box or (), strict=False)
        fields |= zip(("latitude", "longitude", "max_radius_km"), radius or (), strict=False)
        for low, high, complaint in _RANGES:
            first, last = fields.get(low), fields.get(high)
            if first is not None and last is not None and first + (low == "start_ns") > last:
                raise click.UsageError(complaint)
        with as_usage_error():
            query = EventQuery(**fields)
        command(query=query, **given)

    return _OPTIONS(with_query)
