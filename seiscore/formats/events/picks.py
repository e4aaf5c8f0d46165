"""Tables of arrival times."""

import logging
from collections import Counter
from functools import cache
from pathlib import Path

from seiscore.event import Phase, Pick, Polarity
from seiscore.formats.stations.codes import CHANNEL, LOCATION, NETWORK, STATION, location_code, station_ids
from seiscore.tables import Field, read_table
from seiscore.tables.cells import SECONDS
from seiscore.times import format_time

log = logging.getLogger(__name__)

PICK_COLUMNS = (
    "event_id",
    "network",
    "station",
    "location",
    "channel",
    "phase",
    "time",
    "weight",
    "polarity",
)

_FIELDS = (
    NETWORK,
    STATION,
    LOCATION,
    CHANNEL,
    Field("phase", aliases=("phase_type", "phase_hint", "phase_name", "pha", "type", "震相")),
    Field(
        "time",
        "time",
        ("arrival_time", "arrival", "pick_time", "phase_time", "datetime", "timestamp", "到时"),
    ),
    Field("event_id", aliases=("event", "evid", "event_index", "event_idx"), required=False),
    Field("weight", "number", ("wt",), required=False, limits=(0, 1)),
    Field("polarity", aliases=("pol", "first_motion"), required=False),
    Field("uncertainty_s", "number", ("uncertainty",), required=False, units=SECONDS, limits=(0, 100)),
)
_WAVES: tuple[Phase, ...] = ("P", "S")
_PHASES = {
    onset + wave + path: wave
    for wave in _WAVES
    for onset in ("", "I", "E")
    for path in ("", "G", "N", "B", "*", "1")
}
_POLARITIES: dict[str, Polarity] = {
    **dict.fromkeys(("u", "up", "c", "compression", "positive", "+", "+1", "1"), "U"),
    **dict.fromkeys(("d", "down", "dilatation", "negative", "-", "-1"), "D"),
}


def read_picks(path: Path | str) -> list[tuple[str | None, Pick]]:
    """Read a table `network,station,phase,time`: each pick with its event's id, if it has one.

    Pg, Pn and the like count as P or S. Later phases and amplitude readings are left out, with a warning.
    """
    table = read_table(path, _FIELDS)
    phases = {name: _PHASES.get(name.upper()) for name in set(table["phase"])}
    polarities = {word: _POLARITIES.get((word or "").lower()) for word in set(table["polarity"])}
    channels = map(cache(_channel), station_ids(table), table["location"], table["channel"])
    columns = (table[name] for name in ("event_id", "phase", "time", "uncertainty_s", "polarity", "weight"))
    picks = []
    for channel, event, name, time_ns, error_s, sign, weight in zip(channels, *columns, strict=True):
        if phase := phases[name]:
            weight = 1.0 if weight is None else weight
            picks.append(
                (event, Pick(channel, phase, time_ns, 1.0, error_s or None, polarities[sign], weight))
            )
    if len(picks) < len(table):
        others = Counter(name for name in table["phase"] if not phases[name])
        names = ", ".join(repr(name[:20]) for name, _ in others.most_common(5))
        if not picks:
            raise table.error(0, f"no phase is P or S; found {names}")
        log.warning("%s: left out %d rows whose phase is not a first P or S: %s", path, others.total(), names)
    return picks


def _channel(station: str, location: str | None, channel: str | None) -> str:
    if channel and channel.count(".") == 3:
        location, channel = channel.split(".")[2:]
    return f"{station}.{location_code(location)}.{channel or ''}"


def pick_row(event_id: str | None, pick: Pick) -> tuple[object, ...]:
    """A pick's cells under `PICK_COLUMNS`, as `read_picks` reads them."""
    return (
        event_id,
        *pick.channel.split("."),
        pick.phase,
        format_time(pick.time_ns),
        pick.weight,
        pick.polarity,
    )
