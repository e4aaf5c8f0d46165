"""Least squares for a pendulum, in the frequency domain.

Each stretch is modelled as

    response = gain × pendulum × delay × droop × drive + free oscillation + drift

The free oscillation stands for whatever the mass was doing when the stretch began and ended. With it the
model holds without a taper, for steady sines as for a pulse that is cut short. The gain, oscillation and
drift are linear and are solved for inside each step; Levenberg-Marquardt moves the other four.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from seiscore.calibrate.result import Pendulum, coil_response, poles_of
from seiscore.calibrate.spectra import Spectrum, Stretch

Coil = Literal["current", "voltage"]
Vector = NDArray[np.float64]

TRIAL_DAMPINGS = (0.1, 0.35, 0.7, 1.4)

_STEP = 1e-5
_MAX_ITERATIONS = 40
# Log period, log damping, the delay as a phase at the top of the band, and the droop there.
_LOWEST = np.array([math.log(1e-3), math.log(2e-3), -np.inf, -0.5])
_HIGHEST = np.array([math.log(1e4), math.log(30.0), np.inf, 30.0])


def trial_periods_s(shortest_s: float, longest_s: float) -> Vector:
    """Free periods close enough together for one of them to resemble any sensor."""
    shortest_s, longest_s = max(shortest_s, 0.01), min(longest_s, 1000.0)
    count = max(2, math.ceil(math.log(longest_s / shortest_s) / math.log(1.4)) + 1)
    return np.geomspace(shortest_s, longest_s, count)


@dataclass(frozen=True, slots=True)
class Shape:
    """All of the model that is not linear."""

    free_period_s: float
    damping: float
    delay_s: float = 0.0
    droop: float = 0.0
    """How the top of the band falls off, in 1/Hz²."""

    def pendulum_and_delay(self, frequencies_hz: Vector) -> Spectrum:
        """The transfer function without gain and droop."""
        delay = np.exp(-2j * np.pi * self.delay_s * frequencies_hz)
        response: Spectrum = coil_response(frequencies_hz, self.free_period_s, self.damping) * delay
        return response

    def roll_off(self, frequencies_hz: Vector, coil: Coil) -> NDArray[Any]:
        """What lies between the drive and the force, and the first trace of the sensor's upper poles.

        A voltage drives its current through the coil's inductance, which is a first-order lag.
        """
        if coil == "voltage" and self.droop > 0:
            return 1 / (1 + 1j * math.sqrt(2 * self.droop) * frequencies_hz)
        return 1 / (1 + self.droop * frequencies_hz**2)


@dataclass(frozen=True, slots=True)
class Fit:
    """The best pendulum for some stretches, and how good it is."""

    pendulum: Pendulum
    shape: Shape
    misfit: float
    explained: float
    """The energy that the drive accounts for."""
    top_hz: float


def unforced_basis(stretch: Stretch, shape: Shape) -> Vector:
    """Orthonormal spectra of the two free oscillations and of linear and quadratic drift, as real vectors."""
    interval_s = 1 / stretch.record.rate_hz
    back = np.exp(-2j * np.pi * interval_s * stretch.frequencies_hz)
    first, second = (np.exp(pole * interval_s) for pole in poles_of(shape.free_period_s, shape.damping))
    swing = 1 / ((1 - first * back) * (1 - second * back))
    ramp = 1 / (1 - back)
    rows = np.array([swing, swing / ramp, ramp, ramp**2]).view(np.float64)
    for index, row in enumerate(rows):
        row -= (rows[:index] @ row) @ rows[:index]
        row /= np.linalg.norm(row) or 1.0
    return rows


def without(basis: Vector, spectrum: Spectrum) -> Vector:
    """A spectrum as a real vector, less its part along the basis."""
    values = np.ascontiguousarray(spectrum).view(np.float64)
    return values - (basis @ values) @ basis


def minimise(residual_of: Callable[[Vector], Vector], start: Vector, low: Vector, high: Vector) -> Vector:
    """Levenberg-Marquardt inside a box, for parameters whose natural scale is one."""
    point = np.clip(start, low, high)
    residual = residual_of(point)
    regularisation = 1e-4
    for _ in range(_MAX_ITERATIONS):
        jacobian = jacobian_at(residual_of, point, residual)
        normal, cost = jacobian @ jacobian.T, residual @ residual
        if not np.trace(normal) > 0:
            break
        while regularisation < 1e4:
            diagonal = regularisation * np.diag(np.diag(normal) + 1e-9 * np.trace(normal))
            step = np.linalg.solve(normal + diagonal, -jacobian @ residual)
            trial = np.clip(point + step / max(1.0, np.abs(step).max()), low, high)
            trial_residual = residual_of(trial)
            if trial_residual @ trial_residual < cost:
                point, residual, regularisation = trial, trial_residual, max(regularisation / 10, 1e-9)
                break
            regularisation *= 10
        if cost - residual @ residual <= 0.01 * cost / len(residual):
            break
    return point


def jacobian_at(residual_of: Callable[[Vector], Vector], point: Vector, residual: Vector) -> Vector:
    """The residual's derivative by each parameter, one to a row."""
    return np.array([(residual_of(point + _STEP * unit) - residual) / _STEP for unit in np.eye(len(point))])


def standard_errors(jacobian: Vector, variances: Vector) -> Vector:
    """Errors of a plain least-squares fit whose data have these variances (the sandwich estimate)."""
    normal = jacobian @ jacobian.T
    if not np.trace(normal) > 0:
        return np.full(len(jacobian), np.inf)
    influence = np.linalg.solve(normal + 1e-13 * np.trace(normal) * np.eye(len(jacobian)), jacobian)
    errors: Vector = np.sqrt(influence**2 @ variances)
    return errors


def first_guess(stretches: Sequence[Stretch]) -> Shape:
    """The best pendulum on a coarse grid, judged on the frequencies that carry most of the signal."""
    frequencies_hz = np.concatenate([stretch.frequencies_hz for stretch in stretches])
    cross = np.concatenate([stretch.response * stretch.drive.conj() for stretch in stretches])
    power = np.concatenate([np.abs(stretch.drive) ** 2 for stretch in stretches])
    # Sums over narrow bands stand for their frequencies.
    band = (40 * np.log(frequencies_hz / frequencies_hz.min())).astype(np.intp)
    centres_hz = frequencies_hz.min() * np.exp((np.arange(band.max() + 1) + 0.5) / 40)
    cross_sums = np.bincount(band, cross.real) + 1j * np.bincount(band, cross.imag)
    power_sums = np.bincount(band, power)

    def explained(shape: Shape) -> float:
        model = coil_response(centres_hz, shape.free_period_s, shape.damping)
        return float(np.vdot(model, cross_sums).real ** 2 / (np.abs(model) ** 2 @ power_sums or np.inf))

    periods_s = trial_periods_s(1.5 / frequencies_hz.max(), 1 / frequencies_hz.min())
    return max((Shape(period, damping) for period in periods_s for damping in TRIAL_DAMPINGS), key=explained)


def fit_pendulum(stretches: Sequence[Stretch], start: Shape, top_hz: float, coil: Coil) -> Fit:
    """Fit the band up to `top_hz`, starting from a guess."""
    stretches = [part for stretch in stretches if len((part := stretch.below(top_hz)).response) > 4]

    def shape_at(point: Vector) -> Shape:
        period_s, damping = math.exp(point[0]), math.exp(point[1])
        return Shape(period_s, damping, float(point[2]) / (2 * math.pi * top_hz), float(point[3]) / top_hz**2)

    def data_and_model(point: Vector) -> tuple[Vector, Vector]:
        shape = shape_at(point)
        data, model = [], []
        for stretch in stretches:
            basis, at_hz = unforced_basis(stretch, shape), stretch.frequencies_hz
            data.append(without(basis, stretch.response))
            transfer = shape.pendulum_and_delay(at_hz) * shape.roll_off(at_hz, coil)
            model.append(without(basis, transfer * stretch.drive))
        return np.concatenate(data), np.concatenate(model)

    def residual_of(point: Vector) -> Vector:
        data, model = data_and_model(point)
        return data - _gain(data, model) * model

    first = [math.log(start.free_period_s), math.log(start.damping), 2 * math.pi * top_hz * start.delay_s]
    point = minimise(residual_of, np.array([*first, max(start.droop * top_hz**2, 0.01)]), _LOWEST, _HIGHEST)
    data, model = data_and_model(point)
    gain = _gain(data, model)
    residual = data - gain * model

    def residual_at_fixed_gain(moved: Vector) -> Vector:
        moved_data, moved_model = data_and_model(moved)
        return moved_data - gain * moved_model

    jacobian = np.vstack([jacobian_at(residual_at_fixed_gain, point, residual), gain * model])
    errors = standard_errors(jacobian, _noise_variances(residual, float(data @ data))).tolist()
    shape = shape_at(point)
    period_s, damping = shape.free_period_s, shape.damping
    spread = period_s * errors[0], damping * errors[1], abs(gain) * errors[4]
    misfit = math.sqrt(residual @ residual / (data @ data)) if data.any() else 1.0
    explained = gain**2 * float(model @ model)
    return Fit(Pendulum(period_s, damping, gain, *spread), shape, misfit, explained, top_hz)


def _gain(data: Vector, model: Vector) -> float:
    return float(data @ model / (model @ model or np.inf))


def _noise_variances(residual: Vector, energy: float) -> Vector:
    """The residual's power around each frequency: ground noise is far from white.

    The floor keeps a noiseless record from claiming to fix what its drive leaves open.
    """
    width = min(33, len(residual))
    padded = np.pad(residual**2, (width // 2, (width - 1) // 2), mode="reflect")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid") + 1e-10 * energy / len(residual)
