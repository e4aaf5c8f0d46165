"""From a record and its drive to the sensor's free period, damping and gain."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seiscore.calibrate.drive import Drive, find_placements
from seiscore.calibrate.fit import (
    Coil,
    Fit,
    Shape,
    Vector,
    first_guess,
    fit_pendulum,
    unforced_basis,
    without,
)
from seiscore.calibrate.records import check_not_clipped, decimated, unbroken_pieces
from seiscore.calibrate.result import Calibration, FittedStretch, MeasuredResponse, Pendulum, Refusal
from seiscore.calibrate.signals import Pulse, Signal
from seiscore.calibrate.spectra import Stretch, band_ratios, fast_length, log_bands
from seiscore.dsp.spectra import detrended
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

MAX_MISFIT = 0.3
MAX_PERIOD_ERROR = 0.03
MAX_DAMPING_ERROR = 0.06

# Well above its corner a sensor has other poles, and says nothing more about its pendulum.
_BAND_IN_CORNERS = 10
# Anti-alias filters are flat up to here.
_BAND_OF_NYQUIST = 0.7
_LEAST_BINS = 40
# A pulse or a bit is a few free periods wide, so this many samples of it still hold the fitted band.
_SAMPLES_PER_STEP = 120
_GOOD_MISFIT = 0.03
_NO_SIGNAL_MISFIT = 0.7


@dataclass(frozen=True, slots=True, eq=False)
class _Attempt:
    """A fit with the drive at one place in the record."""

    drive: Drive
    shift_ns: int
    stretches: list[Stretch]
    fit: Fit


def analyse(blocks: Sequence[Block], drive: Drive | Signal, coil: Coil = "current") -> Calibration:
    """Calibrate one channel from its answer to a drive, wherever in the record that is.

    Raises `Refusal` if the record is clipped, too noisy or holds no answer.
    """
    record = unbroken_pieces(blocks, "the record")
    if not isinstance(drive, Drive):
        slower = decimated(record, _SAMPLES_PER_STEP / float(np.diff(drive.staircase().edges_s).min()))
        return _conclude(record, _attempts(slower, Drive.commanded(drive, slower[0].rate_hz), coil), coil)
    attempts = _attempts(record, drive, coil)
    if _may_be_an_excerpt(drive, record) and not any(_is_good_fit(one.fit) for one in attempts):
        attempts += _attempts(record, replace(drive, active_ns=None), coil)
    return _conclude(record, attempts, coil)


def _may_be_an_excerpt(drive: Drive, record: Sequence[Block]) -> bool:
    """A square wave that is cut on the same level at both ends looks as if it rested there."""
    known = drive.pieces[0]
    shorter = known.end_ns - known.start_ns < record[-1].end_ns - record[0].start_ns - SECOND_NS
    return drive.timed and drive.active_ns is not None and shorter


def analyse_pulse(blocks: Sequence[Block], amplitude: int, coil: Coil = "current") -> Calibration:
    """Calibrate one channel from a pulse whose width is not known."""
    record = unbroken_pieces(blocks, "the record")
    attempts: list[_Attempt] = []
    for width_ds in _likely_widths_ds(max(record, key=lambda piece: float(np.ptp(piece.samples)))):
        attempts += _attempts(record, Drive.commanded(Pulse(amplitude, width_ds), record[0].rate_hz), coil)
        if attempts and _is_good_fit(_best(attempts).fit):
            break
    return _conclude(record, attempts, coil)


def _likely_widths_ds(piece: Block) -> list[int]:
    """A pulse's end undoes its start, so the record is most unlike itself one width later."""
    count = len(piece.samples)
    length = fast_length(2 * count)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(detrended(piece.samples), length)) ** 2, length)[:count]
    inner = correlation[1:-1]
    dips = 1 + np.flatnonzero((inner < correlation[:-2]) & (inner <= correlation[2:]))
    # A dip is measured against the autocorrelation a little before it, which slow wander raises as well.
    depth = correlation[dips] - correlation[(0.6 * dips).astype(np.intp)].clip(max=0) * 0.5
    widths_ds = [round(10 * lag / piece.rate_hz) for lag in dips[np.argsort(depth)[:3]].tolist()]
    widths_ds += [widths_ds[0] - 1, widths_ds[0] + 1] if widths_ds else []
    return [width for width in dict.fromkeys(widths_ds) if 1 <= width <= 65535]


def _attempts(record: list[Block], drive: Drive, coil: Coil) -> list[_Attempt]:
    attempts = []
    for shift_ns, guess in _placements(record, drive):
        if attempt := _refine_fit(record, drive, shift_ns, guess, coil):
            attempts.append(attempt)
            if _is_good_fit(attempt.fit):
                break
    return attempts


def _placements(record: list[Block], drive: Drive) -> Iterator[tuple[int, Shape]]:
    """The drive's own times come first: a search cannot tell one cycle of a steady sine from the next."""
    if drive.timed and (stretches := drive.stretches(record, 0, None)):
        levelled = [replace(one.record, samples=detrended(one.record.samples)) for one in stretches]
        yield 0, first_guess(drive.stretches(levelled, 0, None))
    yield from find_placements(record, drive)


def _refine_fit(
    record: list[Block], drive: Drive, shift_ns: int, shape: Shape, coil: Coil
) -> _Attempt | None:
    """Fit, then choose the window and the band anew for the sensor that was found, until they agree."""
    attempt = None
    for _ in range(4):
        shift_ns, shape = shift_ns + to_ns(shape.delay_s), replace(shape, delay_s=0.0)
        stretches = drive.stretches(record, shift_ns, shape)
        if not stretches:
            break
        fit = fit_pendulum(stretches, shape, _top_of_band_hz(stretches, shape), coil)
        attempt = _Attempt(drive, shift_ns, stretches, fit)
        same_sensor = abs(math.log(fit.shape.free_period_s / shape.free_period_s)) < 0.1
        if same_sensor and abs(fit.shape.delay_s) * fit.top_hz < 0.05:
            break
        shape = fit.shape
    return attempt


def _top_of_band_hz(stretches: Sequence[Stretch], shape: Shape) -> float:
    """Ten times the corner, or more if most of the answer lies higher."""
    frequencies_hz = np.concatenate([stretch.frequencies_hz for stretch in stretches])
    answer = shape.pendulum_and_delay(frequencies_hz) * np.concatenate([one.drive for one in stretches])
    order = np.argsort(frequencies_hz)
    energy = np.cumsum(np.abs(answer[order]) ** 2)
    median_hz = frequencies_hz[order[np.searchsorted(energy, energy[-1] / 2)]]
    lowest_hz = min(stretch.frequencies_hz[0] for stretch in stretches)
    wanted_hz = max(_BAND_IN_CORNERS / shape.free_period_s, 1.5 * median_hz, _LEAST_BINS * lowest_hz)
    return float(min(wanted_hz, _BAND_OF_NYQUIST * frequencies_hz.max()))


def is_determined(pendulum: Pendulum) -> bool:
    """Whether period and damping are known well enough to be stated."""
    return (
        pendulum.free_period_error_s < MAX_PERIOD_ERROR * pendulum.free_period_s
        and pendulum.damping_error < MAX_DAMPING_ERROR * pendulum.damping
    )


def _is_good_fit(fit: Fit) -> bool:
    return fit.misfit < _GOOD_MISFIT and is_determined(fit.pendulum)


def _best(attempts: Sequence[_Attempt]) -> _Attempt:
    """The closest fit among those that explain much; a later one must be clearly better to win."""
    usable = [one for one in attempts if one.fit.misfit <= MAX_MISFIT and is_determined(one.fit.pendulum)]
    candidates = usable or attempts
    most = max(one.fit.explained for one in candidates)
    candidates = [one for one in candidates if one.fit.explained >= most / 2]
    least = min(one.fit.misfit for one in candidates)
    return next(one for one in candidates if one.fit.misfit <= 1.1 * least)


def _conclude(record: list[Block], attempts: Sequence[_Attempt], coil: Coil) -> Calibration:
    best = _best(attempts) if attempts else None
    # An earthquake that clips elsewhere in a long record does not matter.
    found = best is not None and best.fit.misfit <= MAX_MISFIT
    used = [stretch.record for stretch in best.stretches] if best and found else record
    check_not_clipped([piece.cut(used[0].start_ns, used[-1].end_ns) for piece in record])
    if best is None or best.fit.misfit > _NO_SIGNAL_MISFIT or not _is_significant(best.fit.pendulum, found):
        raise Refusal(
            "no signal",
            "nothing in the record answers to this drive; check the coil, the channel and the signal",
        )
    fit, pendulum = best.fit, best.fit.pendulum
    if not found:
        raise Refusal(
            "too noisy",
            f"the best fit leaves {fit.misfit:.0%} of the signal, and {MAX_MISFIT:.0%} is the limit; "
            "check that this drive was used, or repeat with a larger amplitude or at a quieter time",
        )
    if not is_determined(pendulum):
        raise Refusal(
            "too noisy",
            "the record leaves the free period or the damping open; repeat with a larger amplitude, "
            "or with a signal that covers the free period",
        )
    measured, stretches = _measure(best, coil)
    shift_ns = best.shift_ns + to_ns(fit.shape.delay_s)
    drive = best.drive
    start_ns = drive.active_ns[0] + shift_ns if drive.active_ns else stretches[0].start_ns
    overlaps = drive.pieces[0].start_ns < record[-1].end_ns and record[0].start_ns < drive.pieces[-1].end_ns
    delay_s = shift_ns / SECOND_NS if drive.timed and overlaps else None
    return Calibration(record[0].channel, start_ns, pendulum, fit.misfit, measured, delay_s, None, stretches)


def _is_significant(pendulum: Pendulum, fits_well: bool) -> bool:
    """Some piece of a long noise record always resembles the signal, but not by many standard errors."""
    return fits_well or abs(pendulum.gain) > 12 * pendulum.gain_error


def _measure(attempt: _Attempt, coil: Coil) -> tuple[MeasuredResponse, tuple[FittedStretch, ...]]:
    """The response by frequency and the fitted record, over the whole band."""
    fit, shape = attempt.fit, attempt.fit.shape
    answers, models, fitted = [], [], []
    for stretch in attempt.stretches:
        at_hz = stretch.frequencies_hz
        model = fit.pendulum.gain * shape.pendulum_and_delay(at_hz) * stretch.drive
        # The lag of a coil is known beyond the band. The droop is only a trend within it.
        roll_off = shape.roll_off(at_hz if coil == "voltage" else np.minimum(at_hz, fit.top_hz), coil)
        unexplained = stretch.response - model * roll_off
        residual = without(unforced_basis(stretch, shape), unexplained).view(np.complex128)
        answers.append(model * roll_off + residual)
        models.append(model * roll_off if coil == "voltage" else model)
        part = stretch.record
        curve = stretch.in_time(stretch.response - residual) + part.samples.mean()
        fitted.append(FittedStretch(part.start_ns, part.rate_hz, part.samples, curve))
    frequencies_hz = np.concatenate([stretch.frequencies_hz for stretch in attempt.stretches])
    order = np.argsort(frequencies_hz)
    frequencies_hz = frequencies_hz[order]
    answer, model = np.concatenate(answers)[order], np.concatenate(models)[order]
    bands = [_bins_around(frequencies_hz, tone_hz) for tone_hz in attempt.drive.tones_hz]
    # Dividing by the model, not the drive, leaves a ratio that is level across a band.
    ratios = band_ratios(frequencies_hz, answer, model, bands or log_bands(frequencies_hz, 4), 0.9)
    values = ratios.values * fit.pendulum.velocity_response(ratios.frequencies_hz)
    return replace(ratios, values=values), tuple(fitted)


def _bins_around(frequencies_hz: Vector, tone_hz: float) -> tuple[int, int]:
    low, middle, high = np.searchsorted(frequencies_hz, np.array([0.99, 1.0, 1.01]) * tone_hz).tolist()
    return max(min(low, middle - 2), 0), max(high, middle + 2)
