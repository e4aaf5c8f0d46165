"""What was understood of station files, and what is wrong with them, as records for people and programs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from seiscore.codes import is_seismic
from seiscore.errors import some_of
from seiscore.formats.stations.merge import SAME_PLACE_M, metres_apart, overlap
from seiscore.network.description import Description
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Channel, Station, epoch_span
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

_PLACEHOLDER = "its gain only converts units: it suits data in ground units, and gives counts no magnitude"


def review(inventory: Inventory, now_ns: int) -> Iterator[dict[str, Any]]:
    """A record for each channel epoch, and for each station without channels."""
    by_code: dict[str, list[Station]] = defaultdict(list)
    for station in inventory.stations + inventory.unplaced:
        by_code[station.code.upper()].append(station)
    shared: dict[int, list[str]] = {}
    for namesakes in by_code.values():
        for station in namesakes:
            shared[id(station)] = [*_of_station(station, namesakes, now_ns)]
    overlapping = {key for namesakes in by_code.values() for key in _overlapping(namesakes)}
    for described in inventory.descriptions():
        problems = [*described.problems, *shared[id(described.station)]]
        if described.needs_ground_units:
            problems.append(_PLACEHOLDER)
        if id(described.epoch) in overlapping:
            problems.append("its epochs overlap; the one that starts later is used, or else the first")
        yield _record(described, problems)


def _of_station(station: Station, namesakes: Sequence[Station], now_ns: int) -> Iterator[str]:
    epochs = [other for other in namesakes if other.network.upper() == station.network.upper()]
    if not station.is_placed:
        yield "no coordinates; add a file that has them"
    elif station.latitude == station.longitude == 0:
        yield "latitude and longitude are both 0, as if left blank"
    rivals = (other for other in epochs if other.is_placed and station.is_placed and overlap(station, other))
    place = station.place_of(None)
    if any(metres_apart(place, other.place_of(None)) > SAME_PLACE_M for other in rivals):
        yield "listed more than once, at different places; the latest epoch is used, or else the first"
    if len(epochs) < len(namesakes):
        networks = some_of(sorted(other.network or "none" for other in namesakes))
        yield f"its code is in several networks ({networks}), so its data needs a network code"
    parts: list[Station | Channel] = []
    for other in epochs:
        parts += [one for one in other.channels if is_seismic(one.code)] or [other]
    if (end_ns := max(epoch_span(part)[1] for part in parts)) < now_ns:
        yield f"all its epochs have ended, the last on {format_time(end_ns)[:10]}; later data has no response"


def _overlapping(namesakes: Sequence[Station]) -> Iterator[int]:
    """The identities of the channel epochs that overlap another of the same code."""
    by_code: dict[tuple[str, str, str], list[Channel]] = defaultdict(list)
    for station in namesakes:
        for channel in station.channels:
            by_code[station.network, channel.location, channel.code].append(channel)
    for epochs in by_code.values():
        longest, *later = sorted(epochs, key=epoch_span)
        for channel in later:
            if overlap(longest, channel):
                yield from (id(longest), id(channel))
            longest = max(longest, channel, key=lambda one: epoch_span(one)[1])


def _record(described: Description, problems: list[str]) -> dict[str, Any]:
    place, epoch, response = described.place, described.epoch, described.stated_response
    gain = abs(response.evaluate([1.0])[0]) if response and response.is_motion else 0.0
    return {
        "channel": described.code,
        "start": None if described.start_ns == EARLIEST_NS else format_time(described.start_ns),
        "end": None if described.end_ns == LATEST_NS else format_time(described.end_ns),
        "latitude": place and place.latitude,
        "longitude": place and place.longitude,
        "elevation_m": place and round(place.elevation_m, 3) + 0.0,
        "depth_m": epoch.depth_m if epoch and (place or epoch.depth_m) else None,
        "dip_deg": described.dip_deg,
        "azimuth_deg": described.azimuth_deg,
        "rate": epoch and (epoch.rate_hz or None),
        "gain_1hz": float(gain) if 0 < gain < float("inf") else None,
        "problems": problems,
    }


def summary(records: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Lines for people: the counts, then each problem with those that have it."""
    stations: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for record in records:
        stations[record["channel"].rsplit(".", 2)[0].lstrip(".")].append(record)
    having: dict[str, list[str]] = defaultdict(list)
    for station, own in stations.items():
        for record in own:
            for problem in record["problems"]:
                is_common = all(problem in other["problems"] for other in own)
                having[problem].append(station if is_common else record["channel"].strip("."))
    counts = {
        "stations": len(stations),
        "channel epochs": sum(not record["channel"].endswith("..") for record in records),
        "with a gain": sum(record["gain_1hz"] is not None for record in records),
        "problems": len(having),
    }
    yield ", ".join(f"{word}: {count:,}" for word, count in counts.items())
    yield from (f"{some_of(codes)}: {problem}" for problem, codes in having.items())
