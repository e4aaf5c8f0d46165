"""Calibration against a known sensor that stands beside the unknown one and feels the same ground."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from seiscore.calibrate.analysis import is_determined
from seiscore.calibrate.fit import (
    TRIAL_DAMPINGS,
    Vector,
    jacobian_at,
    minimise,
    standard_errors,
    trial_periods_s,
)
from seiscore.calibrate.records import MIN_SAMPLES, check_not_clipped, unbroken_pieces
from seiscore.calibrate.result import Calibration, MeasuredResponse, Pendulum, Refusal
from seiscore.calibrate.spectra import Spectrum, Stretch, band_ratios, log_bands
from seiscore.dsp.spectra import detrended
from seiscore.times import to_ns
from seiscore.waveform import Block

# Noise on the reference lowers the amplitude by up to 1 - coherence.
_LEAST_COHERENCE = 0.9
_LEAST_BINS = 12
_LEAST_BANDS = 3
_BAND_OF_NYQUIST = 0.8
_MAX_CORNER_MISFIT = 0.05


def compare(
    blocks: Sequence[Block], reference: Sequence[Block], reference_response: Callable[[Vector], Spectrum]
) -> Calibration:
    """A channel's response, from ground motion recorded together with a reference of known response."""
    record, known = unbroken_pieces(blocks, "the record"), unbroken_pieces(reference, "the reference")
    stretches = _common_stretches(record, known)
    if not stretches:
        raise Refusal(
            "unusable", "the record and the reference share no time; give records of the same hours"
        )
    for pieces in (record, known):
        check_not_clipped(pieces)
    delay_s = _clock_difference_s(max(stretches, key=lambda stretch: len(stretch.response)))
    if delay_s:
        moved = [replace(piece, start_ns=piece.start_ns + to_ns(delay_s)) for piece in known]
        stretches = _common_stretches(record, moved) or stretches
    frequencies_hz = np.concatenate([stretch.frequencies_hz for stretch in stretches])
    order = np.argsort(frequencies_hz)
    frequencies_hz = frequencies_hz[order]
    output = np.concatenate([stretch.response for stretch in stretches])[order]
    source = np.concatenate([stretch.drive for stretch in stretches])[order]
    # A band in which one or two frequencies hold all the power is coherent with anything.
    power = np.abs(source) ** 2
    bands = [
        (start, end)
        for start, end in log_bands(frequencies_hz, _LEAST_BINS)
        if power[start:end].sum() > 3 * power[start:end].max()
    ]
    ratios = band_ratios(frequencies_hz, output, source, bands, _LEAST_COHERENCE)
    if len(ratios.values) < _LEAST_BANDS:
        raise Refusal(
            "too noisy",
            "the two sensors do not record the same motion; check that they stand together and point the "
            "same way, or record for longer",
        )
    measured = replace(ratios, values=ratios.values * reference_response(ratios.frequencies_hz))
    pendulum, misfit = _fit_corner(measured) or (None, None)
    sensitivity = pendulum.gain if pendulum else None
    start_ns = stretches[0].record.start_ns
    return Calibration(record[0].channel, start_ns, pendulum, misfit, measured, delay_s, sensitivity)


def _common_stretches(record: Sequence[Block], known: Sequence[Block]) -> list[Stretch]:
    stretches = []
    for whole in record:
        for other in known:
            start_ns, end_ns = max(whole.start_ns, other.start_ns), min(whole.end_ns, other.end_ns)
            pair = whole.cut(start_ns, end_ns), other.cut(start_ns, end_ns)
            if all(len(part.samples) >= MIN_SAMPLES for part in pair):
                stretch = Stretch.of(*(_tapered(part, start_ns, end_ns) for part in pair))
                stretches.append(stretch.below(_BAND_OF_NYQUIST * stretch.frequencies_hz[-1]))
    return stretches


def _tapered(part: Block, start_ns: int, end_ns: int) -> Block:
    """Cosine ends, so that the microseisms do not leak into quieter bands."""
    first, last = ((time_ns - start_ns) / (end_ns - start_ns) for time_ns in (part.start_ns, part.end_ns))
    place = np.linspace(first, last, len(part.samples), endpoint=False)
    taper = np.sin(np.pi / 2 * np.minimum(10 * np.minimum(place, 1 - place), 1)) ** 2
    return replace(part, samples=detrended(part.samples) * taper)


def _clock_difference_s(stretch: Stretch) -> float:
    """The lag that lines up the two records' phases; zero if the sensors' own filters could explain it."""
    cross = stretch.response * stretch.drive.conj()
    phases = np.exp(1j * np.angle(cross))
    size = 8 * len(phases)
    envelope = np.abs(np.fft.ifft(phases, size))
    peak = int(envelope.argmax())
    lag_s = ((peak + size // 2) % size - size // 2) / (size * float(stretch.frequencies_hz[0]))
    return lag_s if abs(lag_s) * stretch.frequencies_hz[-1] > 1 else 0.0


def _fit_corner(measured: MeasuredResponse) -> tuple[Pendulum, float] | None:
    """The pendulum and its misfit, if the coherent band holds the corner."""
    lowest_hz = float(measured.frequencies_hz[0])
    periods_s = trial_periods_s(3 / measured.frequencies_hz[-1], 2 / lowest_hz)

    # Amplitude and phase count alike at every frequency, so the quantity fitted is their logarithm.
    def deviations(period_s: float, damping: float, top_hz: float) -> Spectrum:
        band = measured.frequencies_hz <= top_hz
        model = Pendulum(period_s, damping, 1.0).velocity_response(measured.frequencies_hz[band])
        ratio: Spectrum = measured.values[band] / model
        return ratio

    def scatter(trial: tuple[float, float]) -> float:
        return float(np.log(np.abs(deviations(*trial, np.inf))).std())

    period_s, damping = min(((period, h) for period in periods_s for h in TRIAL_DAMPINGS), key=scatter)
    # The upper poles of either sensor are kept out.
    top_hz = 10 * max(1 / period_s, lowest_hz)
    band_hz = measured.frequencies_hz[measured.frequencies_hz <= top_hz]
    first = deviations(period_s, damping, top_hz)
    if len(first) < 2 * _LEAST_BANDS:
        return None
    scale = math.copysign(float(np.median(np.abs(first))), np.median(first.real))

    def residual_of(point: Vector) -> Vector:
        ratio = deviations(math.exp(point[0]), math.exp(point[1]), top_hz) / scale
        deviation: Spectrum = np.log(ratio) - point[2] + 1j * point[3] * band_hz / top_hz
        return deviation.view(np.float64)

    bound = np.array([10.0, 5.0, 10.0, 10.0])
    point = minimise(residual_of, np.array([math.log(period_s), math.log(damping), 0, 0]), -bound, bound)
    residual = residual_of(point)
    variance = float(residual @ residual) / (len(residual) - len(point))
    errors = standard_errors(jacobian_at(residual_of, point, residual), np.full(len(residual), variance))
    period_s, damping, size = np.exp(point[:3]).tolist()
    spread = (np.array([period_s, damping, abs(scale) * size]) * errors[:3]).tolist()
    pendulum, misfit = Pendulum(period_s, damping, scale * size, *spread), math.sqrt(2 * variance)
    covered = lowest_hz * period_s < 2
    return (pendulum, misfit) if covered and misfit < _MAX_CORNER_MISFIT and is_determined(pendulum) else None
