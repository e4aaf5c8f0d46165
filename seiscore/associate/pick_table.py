"""Earthquakes from a table of picks, with no waveforms to go back to."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from seiscore._kernels.locate.search import Onset, Trial
from seiscore.associate.associator import Associator
from seiscore.associate.settings import AssociateSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick
from seiscore.locate.locator import Locator
from seiscore.locate.region import Region
from seiscore.locate.settings import Method
from seiscore.times import HOUR_NS, SECOND_NS

log = logging.getLogger(__name__)

_PICKS_AT_ONCE = 200


class _Table:
    """The witness for a table: a station was running within an hour of each of its picks."""

    def __init__(self, picks: list[Pick], region: Region) -> None:
        self._hours: dict[int, bytearray] = {}
        with_s = {pick.station for pick in picks if pick.phase == "S"}
        for hour, station in sorted({(pick.time_ns // HOUR_NS, pick.station) for pick in picks}):
            site = region.site_of(station, hour * HOUR_NS)
            for near in (hour - 1, hour, hour + 1):
                states = self._hours.setdefault(near, bytearray(len(region.stations)))
                if site is not None:
                    states[site] = 1 + (station in with_s)

    def states(self, time_s: float) -> bytes:
        return bytes(self._hours[int(time_s // 3600)])

    def look_again(self, trial: Trial, until_s: float) -> list[Onset]:
        return []

    def duration_s(self, onset: Onset, until_s: float) -> float:
        return (onset.pick.readings and onset.pick.readings.duration_s) or math.inf


def associate(
    picks: Iterable[Pick], locator: Locator, settings: AssociateSettings, distant: DistantSettings
) -> Iterator[Event]:
    """Find and locate the earthquakes among picks that name none."""
    associator = Associator(locator, replace(settings, second_pass=False), distant)
    ordered = sorted(picks, key=attrgetter("time_ns", "channel"))
    table = _Table(ordered, locator.region)
    for end in range(_PICKS_AT_ONCE, len(ordered) + _PICKS_AT_ONCE, _PICKS_AT_ONCE):
        associator.add(ordered[end - _PICKS_AT_ONCE : end])
        until_s = ordered[end].time_ns / SECOND_NS if end < len(ordered) else math.inf
        while (now_s := associator.next_tick_s()) < until_s:
            yield from (found.event for found in associator.tick(now_s, table))


def locate_by(method: Method, locator: Locator, picks: Sequence[Pick], event_id: str | None) -> Event:
    """Locate one earthquake by any of the three methods."""
    if method == "search":
        return locator.locate(picks, event_id)
    from seiscore.locate.circles import locate_by_circles
    from seiscore.locate.equations import locate_by_equations

    region = locator.region
    solve = locate_by_equations if method == "equations" else locate_by_circles
    return solve(picks, region.inventory, event_id, region.delays, region.settings.elevations)


def locate_table(
    rows: Iterable[tuple[str | None, Pick]],
    locator: Locator,
    method: Method,
    settings: AssociateSettings,
    distant: DistantSettings,
) -> Iterator[Event]:
    """Locate each named event, then associate the other picks. An event that fails is a warning."""
    groups: dict[str | None, list[Pick]] = {}
    for name, pick in rows:
        groups.setdefault(name, []).append(pick)

    def located(name: str | None, picks: list[Pick]) -> Iterator[Event]:
        try:
            yield locate_by(method, locator, picks, name)
        except SeiscoreError as error:
            log.warning("event %s is not located: %s", name, error)

    loose = groups.pop(None, [])
    for name, picks in groups.items():
        yield from located(name, picks)
    for event in sorted(
        associate(loose, locator, settings, distant) if loose else (), key=attrgetter("time_ns")
    ):
        if method == "search" or event.kind == "distant":
            yield event
        else:
            yield from located(event.id, [arrival.pick for arrival in event.arrivals])
