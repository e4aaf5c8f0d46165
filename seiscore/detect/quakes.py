"""From the chances of P and S along a record to its earthquakes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seiscore.detect.envelope import STEP_CELLS, Floats

# A step is 0.08 s at a time scale of 1.
_P_REACH_STEPS, _S_REACH_STEPS = 6, 10  # on either side of a peak, as far as its time may be off
_NEAR_STEPS = 750
_LEAST_CHANCE = 0.02
# The log odds of an earthquake over a noise transient, by the chances of its P and S and the logarithm of its
# rise. A logistic regression on left-out records gave these; docs/picker-model.md says what they cost.
_PER_P, _PER_S, _PER_RISE, _NEEDED = 5.0, 3.5, 1.1, 5.2
_MOST_LOWERED = 0.4


@dataclass(frozen=True, slots=True)
class Peak:
    """An onset, the steps that it may be in, and the chance that it is."""

    step: int
    first: int
    end: int
    chance: float


@dataclass(frozen=True, slots=True)
class Quake:
    """A P, and its S if one was found."""

    p: Peak
    s: Peak | None
    size: float
    """Its largest amplitude, over the record's quiet level."""
    is_likely: bool
    """A lone record has no network to sort out the rest."""
    weight: float = 1.0
    """Lower beside a stronger earthquake, around which false onsets abound."""


def quakes_in(chances: Floats, rise: Floats) -> list[Quake]:
    """`chances` is what the record's network gives, and `rise` each cell's amplitude over the quiet level."""
    ps, ss = _peaks(chances[:, 0], _P_REACH_STEPS), _peaks(chances[:, 1], _S_REACH_STEPS)
    level = np.convolve(rise, np.full(6, 1 / 6))[2::STEP_CELLS][: len(chances)]
    s_of, quakes = _pairs(ps, ss, chances[:, 2], level), []
    for p in ps:
        s = s_of.get(p)
        following = (one.step - 1 for one in ps if one.step > p.step and one.chance > 0.5)
        end = min(next(following, len(level)), s.step + 10 + (s.step - p.step) // 2 if s else p.step + 30)
        size = float(level[p.step : max(end, p.step + 1)].max())
        before = float(np.median(level[max(p.step - 40, 0) : p.step + 1]))
        log_odds = _PER_P * p.chance + _PER_S * (s.chance if s else 0) + _PER_RISE * math.log(size / before)
        quakes.append(Quake(p, s, size, log_odds > _NEEDED))
    likely = [quake for quake in quakes if quake.is_likely]
    return [_weighed(quake, likely) if quake.is_likely else quake for quake in quakes]


def _peaks(chances: Floats, reach: int) -> list[Peak]:
    """In time order. The highest takes what is within its reach first."""
    smooth = np.convolve(chances, np.hanning(7) / 3)[3:-3]
    is_top = np.r_[False, (smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]), False]
    tops = np.flatnonzero(is_top & (smooth > _LEAST_CHANCE / reach / 2)).tolist()
    left, peaks = chances.copy(), []
    for step in sorted(tops, key=lambda step: -smooth[step]):
        first, end = max(step - reach, 0), min(step + reach + 1, len(left))
        if left[step] and (chance := float(left[first:end].sum())) > _LEAST_CHANCE:
            peaks.append(Peak(step, first, end, min(chance, 1.0)))
        left[first:end] = 0
    return sorted(peaks, key=lambda peak: peak.step)


def _pairs(ps: list[Peak], ss: list[Peak], between: Floats, level: Floats) -> dict[Peak, Peak]:
    """A likely P and a likely, strong S belong together if the earthquake goes on between them."""
    smooth = np.convolve(between, np.full(3, 1 / 3))[2:]
    worths = []
    for p in ps:
        lowest = np.minimum.accumulate(smooth[p.step + 1 :])
        for s in (one for one in ss if one.step > p.step + 1):
            if (joined := lowest[max(s.step - p.step - 7, 0)]) < _LEAST_CHANCE:
                break
            worths.append((p.chance * s.chance * math.sqrt(joined * level[s.step : s.step + 20].max()), p, s))
    s_of: dict[Peak, Peak] = {}
    taken = set()
    for _, p, s in sorted(worths, key=lambda worth: -worth[0]):
        if p not in s_of and s not in taken:
            s_of[p] = s
            taken.add(s)
    return s_of


def _weighed(quake: Quake, others: list[Quake]) -> Quake:
    largest = max(one.size for one in others if abs(one.p.step - quake.p.step) < _NEAR_STEPS)
    return replace(quake, weight=1 - _MOST_LOWERED * (1 - math.sqrt(quake.size / largest)))
