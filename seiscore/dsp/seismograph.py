"""Recursive filters that turn a channel's counts into what a standard seismograph would have drawn."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median  # NumPy's would import numpy.ma, and slow the start

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore._kernels.dsp.peaks import MAX_SECTIONS, Seismograph
from seiscore.network.response import Response


@dataclass(frozen=True, slots=True)
class Instrument:
    """A seismograph's response to ground displacement."""

    poles: tuple[complex, ...]
    """In rad/s."""
    zeros_at_origin: int
    gain: float

    def evaluate(self, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        """Metres of trace per metre of ground."""
        s = 2j * np.pi * np.asarray(frequencies_hz, dtype=np.float64)
        response: NDArray[np.complex128] = self.gain * s**self.zeros_at_origin / _product(s, self.poles)
        return response


# The IASPEI standards of 2013: period 0.8 s, damping 0.7, magnification 2080; and unit gain at 1 Hz.
WOOD_ANDERSON = Instrument((-5.49779 + 5.60886j, -5.49779 - 5.60886j), 2, 2080.0)
WWSSN_SHORT_PERIOD = Instrument((-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08), 3, 532.14)

_NARROW_HZ = 2.0  # well above the microseisms, and below the corner frequency of any shock that they hide
_HIGHEST_PROBED_HZ, _HIGHEST_CORRECTED_HZ = 10.0, 120.0
_INTEGRATOR_ZERO = -1 / 7  # Al-Alaoui's: keeps a digital integrator's gain true to 1% up to 0.4 of the rate


def imitate(
    instrument: Instrument, response: Response | None, rate_hz: float, high_pass_hz: float
) -> Seismograph | None:
    """The filter from counts to metres of trace, with a two-pole high-pass; None if there can be none.

    Without a response, counts are taken as m/s. The sensor's poles and zeros are undone where they shape
    the band; the rest of its response counts by its gain there.
    """
    top_hz = min(_HIGHEST_CORRECTED_HZ, rate_hz / 4)
    if top_hz < 2 * high_pass_hz or (response and not response.is_motion):
        return None
    probe_hz = min(top_hz / 2, max(_HIGHEST_PROBED_HZ, 4 * high_pass_hz)) * np.geomspace(1 / 8, 1, 7)
    s = 2j * np.pi * probe_hz
    poles, zeros = [*instrument.poles, *_butterworth(high_pass_hz)], []
    wanted = instrument.evaluate(probe_hz) * s**2 / _product(s, _butterworth(high_pass_hz)) / s
    if response is not None:
        sensor = np.abs(response.evaluate(probe_hz))
        if not np.all(np.isfinite(sensor) & (sensor > 0)):
            return None
        wanted /= sensor
        zeros = _in_band(response.poles, high_pass_hz / 4, top_hz)
        poles += _in_band(response.zeros, high_pass_hz / 4, top_hz)
    # What the roots leave unexplained is a power of frequency, whatever unit the sensor measures.
    rest = np.abs(wanted * _product(s, poles) / _product(s, zeros))
    at_origin = round(float(median(np.diff(np.log(rest)) / np.diff(np.log(probe_hz)))))
    if at_origin < 0 or max(len(poles), len(zeros) + at_origin) > 2 * MAX_SECTIONS:
        return None
    wide = _sections([*zeros, *[0j] * at_origin], poles, rate_hz, probe_hz, np.abs(wanted))
    narrow_poles = _butterworth(min(_NARROW_HZ, top_hz / 2))
    narrow = _sections([0j, 0j], narrow_poles, rate_hz, probe_hz, np.abs(s**2 / _product(s, narrow_poles)))
    return Seismograph(wide, narrow[0], math.ceil(settling_s(high_pass_hz) * rate_hz))


def settling_s(high_pass_hz: float) -> float:
    """How long before a window the filter must start."""
    return max(1.0, 1 / high_pass_hz)


def _butterworth(corner_hz: float) -> list[complex]:
    return [cmath.rect(2 * math.pi * corner_hz, angle * math.pi) for angle in (0.75, -0.75)]


def _product(s: NDArray[np.complexfloating], roots: Sequence[complex]) -> NDArray[np.complex128]:
    product: NDArray[np.complex128] = np.prod(s[..., None] - np.array(roots, dtype=complex), axis=-1)
    return product


def _in_band(roots: Sequence[complex], low_hz: float, high_hz: float) -> list[complex]:
    """The roots between two frequencies, mirrored into the stable half plane, which keeps their gain."""
    kept = (root for root in roots if low_hz < abs(root) / (2 * math.pi) < high_hz)
    return [complex(-max(abs(root.real), 0.05 * abs(root)), root.imag) for root in kept]


def _sections(
    zeros: Sequence[complex],
    poles: Sequence[complex],
    rate_hz: float,
    probe_hz: NDArray[np.float64],
    gains: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Second-order sections by the matched z-transform, scaled to the gains at the probed frequencies."""
    tops, bottoms = ([cmath.exp(root / rate_hz) for root in roots] for roots in (zeros, poles))
    tops += [_INTEGRATOR_ZERO] * (len(poles) - len(zeros))
    bottoms += [_INTEGRATOR_ZERO] * (len(zeros) - len(poles))
    count = max(len(_quadratics(tops)), len(_quadratics(bottoms)))
    b, a = (np.array([*_quadratics(roots), *[(1.0, 0.0, 0.0)] * count][:count]) for roots in (tops, bottoms))
    delays = np.exp(-2j * np.pi * probe_hz / rate_hz) ** np.arange(3)[:, None]
    b[0] *= median(gains / np.abs(np.prod((b @ delays) / (a @ delays), axis=0)))
    return np.ascontiguousarray(np.hstack([b, a[:, 1:]]))


def _quadratics(roots: Sequence[complex]) -> list[tuple[float, float, float]]:
    """Real polynomials of two roots each: conjugates together, and the real ones in pairs."""
    pairs = [(1.0, -2 * root.real, abs(root) ** 2) for root in roots if root.imag > 1e-12]
    real = sorted((root.real for root in roots if abs(root.imag) <= 1e-12), reverse=True)
    return pairs + [(1.0, -p - q, p * q) for p, q in zip(real[::2], [*real[1::2], 0.0], strict=False)]
