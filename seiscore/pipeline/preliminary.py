"""Preliminary locations for a live network, made as soon as the picks allow.

They only look at the associator's picks and change none, so the final events are those of a replay.
"""

from collections import deque
from dataclasses import dataclass, replace

from seiscore._kernels.associate.picks import CandidatePick
from seiscore._kernels.associate.search import TrialOrigin
from seiscore.associate.associator import Associator
from seiscore.associate.trials import Recordings, can_seed, locate_trial, picks_of, time_of
from seiscore.event import Event, Pick

_REMEMBERED_IDS = 200
_MARGIN = 2.0  # more evidence than a final event needs: rivals for its picks have not been formed yet


@dataclass(slots=True)
class _Open:
    event: Event
    trial: TrialOrigin | None
    """None after the network has been reconfigured: a trial holds only on its own map."""


class PreliminaryLocator:
    """Follows each earthquake from its first location until the associator has decided on it."""

    def __init__(self, associator: Associator) -> None:
        self._associator = associator
        self._open: list[_Open] = []
        self._ids: deque[str] = deque(maxlen=_REMEMBERED_IDS)

    def update(
        self, new: list[CandidatePick], now_ns: int, recordings: Recordings
    ) -> list[tuple[Event, TrialOrigin]]:
        """The first locations and revisions that some new picks bring."""
        associator, news = self._associator, []
        window_ns = associator.window_ns
        free = [one for one in associator.between(now_ns - 2 * window_ns, now_ns) if one.is_free]
        for item in self._open:
            if item.trial is None:
                free = [one for one in free if _key(one.pick) not in _keys(item.event)]
                continue
            origin_ns = item.trial.time_ns
            if any(origin_ns < one.time_ns < origin_ns + 3 * window_ns // 2 for one in new):
                trial = associator.origins.refit(item.trial, free, recordings.states(origin_ns), now_ns)
                if trial and associator.is_enough(trial) and picks_of(trial) != picks_of(item.trial):
                    item.event = self._revised(locate_trial(associator.locator, trial), item.event)
                    item.trial = trial
                    news.append((item.event, trial))
            free = self._unexplained(free, item.trial)
        for seed in filter(can_seed, new):
            if seed not in free:
                continue
            picks = [one for one in free if abs(one.time_ns - seed.time_ns) < window_ns]
            states = recordings.states(seed.time_ns)
            trial = associator.origins.search(picks, seed, states, now_ns, associator.settings.min_evidence)
            if trial and associator.is_enough(trial, _MARGIN) and not self._is_distant(trial, states):
                event = replace(self._named(locate_trial(associator.locator, trial)), stage="preliminary")
                self._open.append(_Open(event, trial))
                news.append((event, trial))
                free = self._unexplained(free, trial)
        return news

    def close(self, event: Event) -> Event:
        """A decided event, under the id of the preliminary one that shares most of its picks."""

        def shared(item: _Open) -> float:
            # A few picks in common may be strays, and the id belongs to the earthquake with the rest.
            own, other = _keys(event), _keys(item.event)
            return (item.event.id == event.id) + len(own & other) / min(len(own), len(other))

        item = max(self._open, key=shared, default=None)
        if item is None or shared(item) < 0.5:
            return self._named(event)
        self._open.remove(item)
        return replace(self._revised(event, item.event), stage="final")

    def withdraw(self, now_ns: int) -> list[Event]:
        """The preliminary events whose picks the associator has finished with, finding no earthquake."""
        since_ns = now_ns - self._associator.kept_ns
        lapsed = [item for item in self._open if item.event.arrivals[0].pick.time_ns < since_ns]
        self._open = [item for item in self._open if item not in lapsed]
        return [replace(self._revised(item.event, item.event), stage="withdrawn") for item in lapsed]

    def inherit(self, other: "PreliminaryLocator") -> None:
        """Take over the open events from before a change of settings."""
        self._open = [_Open(item.event, None) for item in other._open]
        self._ids = other._ids

    def _named(self, event: Event) -> Event:
        """Under an id of its own. Two may start with one pick, or with two in a hundredth of a second."""
        while event.id in self._ids:
            event = replace(event, id=event.id + "b")
        self._ids.append(event.id)
        return event

    def _revised(self, event: Event, before: Event) -> Event:
        return replace(event, id=before.id, revision=before.revision + 1, stage="preliminary")

    def _unexplained(self, picks: list[CandidatePick], trial: TrialOrigin) -> list[CandidatePick]:
        coda = self._associator.origins.coda_rates(trial, picks)
        explained = picks_of(trial) | {one for one, rate in coda if rate > one.false_rate}
        return [one for one in picks if one not in explained]

    def _is_distant(self, trial: TrialOrigin, states: bytes) -> bool:
        far_field, picks = self._associator.far_field, sorted(picks_of(trial), key=time_of)
        return 2 * len(far_field.coda_rates(picks)) > len(picks) or bool(far_field.reclassify(trial, states))


def _key(pick: Pick) -> tuple[str, int]:
    return pick.channel, pick.time_ns


def _keys(event: Event) -> set[tuple[str, int]]:
    return {_key(arrival.pick) for arrival in event.arrivals}
