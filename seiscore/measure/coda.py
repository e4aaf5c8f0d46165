"""How long an earthquake's coda lasts, or would have lasted had nothing cut it short."""

import numpy as np
from numpy.typing import NDArray

from seiscore.times import SECOND_NS
from seiscore.waveform import Block

NOISE_NS = 10 * SECOND_NS
"""How far before P the quiet level is sought."""

_BIN_S = 1.0
_END_OVER_NOISE = 1.5
# Md grows as twice the logarithm of duration and ML as that of amplitude. They agree if codas fall as 1/t².
_DECAY = 2.0
_ABSORPTION_S = 300.0  # Q / (pi f) in rock that absorbs little; it shortens only codas of minutes
_LAPSES_S = np.geomspace(0.1, 10_000, 100)


def coda_end_ns(p_ns: int, s_ns: int) -> int:
    """How far the coda is followed. The rest is extrapolated, so that a result need not wait for it."""
    return p_ns + max(20 * SECOND_NS, 3 * (s_ns - p_ns))


def coda_duration_s(trace: Block, origin_ns: int, p_ns: int, s_ns: int, min_snr: float) -> float | None:
    """Seconds from P until the filtered trace is back near the quiet level; None if it never stood out."""
    width = max(round(_BIN_S * trace.rate_hz), 1)
    p_index, s_index = trace.index_at(p_ns), trace.index_at(s_ns)
    before = _levels(trace.samples[p_index % width : p_index], width)[1:]  # the filter settles in the first
    after = _levels(trace.samples[s_index:], width)
    if not len(before) or not len(after):
        return None
    # The lower quartile finds the quiet between the shocks of a swarm.
    quiet = float(np.sort(before)[len(before) // 4])
    s_minus_p = (s_ns - p_ns) / SECOND_NS
    top = int(np.argmax(after[: 2 + int(s_minus_p / 2 / _BIN_S)]))
    if not after[top] > max(min_snr, _END_OVER_NOISE) * quiet > 0 or not np.isfinite(after).all():
        return None

    end_level = _END_OVER_NOISE * quiet
    coda = after[top:]
    # The coda is over when it reaches the quiet, or when another shock triples its level.
    over = (coda < end_level) | (coda > 3 * np.minimum.accumulate(coda))
    count = max(int(np.argmax(over)), 1) if over.any() else len(coda)
    lapse_s = max(s_ns - origin_ns, 0) / SECOND_NS + (top + np.arange(count) + 0.5) * width / trace.rate_hz
    # How far the coda has yet to fall, once the noise's power is taken out of it.
    to_fall = np.log((coda[:count] ** 2 - quiet**2) / (end_level**2 - quiet**2)) / 2
    ends = np.sort((_fallen(lapse_s) + to_fall)[count // 2 :])
    end_s = float(np.interp(ends[len(ends) // 2], _fallen(_LAPSES_S), _LAPSES_S))
    return max(end_s - (p_ns - origin_ns) / SECOND_NS, s_minus_p, 1 / trace.rate_hz)


def _fallen(lapse_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Minus the logarithm of a coda's amplitude at a time after the origin, but for a constant."""
    return _DECAY * np.log(lapse_s) + lapse_s / _ABSORPTION_S


def _levels(samples: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """The mean absolute value of each whole bin."""
    levels: NDArray[np.float64] = np.abs(samples[: len(samples) // width * width]).reshape(-1, width).mean(1)
    return levels
