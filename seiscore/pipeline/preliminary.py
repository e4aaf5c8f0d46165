"""Preliminary locations for a live network, made as soon as the picks allow.

They only look at the associator's onsets and change none, so the final events are those of a replay.
"""

from dataclasses import dataclass, replace

from seiscore._kernels.locate.search import Onset, Trial
from seiscore.associate.associator import Associator, Witness, can_seed, onsets_of
from seiscore.event import Event, Pick
from seiscore.times import SECOND_NS

_MARGIN = 2.0  # more evidence than a final event needs: rivals for its picks have not been heard yet


@dataclass(slots=True)
class _Open:
    event: Event
    trial: Trial | None
    """None after the network has been reconfigured: a trial holds only on its own map."""


class Early:
    """Follows each earthquake from its first location until the associator has decided on it."""

    def __init__(self, associator: Associator) -> None:
        self._associator = associator
        self._open: list[_Open] = []

    def update(self, new: list[Onset], now_s: float, witness: Witness) -> list[tuple[Event, Trial]]:
        """The first locations and revisions that some new onsets bring."""
        associator, news = self._associator, []
        window_s = associator.window_s
        free = [onset for onset in associator.between(now_s - 2 * window_s, now_s) if onset.free]
        for item in self._open:
            if item.trial is None:
                free = [onset for onset in free if _key(onset.pick) not in _picks_of(item.event)]
                continue
            origin_s = item.trial.origin[3]
            if any(origin_s < onset.time < origin_s + 1.5 * window_s for onset in new):
                trial = associator.judge.reconsider(item.trial, free, witness.states(origin_s), now_s)
                if trial and associator.convinces(trial) and onsets_of(trial) != onsets_of(item.trial):
                    item.trial, item.event = (
                        trial,
                        self._revised(associator.locator.locate_trial(trial), item.event),
                    )
                    news.append((item.event, trial))
            free = self._unexplained(free, item.trial)
        for seed in filter(can_seed, new):
            if seed not in free:
                continue
            onsets = [onset for onset in free if abs(onset.time - seed.time) < window_s]
            states = witness.states(seed.time)
            trial = associator.judge.search(onsets, seed, states, now_s, associator.settings.min_evidence)
            if trial and associator.convinces(trial, _MARGIN) and not self._is_distant(trial, states):
                self._open.append(
                    _Open(replace(associator.locator.locate_trial(trial), stage="preliminary"), trial)
                )
                news.append((self._open[-1].event, trial))
                free = self._unexplained(free, trial)
        return news

    def close(self, event: Event) -> Event:
        """A decided event, under the id of the preliminary one that shares most of its picks."""

        def shared(item: _Open) -> float:
            # A few picks in common may be strays, and the id belongs to the earthquake with the rest.
            own, other = _picks_of(event), _picks_of(item.event)
            return (item.event.id == event.id) + len(own & other) / min(len(own), len(other))

        item = max(self._open, key=shared, default=None)
        if item is None or shared(item) < 0.5:
            return event
        self._open.remove(item)
        return replace(self._revised(event, item.event), stage="final")

    def withdraw(self, now_s: float) -> list[Event]:
        """The preliminary events whose picks the associator has finished with, finding no earthquake."""
        since_s = now_s - 2.5 * self._associator.window_s
        lapsed = [item for item in self._open if item.event.arrivals[0].pick.time_ns < since_s * SECOND_NS]
        self._open = [item for item in self._open if item not in lapsed]
        return [replace(self._revised(item.event, item.event), stage="withdrawn") for item in lapsed]

    def inherit(self, other: "Early") -> None:
        """Take over the open events from before a change of settings."""
        self._open = [_Open(item.event, None) for item in other._open]

    def _revised(self, event: Event, before: Event) -> Event:
        return replace(event, id=before.id, revision=before.revision + 1, stage="preliminary")

    def _unexplained(self, onsets: list[Onset], trial: Trial) -> list[Onset]:
        followers = self._associator.judge.shadow(trial, onsets)
        explained = onsets_of(trial) | {onset for onset, rate in followers if rate > onset.rate}
        return [onset for onset in onsets if onset not in explained]

    def _is_distant(self, trial: Trial, states: bytes) -> bool:
        far_field, members = self._associator.far_field, sorted(onsets_of(trial), key=lambda o: o.time)
        return 2 * len(far_field.coda(members)) > len(members) or bool(far_field.unmask(trial, states))


def _key(pick: Pick) -> tuple[str, int]:
    return pick.channel, pick.time_ns


def _picks_of(event: Event) -> set[tuple[str, int]]:
    return {_key(arrival.pick) for arrival in event.arrivals}
