"""Several station files as one inventory.

A station's entries are taken in the order of how much they say, which their content alone decides, so
the order of the files does not matter. Each entry is a new epoch, or else fills the blanks of those that
are there. Where it contradicts them, they stand, and a warning names both files.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from seiscore.errors import some_of
from seiscore.network.geodesy import distance_azimuth
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.response_check import is_reversed
from seiscore.network.stations import Channel, Place, Station, epoch_span
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS

log = logging.getLogger(__name__)

SAME_PLACE_M = 25.0
"""Coordinates in hundredths of a minute are 19 m apart."""
_SAME_SITE_M = 1000.0  # for the different sensors of one station
_SAME_GAIN = 1.05  # as evalresp has it
_SAME_DIRECTION_DEG = 2.0
_SAME_TIME_NS = SECOND_NS  # some formats drop the fraction of a second
_MOST_WARNINGS = 20

_Epoch = TypeVar("_Epoch", Station, Channel)


@dataclass(slots=True)
class _Entry(Generic[_Epoch]):
    file: str
    epoch: _Epoch


def merge(files: Iterable[tuple[str, Inventory]]) -> Inventory:
    """One inventory from each file's name and stations, in the order of their codes."""
    by_code: dict[str, list[_Entry[Station]]] = defaultdict(list)
    for name, inventory in files:
        for station in inventory.stations + inventory.unplaced:
            by_code[station.code.upper()].append(_Entry(name, station))
    stations: list[Station] = []
    conflicts: list[str] = []
    for _, entries in sorted(by_code.items()):
        for same in _by_network(entries, conflicts):
            stations += _merge_station(same, conflicts)
    conflicts = [*dict.fromkeys(conflicts)]
    for conflict in conflicts[:_MOST_WARNINGS]:
        log.warning("%s", conflict)
    if rest := conflicts[_MOST_WARNINGS:]:
        log.warning("the files also disagree about %s", some_of((one.partition(": ")[0] for one in rest), 50))
    return Inventory(sorted(stations, key=lambda station: (station.id.upper(), epoch_span(station)[0])))


def gather(entries: Iterable[Station]) -> Inventory:
    """The stations of a file that repeats its station for each channel: one for each place."""
    sites: dict[str, list[tuple[Station, list[Channel]]]] = defaultdict(list)
    for entry in entries:
        for station, channels in sites[entry.id]:
            if station.is_placed == entry.is_placed and (
                not entry.is_placed
                or metres_apart(station.place_of(None), entry.place_of(None)) < _SAME_SITE_M
            ):
                channels += entry.channels
                break
        else:
            sites[entry.id].append((entry, list(entry.channels)))
    stations = []
    for station, channels in (site for own in sites.values() for site in own):
        if channels:
            first = replace(station, start_ns=channels[0].start_ns, end_ns=channels[0].end_ns)
            station = _spanning(replace(first, channels=tuple(dict.fromkeys(channels))), channels)
        stations.append(station)
    return Inventory(stations)


def overlap(first: Station | Channel, second: Station | Channel) -> bool:
    """Whether two epochs share more than the second in which one ends and the next starts."""
    starts, ends = zip(epoch_span(first), epoch_span(second), strict=True)
    return min(ends) - max(starts) > _SAME_TIME_NS


def metres_apart(first: Place, second: Place) -> float:
    """Across or in height, whichever is more. An elevation of 0 is taken as unknown."""
    across_m = 0.0
    if first[:2] != second[:2]:
        across_m = 1000 * float(distance_azimuth(*first[:2], *second[:2])[0])
    is_known = first.elevation_m and second.elevation_m
    return max(across_m, abs(first.elevation_m - second.elevation_m) if is_known else 0.0)


def _by_network(entries: list[_Entry[Station]], conflicts: list[str]) -> list[list[_Entry[Station]]]:
    """An entry without a network code joins the only network that has its station code."""
    networks: dict[str, list[_Entry[Station]]] = defaultdict(list)
    for entry in entries:
        networks[entry.epoch.network.upper()].append(entry)
    if "" in networks and len(networks) == 2:
        bare = networks.pop("")
        [named] = networks.values()
        network = min(entry.epoch.network for entry in named)
        named += [_Entry(entry.file, replace(entry.epoch, network=network)) for entry in bare]
    elif "" in networks and len(networks) > 2:
        entry = networks[""][0]
        conflicts.append(
            f"{entry.epoch.code}: {entry.file} has no network code for it, and it is in "
            f"{some_of(sorted(filter(None, networks)))}, so it is merged with none; add the code"
        )
    return list(networks.values())


def _is_dated(epoch: Station | Channel) -> bool:
    return epoch_span(epoch) != (EARLIEST_NS, LATEST_NS)


def _start_together(first: Station | Channel, second: Station | Channel) -> bool:
    return abs(epoch_span(first)[0] - epoch_span(second)[0]) <= _SAME_TIME_NS


def _detail(channel: Channel) -> int:
    return 1 + len(channel.response.stages) if channel.response else 0


def _in_order(entries: Iterable[_Entry[_Epoch]], detail: Sequence[int]) -> list[_Entry[_Epoch]]:
    """Dated ones first, then the more detailed. The entries of one file keep their order in a tie."""
    listed = list(entries)
    if len({entry.file for entry in listed}) == 1:
        return listed
    content: dict[str, str] = {}
    for entry in listed:
        content.setdefault(entry.file, repr(entry.epoch))
    ranks = [
        (not _is_dated(one.epoch), -much, content[one.file]) for one, much in zip(listed, detail, strict=True)
    ]
    return [listed[index] for index in sorted(range(len(listed)), key=ranks.__getitem__)]


def _merge_station(entries: list[_Entry[Station]], conflicts: list[str]) -> list[Station]:
    if len(entries) == 1:
        return [entries[0].epoch]
    detail = [max((1 + _detail(one) for one in entry.epoch.channels), default=0) for entry in entries]
    entries = _in_order(entries, detail)
    # Latitude 0 with longitude 0 is what programs write for want of coordinates.
    is_placed = [one.epoch.is_placed and bool(one.epoch.latitude or one.epoch.longitude) for one in entries]
    kept: list[_Entry[Station]] = []
    channels: list[_Entry[Channel]] = []
    for entry, has_place in sorted(zip(entries, is_placed, strict=True), key=lambda pair: not pair[1]):
        if not kept:
            kept.append(_Entry(entry.file, entry.epoch))
        keeps_place = has_place and (kept[0].epoch is entry.epoch or _add_epoch(kept, entry, conflicts))
        for channel in entry.epoch.channels:
            moved = replace(channel, latitude=None, longitude=None, elevation_m=None)
            channels.append(_Entry(entry.file, channel if keeps_place else moved))
    owned: list[list[Channel]] = [[] for _ in kept]
    for channel in _merge_channels(kept[0].epoch.id, channels, conflicts):
        owned[min(range(len(kept)), key=lambda index: _misfit(kept[index].epoch, channel))].append(channel)
    return [
        _spanning(replace(entry.epoch, channels=tuple(own)), [one for one in own if _is_dated(one)])
        for entry, own in zip(kept, owned, strict=True)
    ]


def _misfit(station: Station, channel: Channel) -> tuple[bool, int, int]:
    """Least for the station's epoch in which a channel starts. An undated one goes to the latest."""
    (start_ns, end_ns), moment_ns = epoch_span(station), epoch_span(channel)[0 if _is_dated(channel) else 1]
    return not overlap(station, channel), max(start_ns - moment_ns, moment_ns - end_ns, 0), -start_ns


def _spanning(station: Station, others: Sequence[Station | Channel]) -> Station:
    starts, ends = zip(*map(epoch_span, (station, *others)), strict=True)
    return replace(
        station,
        start_ns=None if EARLIEST_NS in starts else min(starts),
        end_ns=None if LATEST_NS in ends else max(ends),
    )


def _excess_m(first: Station, second: Station) -> float:
    """How far apart two entries of a station are; 0 if they agree."""
    places = [{one.place_of(channel) for channel in (None, *one.channels)} for one in (first, second)]
    apart_m = min(metres_apart(one, other) for one in places[0] for other in places[1])
    sensors = [{(channel.location, channel.code[:2]) for channel in one.channels} for one in (first, second)]
    are_different = all(sensors) and not sensors[0] & sensors[1]
    return apart_m if apart_m > (_SAME_SITE_M if are_different else SAME_PLACE_M) else 0.0


def _add_epoch(kept: list[_Entry[Station]], entry: _Entry[Station], conflicts: list[str]) -> bool:
    """Returns whether the entry's coordinates stand."""
    station = entry.epoch
    rivals = [one for one in kept if one.file != entry.file and overlap(one.epoch, station)]
    if agreeing := [one for one in rivals if not _excess_m(one.epoch, station)]:
        for one in agreeing:
            _fill_station(one, entry, conflicts)
        if len(rivals) == 1 and _is_dated(station):
            agreeing[0].epoch = _spanning(agreeing[0].epoch, [station])
        return True
    if rivals:
        rival = max(rivals, key=lambda one: epoch_span(one.epoch))
        moved = _is_dated(station) and not _start_together(rival.epoch, station)
        outcome = "where they overlap, the later epoch is used" if moved else f"{rival.file} is used"
        conflicts.append(
            f"{station.id}: {rival.file} and {entry.file} put it {_excess_m(rival.epoch, station):,.0f} m "
            f"apart; {outcome}; mend or remove the wrong one"
        )
        if not moved:
            _fill_station(rival, entry, conflicts)
            return False
    kept.append(_Entry(entry.file, station))
    return True


def _fill_station(kept: _Entry[Station], entry: _Entry[Station], conflicts: list[str]) -> None:
    ours, theirs = kept.epoch, entry.epoch
    for field in ("unit", "sensitivity"):
        values = getattr(ours, field), getattr(theirs, field)
        if None not in values and values[0] != values[1]:
            conflicts.append(
                f"{ours.id}: its {field} is {values[0]:g} in {kept.file}, which is used, "
                f"and {values[1]:g} in {entry.file}; mend or remove the wrong one"
            )
    kept.epoch = replace(
        ours,
        elevation_m=ours.elevation_m or theirs.elevation_m,
        unit=theirs.unit if ours.unit is None else ours.unit,
        sensitivity=ours.sensitivity or theirs.sensitivity,
        site=ours.site or theirs.site,
    )


def _merge_channels(station: str, entries: list[_Entry[Channel]], conflicts: list[str]) -> list[Channel]:
    locations: dict[str, set[str]] = defaultdict(set)
    for entry in entries:
        locations[entry.epoch.code.upper()].add(entry.epoch.location)
    with_location = {(entry.file, entry.epoch.code) for entry in entries if entry.epoch.location}
    by_code: dict[tuple[str, str], list[_Entry[Channel]]] = defaultdict(list)
    for entry in entries:
        channel, known = entry.epoch, locations[entry.epoch.code.upper()] - {""}
        # A bare pole-zero file or a list of channels may leave out the only location code that there is.
        if len(known) == 1 and not _is_dated(channel) and (entry.file, channel.code) not in with_location:
            channel = replace(channel, location=min(known))
        by_code[channel.location.upper(), channel.code.upper()].append(_Entry(entry.file, channel))
    merged = []
    for _, same in sorted(by_code.items()):
        kept: list[_Entry[Channel]] = []
        for entry in _in_order(same, [_detail(entry.epoch) for entry in same]):
            _add_channel(f"{station}.{entry.epoch.location}.{entry.epoch.code}", kept, entry, conflicts)
        merged += sorted((entry.epoch for entry in kept), key=epoch_span)
    return merged


def _add_channel(
    code: str, kept: list[_Entry[Channel]], entry: _Entry[Channel], conflicts: list[str]
) -> None:
    channel = entry.epoch
    if any(one.epoch == channel for one in kept):
        return
    rivals = [one for one in kept if one.file != entry.file and overlap(one.epoch, channel)]
    twins = [one for one in rivals if _start_together(one.epoch, channel)]
    rivals = twins if twins and channel.response else rivals
    agreeing = [one for one in rivals if not _difference(one.epoch, channel)]
    for one in agreeing:
        one.epoch = _filled(one.epoch, channel)
    is_own_epoch = _is_dated(channel) and channel.response is not None and not twins
    if rivals and not agreeing:
        rival = max(rivals, key=lambda one: epoch_span(one.epoch))
        outcome = "where they overlap, the later epoch is used" if is_own_epoch else f"{rival.file} is used"
        conflicts.append(
            f"{code}: {rival.file} and {entry.file} give {_difference(rival.epoch, channel)}; "
            f"{outcome}; mend or remove the wrong one"
        )
    start_ns, end_ns = epoch_span(channel)
    if agreeing and is_own_epoch and len(rivals) == 1:
        first_ns, last_ns = epoch_span(agreeing[0].epoch)
        agreeing[0].epoch = replace(
            agreeing[0].epoch,
            start_ns=channel.start_ns if start_ns < first_ns else agreeing[0].epoch.start_ns,
            end_ns=channel.end_ns if end_ns > last_ns else agreeing[0].epoch.end_ns,
        )
    elif not rivals or is_own_epoch:
        kept.append(_Entry(entry.file, channel))
    elif twins and agreeing and channel.response:
        # An end is news to a file that has none, and of two ends the later one covers more data.
        ends = [end for end in (end_ns, epoch_span(agreeing[0].epoch)[1]) if end < LATEST_NS]
        agreeing[0].epoch = replace(agreeing[0].epoch, end_ns=max(ends, default=agreeing[0].epoch.end_ns))


def _difference(ours: Channel, theirs: Channel) -> str | None:
    """What two descriptions of a channel contradict each other in."""
    if ours.response and theirs.response and (gains := _gain_difference(ours.response, theirs.response)):
        return gains
    angles = [("dips", ours.dip_deg, theirs.dip_deg)]
    if abs(ours.dip_deg or 0) < 90:
        angles.append(("azimuths", ours.azimuth_deg, theirs.azimuth_deg))
    for word, one, other in angles:
        if (
            one is not None
            and other is not None
            and abs((one - other + 180) % 360 - 180) > _SAME_DIRECTION_DEG
        ):
            return f"{word} of {one:g} and {other:g} degrees"
    return None


def _gain_difference(ours: Response, theirs: Response) -> str | None:
    if ours.is_motion != theirs.is_motion:
        return f"responses to {ours.input_unit!r} and {theirs.input_unit!r}"
    if is_reversed(ours) != is_reversed(theirs):
        return "gains of opposite sign"
    # A mere sensitivity holds only at its own frequency. Digital filters fall off above the lower one.
    flat = [response.frequency_hz for response in (ours, theirs) if not response.stages]
    frequency_hz = min(flat or (ours.frequency_hz, theirs.frequency_hz)) or 1.0
    one, other = (
        abs(response.evaluate([frequency_hz])[0] if response.is_motion else response.sensitivity)
        for response in (ours, theirs)
    )
    if one <= other * _SAME_GAIN and other <= one * _SAME_GAIN:
        return None
    return f"gains of {one:.4g} and {other:.4g} at {frequency_hz:g} Hz"


def _filled(ours: Channel, theirs: Channel) -> Channel:
    fields = ("dip_deg", "azimuth_deg", "rate_hz", "latitude", "longitude", "elevation_m")
    blanks = {field: getattr(theirs, field) for field in fields if getattr(ours, field) is None}
    return replace(
        ours,
        **blanks,
        response=theirs.response if _detail(theirs) > _detail(ours) else ours.response,
        depth_m=ours.depth_m or theirs.depth_m,
        sensor=ours.sensor or theirs.sensor,
    )
