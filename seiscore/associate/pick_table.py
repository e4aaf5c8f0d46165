"""Earthquakes from a table of picks, with no waveforms to go back to."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from seiscore._kernels.associate.picks import CandidatePick, StationState
from seiscore._kernels.associate.search import TrialOrigin
from seiscore.associate.associator import Associator
from seiscore.associate.settings import AssociateSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick
from seiscore.locate.locator import Locator
from seiscore.locate.region import Region
from seiscore.locate.settings import Method
from seiscore.times import HOUR_NS, LATEST_NS

log = logging.getLogger(__name__)

_PICKS_AT_ONCE = 200


class _Table:
    """All that a table tells of the recordings: a station was running within an hour of each of its picks."""

    def __init__(self, picks: list[Pick], region: Region) -> None:
        self._hours: dict[int, bytearray] = {}
        with_s = {pick.station for pick in picks if pick.phase == "S"}
        for hour, station in sorted({(pick.time_ns // HOUR_NS, pick.station) for pick in picks}):
            site = region.site_of(station, hour * HOUR_NS)
            for near in (hour - 1, hour, hour + 1):
                states = self._hours.setdefault(near, bytearray(len(region.sites)))
                if site is not None:
                    states[site] = (
                        StationState.WITH_HORIZONTALS if station in with_s else StationState.VERTICAL_ONLY
                    )

    def states(self, time_ns: int) -> bytes:
        return bytes(self._hours[time_ns // HOUR_NS])

    def second_pass(self, trial: TrialOrigin, until_ns: int) -> list[CandidatePick]:
        return []

    def duration_s(self, candidate: CandidatePick, until_ns: int) -> float:
        return (candidate.pick.readings and candidate.pick.readings.duration_s) or math.inf


def associate(
    picks: Iterable[Pick], locator: Locator, settings: AssociateSettings, distant: DistantSettings
) -> Iterator[Event]:
    """Find and locate the earthquakes among picks that name none."""
    associator = Associator(locator, replace(settings, second_pass=False), distant)
    ordered = sorted(picks, key=attrgetter("time_ns", "channel"))
    table = _Table(ordered, locator.region)
    for end in range(_PICKS_AT_ONCE, len(ordered) + _PICKS_AT_ONCE, _PICKS_AT_ONCE):
        associator.add(ordered[end - _PICKS_AT_ONCE : end])
        until_ns = ordered[end].time_ns if end < len(ordered) else LATEST_NS
        while (now_ns := associator.next_tick_ns()) < until_ns:
            yield from (found.event for found in associator.tick(now_ns, table))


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
