"""Measurements on a distant earthquake's P wave: its lag between stations, and its size."""

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.seismograph import WWSSN_SHORT_PERIOD
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

Floats = NDArray[np.float64]

BEFORE_NS = 15 * SECOND_NS
AFTER_NS = 25 * SECOND_NS
"""The record wanted round each P. It takes in the depth phases of a crustal source, as mb requires."""

_STEP_S = 0.02
_MATCHED_S = (-1.0, 4.0)
_LONGEST_PERIOD_S = 3.0


def align(traces: list[Block], onsets_ns: list[int], max_lag_s: float) -> tuple[Floats, Floats]:
    """For each trace, how much later than `onsets_ns` it matches the stack of the others, and how well."""
    reach, width = round(max_lag_s / _STEP_S) + 1, round((_MATCHED_S[1] - _MATCHED_S[0]) / _STEP_S)
    axis_s = _MATCHED_S[0] + np.arange(-reach, width + reach) * _STEP_S
    rows = np.array([_resample(trace, at_ns, axis_s) for trace, at_ns in zip(traces, onsets_ns, strict=True)])
    shifted = np.lib.stride_tricks.sliding_window_view(rows, width, axis=1)
    norms = np.sqrt(np.einsum("tlw,tlw->tl", shifted, shifted)) + 1e-300
    each, best = np.arange(len(traces)), np.full(len(traces), reach)
    for _ in range(4):
        aligned = shifted[each, best] / norms[each, best, None]
        others = aligned.sum(axis=0) - aligned
        others /= np.linalg.norm(others, axis=1, keepdims=True) + 1e-300
        match = np.einsum("tlw,tw->tl", shifted, others) / norms
        best = 1 + np.argmax(match[:, 1:-1], axis=1)
    before, top, after = (match[each, best + step] for step in (-1, 0, 1))
    between = np.clip((after - before) / np.maximum(2 * (2 * top - before - after), 1e-12), -1, 1)
    return (best - reach + between) * _STEP_S, np.where(top >= np.maximum(before, after), top, 0)


def p_amplitude(trace: Block, p_ns: int) -> tuple[float, float, int] | None:
    """Ground displacement in metres, period and time of the largest swing on a WWSSN short-period trace.

    None unless it is twice the noise, and of a period that mb allows.
    """
    noise = trace.cut(p_ns - 10 * SECOND_NS, p_ns - 2 * SECOND_NS).samples
    signal = trace.cut(p_ns - SECOND_NS, p_ns + AFTER_NS)
    rising = np.diff(signal.samples) > 0
    turns = 1 + np.flatnonzero(rising[1:] != rising[:-1])
    if len(turns) < 2 or not len(noise):
        return None
    swings = np.abs(np.diff(signal.samples[turns])) / 2
    largest = int(np.argmax(swings))
    period_s = 2 * float(turns[largest + 1] - turns[largest]) / trace.rate_hz
    if not swings[largest] > 2 * np.abs(noise).max() or period_s >= _LONGEST_PERIOD_S:
        return None
    ground_m = float(swings[largest] / abs(WWSSN_SHORT_PERIOD.evaluate([1 / period_s])[0]))
    return ground_m, round(period_s, 3), signal.time_of(int(turns[largest]))


def _resample(trace: Block, zero_ns: int, axis_s: Floats) -> Floats:
    times_s = (trace.start_ns - zero_ns) / SECOND_NS + np.arange(len(trace.samples)) / trace.rate_hz
    samples: Floats = np.interp(axis_s, times_s, trace.samples, left=0, right=0)
    return samples
