"""Sorting a stream of picks into earthquakes, the best-supported first.

Work is done at fixed ticks of the data's time, each seeing only the picks before it. So the result does not
depend on how the picks were handed in.
"""

import logging
import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from statistics import fmean
from typing import Protocol

from seiscore._kernels.locate.search import Chance, Judge, Onset, Trial
from seiscore.associate.far_field import FarField
from seiscore.associate.settings import AssociateSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.event import PHASES, Event, Pick
from seiscore.locate.locator import Locator
from seiscore.locate.region import Region
from seiscore.times import format_time, to_ns

log = logging.getLogger(__name__)

time_of = attrgetter("time")

FRESH_START_S = 12 * 3600
"""At 00:00 and 12:00 UTC, the places of recent earthquakes are forgotten. A swarm would otherwise hand
them on for ever, and its catalogue would depend on when processing began."""

_TICKS_PER_WINDOW = 4
_SEED_QUALITY = 0.35
_S_LAG_S_PER_KM = 0.12
_SURE_QUALITY = 0.6
_CROWDED = 0.006  # picks by chance within the least timing error: so many that one more suggests nothing
_BUSY_S = 15.0
_WORTH_A_LOOK = 8.0  # how far short of the evidence needed a trial may be before the second pass
_CONVINCING = 6.0  # with this much to spare, a trial's other picks need no search of their own


class Witness(Protocol):
    """What can be asked of the waveforms behind the picks."""

    def states(self, time_s: float) -> bytes:
        """For each site: 0 if it was not running then, 1 with a vertical only, 2 with horizontals."""

    def look_again(self, trial: Trial, until_s: float) -> list[Onset]:
        """Onsets near the predicted times that the trial has no pick for."""

    def duration_s(self, onset: Onset, until_s: float) -> float:
        """How long an onset's signal lasted; infinite if it had not ended by `until_s`, or nobody knows."""


@dataclass(frozen=True, slots=True)
class Found:
    """An earthquake, and the trial that it came from."""

    event: Event
    trial: Trial | None
    """None for a distant earthquake."""


@dataclass(slots=True, eq=False)
class _Candidate:
    seed: Onset
    trial: Trial
    onsets: frozenset[Onset] = field(init=False)
    last_s: float = field(init=False)
    looked: bool = False

    def __post_init__(self) -> None:
        self.adopt(self.trial)

    def adopt(self, trial: Trial) -> None:
        self.trial, self.onsets = trial, onsets_of(trial)
        self.last_s = max(self.seed.time, *map(time_of, self.onsets))


class Associator:
    """Picks in, earthquakes out, one to two windows later."""

    def __init__(self, locator: Locator, settings: AssociateSettings, distant: DistantSettings) -> None:
        self.locator, self.settings = locator, settings
        region = self._region = locator.region
        self.judge = Judge(region.medium, region.neighbours())
        self.window_s = window_s(region, settings)
        self.tick_s = self.window_s / _TICKS_PER_WINDOW
        self.now_s = -math.inf
        """The last tick."""
        self.onsets: list[Onset] = []
        """In time order, from those that may still join an event to those after the last tick."""
        self.far_field = FarField(locator, distant, settings.min_evidence)
        self._chance = Chance(len(region.stations))
        self._seeds: list[Onset] = []
        self._candidates: list[_Candidate] = []

    def add(self, picks: Iterable[Pick]) -> list[Onset]:
        """Take picks in time order. Returns the onsets made of them."""
        added = []
        for pick in filter(self._admits, picks):
            site = self._region.site_of(pick.channel, pick.time_ns)
            if site is not None:
                onset = self._chance.onset(pick, site, self._region.error_s(pick))
                added.append(onset)
                insort(self.onsets, onset, key=time_of)
                if can_seed(onset):
                    insort(self._seeds, onset, key=time_of)
        return added

    def next_tick_s(self) -> float:
        """When there is next something to do; infinite if nothing is waiting."""
        due = [candidate.last_s + self.window_s for candidate in self._candidates[:1]]
        due += [seed.time + self.window_s for seed in self._seeds[:1]]
        if not due:
            return math.inf
        return (math.floor(max(min(due), self.now_s + self.tick_s / 2) / self.tick_s) + 1) * self.tick_s

    def tick(self, now_s: float, witness: Witness) -> list[Found]:
        """Search from each pick whose window has closed, and decide on those that have waited for rivals."""
        if now_s // FRESH_START_S != self.now_s // FRESH_START_S:
            self.judge.forget_nests()
            self._reopen({onset for candidate in self._candidates for onset in candidate.onsets})
        self.now_s = now_s
        found = []
        while True:
            found += self._search(witness)
            candidate = self._most_urgent()
            if candidate is None:
                break
            if brief := self._too_brief(candidate, witness):
                self.take(brief)
                continue
            if not candidate.looked and self.settings.second_pass:
                self._look_again(candidate, witness)
                continue
            self._candidates.remove(candidate)
            if self.convinces(candidate.trial):
                found += self._accept(candidate, witness)
            elif log.isEnabledFor(logging.DEBUG):
                _explain("rejected", candidate.trial)
        self.forget(now_s)
        return found

    def forget(self, now_s: float) -> None:
        """Drop the onsets that no earthquake can claim any more."""
        del self.onsets[: bisect_left(self.onsets, now_s - 2.5 * self.window_s, key=time_of)]

    def between(self, start_s: float, end_s: float) -> list[Onset]:
        """The onsets of a stretch of time."""
        onsets = self.onsets
        return onsets[bisect_left(onsets, start_s, key=time_of) : bisect_left(onsets, end_s, key=time_of)]

    def take(self, onsets: Iterable[Onset]) -> None:
        """Withdraw onsets that are explained, and with them the candidates that counted on them."""
        taken = set(onsets)
        for onset in taken:
            onset.free = False
        self._reopen(taken)

    def convinces(self, trial: Trial, margin: float = 0.0) -> bool:
        """Whether a trial has the evidence, the stations and the picks that an earthquake needs."""
        return (
            trial.score >= self.settings.min_evidence + margin
            and len(trial.members) >= self.settings.min_picks
            and len({onset.site for onset, _ in trial.members}) >= self.settings.min_stations
        )

    def _admits(self, pick: Pick) -> bool:
        period_s = pick.readings.mean_period_s if pick.readings else None
        shortest_s, longest_s = self.settings.opening_period_s or (0.0, math.inf)
        return pick.weight > 0 and (period_s is None or shortest_s <= period_s <= longest_s)

    def _too_brief(self, candidate: _Candidate, witness: Witness) -> list[Onset]:
        least_s = self.settings.min_duration_s
        if not least_s or candidate.looked:
            return []
        return [onset for onset in candidate.onsets if witness.duration_s(onset, self.now_s) < least_s]

    def _around(self, seed: Onset) -> tuple[list[Onset], float]:
        end_s = seed.time + self.window_s
        return self.between(seed.time - self.window_s / 4, end_s), end_s

    def _search(self, witness: Witness) -> list[Found]:
        count = bisect_left(self._seeds, self.now_s - self.window_s, key=time_of)
        seeds, self._seeds[:count] = self._seeds[:count], []
        least = self.settings.min_evidence - _WORTH_A_LOOK * self.settings.second_pass
        distant = []
        for seed in seeds:
            crowded = seed.rate * self._region.medium.least_error > _CROWDED * seed.as_p
            if crowded and seed.pick.quality < 0.95:
                continue
            rivals = [candidate for candidate in self._candidates if seed in candidate.onsets]
            if not seed.free or any(self._settles(rival, seed) for rival in rivals):
                continue
            onsets, end_s = self._around(seed)
            self._cheapen(self.far_field.coda(onsets))
            states = witness.states(seed.time)
            trial = self.judge.search(onsets, seed, states, end_s, least)
            nearby = trial if trial and self.convinces(trial) else None
            wave = self.far_field.recognise(seed, onsets, states, nearby)
            if wave and not self._is_amid_nearby(seed):
                distant += self._accept_distant(wave, onsets)
            elif trial:
                new = _Candidate(seed, trial)
                if not any(rival.onsets == new.onsets for rival in rivals):
                    insort(self._candidates, new, key=attrgetter("seed.time"))
        return distant

    def _settles(self, rival: _Candidate, seed: Onset) -> bool:
        """Whether a search from one of a trial's picks is needless. That from its first one never is:
        the trial may have been stumbled on from a stray pick, and only be the second best."""
        return self.convinces(rival.trial, _CONVINCING) and seed.time > min(map(time_of, rival.onsets))

    def _is_amid_nearby(self, seed: Onset) -> bool:
        """Whether an onset comes amid the P and S of a convincing earthquake that is not yet decided."""
        return any(
            candidate.seed.time < seed.time < candidate.last_s
            and self.convinces(candidate.trial, _CONVINCING)
            and 1 / 3 <= fmean(phase for _, phase in candidate.trial.members) <= 2 / 3
            for candidate in self._candidates
        )

    def _most_urgent(self) -> _Candidate | None:
        """The oldest candidate that is due, or the best of those that want one of its picks."""
        if not self._candidates:
            return None
        chosen = self._candidates[0]
        while chosen.last_s < self.now_s - self.window_s or chosen is not self._candidates[0]:
            rivals = (other for other in self._candidates if not other.onsets.isdisjoint(chosen.onsets))
            best = max(rivals, key=lambda rival: rival.trial.score)
            if best.trial.score <= chosen.trial.score:
                return chosen
            chosen = best
        return None

    def _look_again(self, candidate: _Candidate, witness: Witness) -> None:
        candidate.looked = True
        onsets, end_s = self._around(candidate.seed)
        if more := list(filter(self._is_news, witness.look_again(candidate.trial, end_s))):
            for found in more:  # where the first pass is busy, the second finds more by chance too
                near = self.between(found.time - _BUSY_S, min(found.time + _BUSY_S, self.now_s))
                found.rate += sum(onset.site == found.site for onset in near) / (2 * _BUSY_S)
            states = witness.states(candidate.seed.time)
            if trial := self.judge.reconsider(candidate.trial, onsets + more, states, end_s):
                candidate.adopt(trial)

    def _is_news(self, found: Onset) -> bool:
        """Whether the second pass saw more than an onset that is taken, or that was weighed at full worth."""
        near_s = 2 * found.sigma + 2 * self._region.medium.least_error
        return not any(
            onset.site == found.site and (not onset.free or onset.pick.quality >= _SURE_QUALITY)
            for onset in self.between(found.time - near_s, found.time + near_s)
        )

    def _accept_distant(self, wave: Event, onsets: list[Onset]) -> list[Found]:
        picked = {(arrival.pick.channel, arrival.pick.time_ns) for arrival in wave.arrivals}
        self.take(onset for onset in onsets if (onset.pick.channel, onset.pick.time_ns) in picked)
        found = [Found(wave, None)] if self.far_field.is_new(wave) else []
        self._cheapen(self.far_field.coda(self.between(-math.inf, self.now_s)))
        return found

    def _accept(self, candidate: _Candidate, witness: Witness) -> list[Found]:
        trial = candidate.trial
        if wave := self.far_field.unmask(trial, witness.states(candidate.seed.time)):
            return self._accept_distant(wave, list(candidate.onsets))
        if log.isEnabledFor(logging.DEBUG):
            _explain("accepted", trial)
        members = candidate.onsets
        for onset in members:
            if onset not in self.onsets:  # from the second pass, which must not find it for another event
                insort(self.onsets, onset, key=time_of)
        self.take(members)
        self.judge.remember(trial)
        self._cheapen(self.judge.shadow(trial, self.between(trial.origin[3], self.now_s)))
        return [Found(self.locator.locate_trial(trial), trial)]

    def _cheapen(self, followers: list[tuple[Onset, float]]) -> None:
        for onset, rate in followers:
            onset.rate += rate
        self._reopen({onset for onset, rate in followers if rate > 0.25 * onset.rate})

    def _reopen(self, changed: set[Onset]) -> None:
        """Search again from the picks of each candidate that has lost or changed one."""
        if not changed:
            return
        stale = [candidate for candidate in self._candidates if not candidate.onsets.isdisjoint(changed)]
        again = {onset for candidate in stale for onset in (candidate.seed, *candidate.onsets)}
        self._candidates = [candidate for candidate in self._candidates if candidate not in stale]
        if again:
            again.update(self._seeds)
            self._seeds = [
                onset for onset in self.onsets if onset in again and onset.free and can_seed(onset)
            ]


def window_s(region: Region, settings: AssociateSettings) -> float:
    """How long an earthquake's picks may take to come in, after the first."""
    crossing_s = region.aperture_km / region.s_speed_km_s + _S_LAG_S_PER_KM * region.medium.reach
    return settings.window_s or min(max(crossing_s, 10.0), 150.0)


def can_seed(onset: Onset) -> bool:
    """Whether an onset is likely enough to be a real P for a search to start from it."""
    return onset.as_p >= 0.4 and onset.pick.quality >= _SEED_QUALITY


def onsets_of(trial: Trial) -> frozenset[Onset]:
    """A trial's onsets, whatever their phases."""
    return frozenset(onset for onset, _ in trial.members)


def _explain(verdict: str, trial: Trial) -> None:
    picks = " ".join(
        f"{onset.pick.station}:{PHASES[phase]}"
        for onset, phase in sorted(trial.members, key=lambda member: member[0].time)
    )
    when = format_time(to_ns(trial.origin[3]), 2)
    log.debug("%s a trial event at %s with evidence %.1f: %s", verdict, when, trial.score, picks)
