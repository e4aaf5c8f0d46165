"""Amplitude spectra, power spectral densities and spectrograms of evenly spaced samples."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TAPERED_FRACTION = 0.1
"""Of an amplitude spectrum's window, half at each end."""
_SAMPLES_AT_ONCE = 1 << 19
_TRANSIENT_RATIO = 15  # steady noise passes this many times its median in one segment of 30,000


def amplitude_spectrum(samples: NDArray[Any], rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies above zero and the Fourier amplitude there, in the samples' unit per hertz.

    The linear trend is removed and the ends are tapered with a cosine.
    """
    count = len(samples)
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) / (count - 1)
    taper = 0.5 - 0.5 * np.cos(np.pi * np.minimum(2 * from_end / TAPERED_FRACTION, 1.0))
    amplitudes = np.abs(np.fft.rfft(detrended(samples) * taper)) / rate_hz
    return _frequencies(count, rate_hz), amplitudes[1:]


def power_density(stretches: Sequence[NDArray[Any]], rate_hz: float, segment: int) -> tuple[Floats, Floats]:
    """Frequencies above zero and Welch's one-sided power spectral density, in the unit squared per hertz.

    Segments of `segment` samples overlap by half and never span two stretches, so a gap adds nothing.
    At least one stretch must hold a whole segment.
    """
    total, count = np.zeros(segment // 2), 0
    for samples in stretches:
        for powers in _periodograms(samples, rate_hz, segment, segment - segment // 2):
            total += powers.sum(axis=0)
            count += len(powers)
    return _frequencies(segment, rate_hz), total / count


def background_density(
    stretches: Sequence[NDArray[Any]], rate_hz: float, segment: int
) -> tuple[Floats, Floats]:
    """As `power_density`, but each frequency leaves out the segments that a transient lifts."""
    step = segment - segment // 2
    rows = [powers for samples in stretches for powers in _periodograms(samples, rate_hz, segment, step)]
    means = []
    for first in range(0, segment // 2, 1024):
        powers = np.concatenate([part[:, first : first + 1024] for part in rows])
        means.append(powers.mean(axis=0, where=powers <= _TRANSIENT_RATIO * np.median(powers, axis=0)))
    return _frequencies(segment, rate_hz), np.concatenate(means)


def spectrogram(
    samples: NDArray[Any], rate_hz: float, segment: int, step: int
) -> tuple[Floats, Floats, Floats]:
    """Seconds from the first sample to each segment's middle, frequencies, and a row of density a segment."""
    powers = np.concatenate(list(_periodograms(samples, rate_hz, segment, step)))
    return (np.arange(len(powers)) * step + segment / 2) / rate_hz, _frequencies(segment, rate_hz), powers


def smooth_by_octaves(frequencies_hz: Floats, values: Floats, per_octave: int) -> tuple[Floats, Floats]:
    """Means over bands of equal width on a logarithmic axis."""
    band = np.floor(np.log2(frequencies_hz) * per_octave)
    _, firsts, counts = np.unique(band, return_index=True, return_counts=True)
    return np.add.reduceat(frequencies_hz, firsts) / counts, np.add.reduceat(values, firsts) / counts


def _frequencies(count: int, rate_hz: float) -> Floats:
    return np.arange(1, count // 2 + 1, dtype=np.float64) * (rate_hz / count)


def detrended(samples: NDArray[Any]) -> Floats:
    """Each row less its least-squares line."""
    centred: Floats = samples - samples.mean(axis=-1, keepdims=True, dtype=np.float64)
    ramp = np.arange(samples.shape[-1]) - (samples.shape[-1] - 1) / 2
    centred -= (centred @ ramp / (ramp @ ramp))[..., np.newaxis] * ramp
    return centred


def _periodograms(samples: NDArray[Any], rate_hz: float, segment: int, step: int) -> Iterator[Floats]:
    if len(samples) < segment:
        return
    hann = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(segment) / segment)
    scale = np.full(segment // 2, 2 / (rate_hz * (hann @ hann)))
    if segment % 2 == 0:
        scale[-1] /= 2  # the Nyquist frequency has no negative twin
    rows = sliding_window_view(samples, segment)[::step]
    at_once = max(1, _SAMPLES_AT_ONCE // segment)
    for first in range(0, len(rows), at_once):
        yield np.abs(np.fft.rfft(detrended(rows[first : first + at_once]) * hann)[:, 1:]) ** 2 * scale
