"""Butterworth filters, as second-order sections in SciPy's layout: rows of b0 b1 b2 1 a1 a2."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore._kernels.dsp.iir import run_sections
from seiscore.errors import SeiscoreError

Sections = NDArray[np.float64]


def butterworth(
    rate_hz: float, low_hz: float | None = None, high_hz: float | None = None, order: int = 2
) -> Sections:
    """A filter that passes from `low_hz` to `high_hz`; leave one out for a low- or high-pass.

    The order is even, and counts the poles at each corner.
    """
    corners = [corner for corner in (low_hz, high_hz) if corner is not None]
    if not corners or corners != sorted(set(corners)) or corners[0] <= 0 or corners[-1] >= rate_hz / 2:
        raise SeiscoreError(f"filter corners {corners} must rise, and lie between 0 and {rate_hz / 2:g} Hz")
    if order < 2 or order % 2:
        raise SeiscoreError(f"a filter's order must be 2, 4, 6 and so on, not {order}")
    warped = [math.tan(math.pi * corner / rate_hz) for corner in corners]
    # One of each conjugate pair of the analogue low-pass with its corner at 1.
    poles = [cmath.exp(1j * math.pi * (order + 1 + 2 * k) / (2 * order)) for k in range(order // 2)]
    if len(warped) == 2:
        centre, half_width = math.sqrt(warped[0] * warped[1]), (warped[1] - warped[0]) / 2
        shifted = [pole * half_width for pole in poles]
        poles = [pole + sign * cmath.sqrt(pole**2 - centre**2) for pole in shifted for sign in (1, -1)]
        zeros, passed = (1.0, 0.0, -1.0), _to_digital(1j * centre)
    else:
        poles = [pole * warped[0] for pole in poles]
        zeros, passed = ((1.0, 2.0, 1.0), 1 + 0j) if low_hz is None else ((1.0, -2.0, 1.0), -1 + 0j)
    sections = np.array([(*zeros, 1.0, -2 * z.real, abs(z) ** 2) for z in map(_to_digital, poles)])
    sections[0, :3] /= abs(gain_at(sections, cmath.phase(passed) / (2 * math.pi)))
    return sections


def _to_digital(analogue: complex) -> complex:
    return (1 + analogue) / (1 - analogue)


def gain_at(sections: Sections, cycles_per_sample: float) -> complex:
    """The filter's complex gain at one frequency."""
    delay = cmath.exp(-2j * math.pi * cycles_per_sample)
    gain = 1 + 0j
    for b0, b1, b2, a0, a1, a2 in sections.tolist():
        gain *= (b0 + delay * (b1 + delay * b2)) / (a0 + delay * (a1 + delay * a2))
    return gain


class IirFilter:
    """A causal filter that keeps its state, so the input may be cut anywhere."""

    def __init__(self, sections: Sections) -> None:
        self._sections = np.ascontiguousarray(sections, np.float64)
        self._state = np.zeros((len(sections), 2))

    def feed(self, samples: ArrayLike) -> NDArray[np.float64]:
        """Filter the next samples."""
        filtered = np.array(samples, np.float64)
        run_sections(self._sections, self._state, filtered)
        return filtered


def filter_samples(sections: Sections, samples: ArrayLike) -> NDArray[np.float64]:
    """Filter a whole record causally, as if its first value had always been there."""
    values = np.asarray(samples, np.float64)
    offset = values[0] if len(values) else 0.0
    return IirFilter(sections).feed(values - offset) + offset * gain_at(sections, 0.0).real
