"""A stretch of made or restaged ground motion with its truth, and the dice that draw it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft

_T = TypeVar("_T")

LENGTH_S = 40.96
_EDGES_HZ = np.array([1.5, 5, 11, 22, 42])

Span = tuple[float, float]


class Onset(NamedTuple):
    time_s: float
    phase: str
    error_s: float
    """How well the time is known."""
    upward: int = 0
    """The sign of the vertical's first motion; 0 if it is not known."""


@dataclass
class Scene:
    """The vertical first. Times are seconds from the start."""

    rate_hz: float
    samples: np.ndarray
    onsets: list[Onset] = field(default_factory=list)
    unknown: list[Span] = field(default_factory=list)
    """Stretches that may hold onsets without a label."""
    doubtful: list[Span] = field(default_factory=list)
    """Stretches in which only a strong onset may be an earthquake without a label."""
    later: list[Span] = field(default_factory=list)
    """Those of later phases, such as Pg after Pn: onsets, but neither the P nor the S."""
    records: frozenset[int] = frozenset()
    """The numbers of the real records that are in it."""

    @property
    def length_s(self) -> float:
        return len(self.samples[0]) / self.rate_hz

    @property
    def times_s(self) -> np.ndarray:
        return np.arange(self.samples.shape[1], dtype=np.float32) / np.float32(self.rate_hz)

    @property
    def first_s(self) -> float:
        """The time of the first onset, or else the middle."""
        return min((onset.time_s for onset in self.onsets), default=self.length_s / 2)

    def level(self, start_s: float, end_s: float) -> float:
        """The vertical's amplitude in a window, without the microseism."""
        lag = max(round(self.rate_hz / 40), 1)
        first = min(max(round(start_s * self.rate_hz), 0), self.samples.shape[1] - 8 * lag)
        x = self.samples[0, first : max(round(end_s * self.rate_hz), first + 8 * lag)]
        return float(np.std(x[2 * lag :] - 2 * x[lag:-lag] + x[: -2 * lag])) / 2.4 + 1e-12

    def bands(self, start_s: float, end_s: float) -> np.ndarray:
        """The vertical's amplitude in a window, in a few bands."""
        least = round(0.3 * self.rate_hz)
        first = min(max(round(start_s * self.rate_hz), 0), self.samples.shape[1] - least)
        slopes = np.diff(self.samples[0, first : max(round(end_s * self.rate_hz), first + least)])
        power = np.cumsum(np.abs(fft.rfft(slopes * _taper(len(slopes)))) ** 2, dtype=np.float64)
        edges = np.interp(_EDGES_HZ * len(slopes) / self.rate_hz - 0.5, np.arange(len(power)), power)
        return np.asarray(np.sqrt(np.diff(edges)[: 3 + (self.rate_hz > 60)]) / len(slopes) + 1e-12)

    def opening(self, at_s: float) -> np.ndarray:
        """`bands` of what begins at a time, less what was there."""
        after = np.maximum(self.bands(at_s - 0.05, at_s + 0.35), self.bands(at_s - 0.1, at_s + 1))
        return np.asarray(
            np.sqrt(np.maximum(after**2 - self.bands(at_s - 3, at_s - 0.1) ** 2, 0.1 * after**2))
        )

    def shifted(self, by_s: float) -> "Scene":
        """With the same samples, but all of its truth so much later."""
        unknown, doubtful, later = (
            [(start_s + by_s, end_s + by_s) for start_s, end_s in spans]
            for spans in (self.unknown, self.doubtful, self.later)
        )
        onsets = [onset._replace(time_s=onset.time_s + by_s) for onset in self.onsets]
        return replace(self, onsets=onsets, unknown=unknown, doubtful=doubtful, later=later)

    def cut(self, start_s: float, length_s: float = LENGTH_S) -> "Scene":
        """A part of it."""
        first = round(start_s * self.rate_hz)
        samples = self.samples[:, first : first + round(length_s * self.rate_hz)]
        return replace(self.shifted(-first / self.rate_hz), samples=samples)


@cache
def _taper(count: int) -> np.ndarray:
    return np.asarray(np.sin(np.pi * (np.arange(count) + 0.5) / count) * 2**0.5, np.float32)


class Dice:
    """Seeded chance."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def choose(self, items: Sequence[_T]) -> _T:
        return items[int(self.random.random() * len(items))]

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.random.random()

    def spread(self, low: float, high: float) -> float:
        """A number spread evenly on a logarithmic scale."""
        return low * math.pow(high / low, self.random.random())

    def normal(self, *shape: int) -> np.ndarray:
        return self.random.standard_normal(shape, np.float32)

    def wander(self, count: int, step: float, sigma: float) -> np.ndarray:
        """A positive factor whose logarithm takes a new value every `step` samples."""
        knots = self.normal(int(count / step) + 3) * sigma
        logs = np.interp(np.arange(count) / step + self.random.random(), np.arange(len(knots)), knots)
        return np.asarray(np.exp(logs, dtype=np.float32))
