"""Sorting a stream of picks into earthquakes, the best-supported first.

Theory of operation
-------------------
Each pick is either an arrival of some earthquake or false, and arrives with the rate at which its station
has lately made such picks. A trial origin's *evidence* is the log odds of the first reading over the second,
for all stations together (docs/association.md). The kernels find and weigh trials. This module decides
when to ask them, and which trial gets a pick that several want.

A pick that may be a P is a *seed*. One window after it, when all its earthquake's picks must be in, the
volume around its station is searched, and the best trial becomes a *hypothesis*. That waits one more window
after its last pick, so that every rival for those picks has been formed. Then, of it and its rivals, the
one with the most evidence gets a second pass over the waveforms, and is accepted or dropped.

Accepting an earthquake takes its picks, and raises the false rate of those in its coda. Every hypothesis
that counted on one of them is dissolved into seeds, which are searched again. A burst that fits a plane wave
better is a distant earthquake (`far_field`), whose coda does the same for minutes.

Three things always hold:
- A pick belongs to one earthquake at most, and an accepted earthquake is never taken back.
- Work is done at fixed ticks of the data's time, each seeing only the picks before it. So the result does
  not depend on how the picks were handed in.
- Nothing is remembered for long: picks for 2.5 windows, false rates for minutes, and source clusters until
  the next 00:00 or 12:00 UTC. So a run that starts later comes to give the same catalogue.
"""

import logging
import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from statistics import fmean

from seiscore._kernels.associate.picks import CandidatePick, FalsePickRates
from seiscore._kernels.associate.search import OriginSearch, TrialOrigin
from seiscore.associate.far_field import FarField
from seiscore.associate.settings import AssociateSettings
from seiscore.associate.trials import Recordings, can_seed, locate_trial, picks_of, time_of
from seiscore.distant.plane_waves import DistantSettings
from seiscore.event import Event, Pick
from seiscore.locate.locator import Locator
from seiscore.locate.region import Region
from seiscore.times import EARLIEST_NS, HOUR_NS, LATEST_NS, SECOND_NS, format_time, to_ns

log = logging.getLogger(__name__)

FRESH_START_NS = 12 * HOUR_NS
"""At 00:00 and 12:00 UTC, source clusters are forgotten. A swarm would otherwise hand them on for ever."""

_TICKS_PER_WINDOW = 4
_KEPT_WINDOWS = 2.5  # a seed's window, the wait for rivals, and a tick on either side
_S_LAG_S_PER_KM = 0.12  # in the crust
_SURE_QUALITY = 0.6  # the second pass can add nothing to such a pick
_CERTAIN_QUALITY = 0.95
_CROWDED = 0.006  # false picks within the least timing error: so many that one more suggests nothing
_BUSY_S = 15.0  # either side of a find of the second pass, over which the first pass's picks are counted
_FOUND_PER_PICK = 3.0  # for each onset that triggers there, the second pass sees about this many
_SECOND_PASS_GAIN = 8.0  # how far short of the evidence needed a trial may be before the second pass
_CLEAR_MARGIN = 6.0  # with this much to spare, a trial's other picks need no search of their own
_STALE_SHARE = 0.25  # a smaller change in a pick's false rate is not worth a new search


@dataclass(frozen=True, slots=True)
class Found:
    """An earthquake, and the trial that it came from."""

    event: Event
    trial: TrialOrigin | None
    """None for a distant earthquake."""


@dataclass(slots=True, eq=False)
class _Hypothesis:
    seed: CandidatePick
    trial: TrialOrigin
    picks: frozenset[CandidatePick] = field(init=False)
    last_ns: int = field(init=False)
    had_second_pass: bool = False

    def __post_init__(self) -> None:
        self.adopt(self.trial)

    def adopt(self, trial: TrialOrigin) -> None:
        self.trial, self.picks = trial, picks_of(trial)
        self.last_ns = max(self.seed.time_ns, *map(time_of, self.picks))


class Associator:
    """Picks in, earthquakes out, one to two windows later."""

    def __init__(self, locator: Locator, settings: AssociateSettings, distant: DistantSettings) -> None:
        self.locator, self.settings = locator, settings
        region = self._region = locator.region
        self.origins = OriginSearch(region.times, region.neighbours())
        self.window_s = window_s(region, settings)
        self.window_ns, self.kept_ns = to_ns(self.window_s), to_ns(_KEPT_WINDOWS * self.window_s)
        self.picks: list[CandidatePick] = []
        """In time order, from those that may still join an event to those after the last tick."""
        self.far_field = FarField(locator, distant, settings.min_evidence)
        self._now_ns = EARLIEST_NS
        self._false_rates = FalsePickRates(len(region.sites))
        self._seeds: list[CandidatePick] = []
        self._hypotheses: list[_Hypothesis] = []

    def add(self, picks: Iterable[Pick]) -> list[CandidatePick]:
        """Take picks in time order. Returns those that were admitted."""
        added = []
        for pick in filter(self._admits, picks):
            if placed := self._region.station_site(pick):
                added.append(candidate := self._false_rates.add(pick, *placed))
                insort(self.picks, candidate, key=time_of)
                if can_seed(candidate):
                    insort(self._seeds, candidate, key=time_of)
        return added

    def next_tick_ns(self) -> int:
        """When there is next something to do; `LATEST_NS` if nothing is waiting."""
        waiting = [one.last_ns for one in self._hypotheses[:1]] + [seed.time_ns for seed in self._seeds[:1]]
        if not waiting:
            return LATEST_NS
        after_ns = max(min(waiting) + self.window_ns, self._now_ns + self.window_ns // _TICKS_PER_WINDOW // 2)
        seconds, ticks = (self.window_s / _TICKS_PER_WINDOW).as_integer_ratio()  # exact, back to 1970
        return (after_ns * ticks // (seconds * SECOND_NS) + 1) * seconds * SECOND_NS // ticks

    def tick(self, now_ns: int, recordings: Recordings) -> list[Found]:
        """Search from each seed whose window has closed, and decide on what has waited for its rivals."""
        if now_ns // FRESH_START_NS != self._now_ns // FRESH_START_NS:
            self.origins.forget_clusters()
            self._dissolve({pick for hypothesis in self._hypotheses for pick in hypothesis.picks})
        self._now_ns = now_ns
        found = []
        while True:
            found += self._search(recordings)
            hypothesis = self._most_urgent()
            if hypothesis is None:
                break
            if brief := self._too_brief(hypothesis, recordings):
                self.take(brief)
            elif not hypothesis.had_second_pass and self.settings.second_pass:
                self._second_pass(hypothesis, recordings)
            else:
                self._hypotheses.remove(hypothesis)
                if self.is_enough(hypothesis.trial):
                    found += self._accept(hypothesis, recordings)
                else:
                    _explain("rejected", hypothesis.trial)
        self.forget(now_ns)
        return found

    def forget(self, now_ns: int) -> None:
        """Drop the picks that no earthquake can claim any more."""
        del self.picks[: bisect_left(self.picks, now_ns - self.kept_ns, key=time_of)]

    def between(self, start_ns: int, end_ns: int) -> list[CandidatePick]:
        """The picks of a stretch of time."""
        picks = self.picks
        return picks[bisect_left(picks, start_ns, key=time_of) : bisect_left(picks, end_ns, key=time_of)]

    def take(self, picks: Iterable[CandidatePick]) -> None:
        """Withdraw picks that are explained, and with them the hypotheses that counted on them."""
        taken = set(picks)
        for pick in taken:
            pick.is_free = False
        self._dissolve(taken)

    def is_enough(self, trial: TrialOrigin, margin: float = 0.0) -> bool:
        """Whether a trial has the evidence, the stations and the picks that an earthquake needs."""
        return (
            trial.evidence >= self.settings.min_evidence + margin
            and len(trial.arrivals) >= self.settings.min_picks
            and len({pick.site for pick, _ in trial.arrivals}) >= self.settings.min_stations
        )

    def _admits(self, pick: Pick) -> bool:
        period_s = pick.readings.mean_period_s if pick.readings else None
        shortest_s, longest_s = self.settings.opening_period_s or (0.0, math.inf)
        return pick.weight > 0 and (period_s is None or shortest_s <= period_s <= longest_s)

    def _too_brief(self, hypothesis: _Hypothesis, recordings: Recordings) -> list[CandidatePick]:
        least_s = self.settings.min_duration_s
        if not least_s or hypothesis.had_second_pass:
            return []
        return [pick for pick in hypothesis.picks if recordings.duration_s(pick, self._now_ns) < least_s]

    def _around(self, seed: CandidatePick) -> tuple[list[CandidatePick], int]:
        end_ns = seed.time_ns + self.window_ns
        return self.between(seed.time_ns - self.window_ns // 4, end_ns), end_ns

    def _search(self, recordings: Recordings) -> list[Found]:
        count = bisect_left(self._seeds, self._now_ns - self.window_ns, key=time_of)
        seeds, self._seeds[:count] = self._seeds[:count], []
        least = self.settings.min_evidence - _SECOND_PASS_GAIN * self.settings.second_pass
        distant = []
        for seed in seeds:
            crowded = seed.false_rate * self._region.times.least_error_s > _CROWDED * seed.as_p
            if crowded and seed.pick.quality < _CERTAIN_QUALITY:
                continue
            rivals = [hypothesis for hypothesis in self._hypotheses if seed in hypothesis.picks]
            if not seed.is_free or any(self._explains(rival, seed) for rival in rivals):
                continue
            picks, end_ns = self._around(seed)
            self._raise_false_rates(self.far_field.coda_rates(picks))
            states = recordings.states(seed.time_ns)
            trial = self.origins.search(picks, seed, states, end_ns, least)
            nearby = trial if trial and self.is_enough(trial) else None
            wave = self.far_field.recognise(seed, picks, states, nearby)
            if wave and not self._is_amid_nearby(seed):
                distant += self._accept_distant(wave, picks)
            elif trial:
                new = _Hypothesis(seed, trial)
                if not any(rival.picks == new.picks for rival in rivals):
                    insort(self._hypotheses, new, key=attrgetter("seed.time_ns"))
        return distant

    def _explains(self, rival: _Hypothesis, seed: CandidatePick) -> bool:
        """Whether a search from one of a trial's picks is needless. That from its first one never is:
        the trial may have been stumbled on from a stray pick, and only be the second best. Nor is that
        from a likely P which the trial takes for an S."""
        if seed.as_p > seed.as_s and (seed, "S") in rival.trial.arrivals:
            return False
        return self.is_enough(rival.trial, _CLEAR_MARGIN) and seed.time_ns > min(map(time_of, rival.picks))

    def _is_amid_nearby(self, seed: CandidatePick) -> bool:
        """Whether a pick comes amid the P and S of a clear earthquake that is not yet decided."""
        return any(
            hypothesis.seed.time_ns < seed.time_ns < hypothesis.last_ns
            and self.is_enough(hypothesis.trial, _CLEAR_MARGIN)
            and 1 / 3 <= fmean(phase == "S" for _, phase in hypothesis.trial.arrivals) <= 2 / 3
            for hypothesis in self._hypotheses
        )

    def _most_urgent(self) -> _Hypothesis | None:
        """The oldest hypothesis that is due, or the best of those that want one of its picks."""
        if not self._hypotheses:
            return None
        chosen = self._hypotheses[0]
        while chosen.last_ns < self._now_ns - self.window_ns or chosen is not self._hypotheses[0]:
            rivals = (other for other in self._hypotheses if not other.picks.isdisjoint(chosen.picks))
            best = max(rivals, key=lambda rival: rival.trial.evidence)
            if best.trial.evidence <= chosen.trial.evidence:
                return chosen
            chosen = best
        return None

    def _second_pass(self, hypothesis: _Hypothesis, recordings: Recordings) -> None:
        hypothesis.had_second_pass = True
        picks, end_ns = self._around(hypothesis.seed)
        if more := list(filter(self._is_new, recordings.second_pass(hypothesis.trial, end_ns))):
            busy_ns = to_ns(_BUSY_S)
            for found in more:  # where the first pass is busy, the second makes more false picks too
                near = self.between(found.time_ns - busy_ns, min(found.time_ns + busy_ns, self._now_ns))
                picked = sum(pick.site == found.site for pick in near)
                found.false_rate += _FOUND_PER_PICK * picked / (2 * _BUSY_S)
            states = recordings.states(hypothesis.seed.time_ns)
            if trial := self.origins.refit(hypothesis.trial, picks + more, states, end_ns):
                hypothesis.adopt(trial)

    def _is_new(self, found: CandidatePick) -> bool:
        """Whether the second pass saw more than a pick that is taken, or that was weighed at full worth."""
        near_ns = to_ns(2 * found.error_s + 2 * self._region.times.least_error_s)
        return not any(
            other.site == found.site and (not other.is_free or other.pick.quality >= _SURE_QUALITY)
            for other in self.between(found.time_ns - near_ns, found.time_ns + near_ns)
        )

    def _accept_distant(self, wave: Event, picks: Iterable[CandidatePick]) -> list[Found]:
        picked = {(arrival.pick.channel, arrival.pick.time_ns) for arrival in wave.arrivals}
        self.take(one for one in picks if (one.pick.channel, one.time_ns) in picked)
        found = [Found(wave, None)] if self.far_field.is_new(wave) else []
        self._raise_false_rates(self.far_field.coda_rates(self.between(EARLIEST_NS, self._now_ns)))
        return found

    def _accept(self, hypothesis: _Hypothesis, recordings: Recordings) -> list[Found]:
        trial = hypothesis.trial
        if wave := self.far_field.reclassify(trial, recordings.states(hypothesis.seed.time_ns)):
            return self._accept_distant(wave, hypothesis.picks)
        _explain("accepted", trial)
        for pick in hypothesis.picks:
            if pick not in self.picks:  # from the second pass, which must not find it for another event
                insort(self.picks, pick, key=time_of)
        self.take(hypothesis.picks)
        self.origins.add_to_clusters(trial)
        self._raise_false_rates(self.origins.coda_rates(trial, self.between(trial.time_ns, self._now_ns)))
        return [Found(locate_trial(self.locator, trial), trial)]

    def _raise_false_rates(self, rates: list[tuple[CandidatePick, float]]) -> None:
        for pick, rate in rates:
            pick.false_rate += rate
        self._dissolve({pick for pick, rate in rates if rate > _STALE_SHARE * pick.false_rate})

    def _dissolve(self, changed: set[CandidatePick]) -> None:
        """Search again from the picks of each hypothesis that has lost or changed one."""
        if not changed:
            return
        stale = [hypothesis for hypothesis in self._hypotheses if not hypothesis.picks.isdisjoint(changed)]
        again = {pick for hypothesis in stale for pick in (hypothesis.seed, *hypothesis.picks)}
        self._hypotheses = [hypothesis for hypothesis in self._hypotheses if hypothesis not in stale]
        if again:
            again.update(self._seeds)
            self._seeds = [pick for pick in self.picks if pick in again and pick.is_free and can_seed(pick)]


def window_s(region: Region, settings: AssociateSettings) -> float:
    """How long an earthquake's picks may take to come in, after the first."""
    crossing_s = region.aperture_km / region.s_speed_km_s + _S_LAG_S_PER_KM * region.times.reach_km
    return settings.window_s or min(max(crossing_s, 10.0), 150.0)


def _explain(decision: str, trial: TrialOrigin) -> None:
    if log.isEnabledFor(logging.DEBUG):
        arrivals = sorted(trial.arrivals, key=lambda arrival: arrival[0].time_ns)
        picks = " ".join(f"{candidate.pick.station}:{phase}" for candidate, phase in arrivals)
        when = format_time(trial.time_ns, 2)
        log.debug("%s a trial event at %s with evidence %.1f: %s", decision, when, trial.evidence, picks)
