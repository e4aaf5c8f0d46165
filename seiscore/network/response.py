"""Instrument responses: a chain of stages from ground motion to counts, evaluated as evalresp does."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore.errors import SeiscoreError
from seiscore.network.units import si_unit

Motion = Literal["displacement", "velocity", "acceleration"]
Domain = Literal["radians", "hertz", "digital"]
Spectrum = NDArray[np.complex128]

MOTION_UNITS: dict[Motion, str] = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s**2"}
_SLOWEST_RATE_HZ = 1e-9  # anything below is junk left in an unused field
_DERIVATIVES = {"m": 0, "m/s": 1, "m/s**2": 2}


@dataclass(frozen=True, slots=True)
class PolesZeros:
    """A filter given by the roots of its transfer function."""

    poles: tuple[complex, ...]
    zeros: tuple[complex, ...]
    factor: float = 1.0
    """Makes the amplitude 1 at `frequency_hz`."""
    frequency_hz: float = 1.0
    domain: Domain = "radians"


@dataclass(frozen=True, slots=True)
class Coefficients:
    """A filter given by polynomials; a digital one without a denominator is a FIR."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...] = ()
    domain: Domain = "digital"


@dataclass(frozen=True, slots=True)
class Measured:
    """A filter given by its amplitude and phase at some frequencies."""

    frequencies_hz: tuple[float, ...]
    amplitudes: tuple[float, ...]
    phases_deg: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Stage:
    """One link of the chain: a gain, and perhaps a filter."""

    gain: float
    gain_frequency_hz: float
    filter: PolesZeros | Coefficients | Measured | None = None
    input_unit: str = ""
    output_unit: str = ""
    input_rate_hz: float | None = None
    """Of a digital stage."""
    decimation: int = 1
    correction_s: float = 0.0
    """How much of the stage's delay the digitiser took out of the time stamps."""
    has_gain: bool = True
    """False if the file gives none, and `gain` is a mere 1."""

    def shape(self, frequencies_hz: NDArray[np.float64]) -> Spectrum:
        """The filter alone, as written."""
        part = self.filter
        if isinstance(part, Measured):
            amplitudes = np.interp(frequencies_hz, part.frequencies_hz, part.amplitudes)
            phases = np.interp(frequencies_hz, part.frequencies_hz, np.unwrap(np.radians(part.phases_deg)))
            return np.asarray(amplitudes * np.exp(1j * phases))
        values = np.ones(frequencies_hz.shape, dtype=np.complex128)
        if part is None or (part.domain == "digital" and (self.input_rate_hz or 0.0) < _SLOWEST_RATE_HZ):
            return values
        x = 1j * frequencies_hz * (1 if part.domain == "hertz" else 2 * math.pi)
        if isinstance(part, PolesZeros):
            x = np.exp(x / self.input_rate_hz) if part.domain == "digital" and self.input_rate_hz else x
            for zero in part.zeros:
                values *= x - zero
            for pole in part.poles:
                values /= x - pole
            return values * part.factor
        if part.domain == "digital" and self.input_rate_hz:
            if part.numerator and not part.denominator:
                return self._fir(part.numerator, x, self.input_rate_hz)
            x = np.exp(-x / self.input_rate_hz)
        return values * _polynomial(part.numerator, x) / _polynomial(part.denominator, x)

    def _fir(self, taps: tuple[float, ...], s: NDArray[np.complexfloating], rate_hz: float) -> Spectrum:
        # By custom a symmetric filter's delay is taken out in full, whatever the correction says.
        lead_s = (len(taps) - 1) / 2 / rate_hz if taps == taps[::-1] else self.correction_s
        values = _polynomial(taps, np.exp(-s / rate_hz)) * np.exp(s * lead_s)
        total = sum(taps)
        # Taps that are far from adding up to 1 have the stage's gain in them once more.
        return np.asarray(values / total if abs(total - 1) > 0.02 and abs(total) > 1e-6 else values)


def _polynomial(coefficients: tuple[float, ...], x: NDArray[np.complexfloating]) -> Spectrum:
    """From the constant term up; 1 if there are no coefficients."""
    values = np.zeros(x.shape, dtype=np.complex128)
    for coefficient in reversed(coefficients or (1.0,)):
        values *= x
        values += coefficient
    return values


@dataclass(frozen=True, slots=True)
class Response:
    """A channel's response. Without stages it is taken as flat."""

    sensitivity: float
    """Counts per `input_unit` at `frequency_hz`."""
    frequency_hz: float = 1.0
    input_unit: str = "m/s"
    """`m`, `m/s` or `m/s**2` for ground motion; anything else as the file has it."""
    stages: tuple[Stage, ...] = ()

    @staticmethod
    def from_poles_zeros(
        poles: tuple[complex, ...],
        zeros: tuple[complex, ...],
        sensitivity: float,
        frequency_hz: float,
        input_unit: str = "m/s",
    ) -> "Response":
        """A response of one stage, from roots in rad/s and the counts per unit at one frequency."""
        s = 2j * math.pi * frequency_hz
        factor = abs(math.prod(s - pole for pole in poles) / math.prod(s - zero for zero in zeros))
        roots = PolesZeros(poles, zeros, factor, frequency_hz)
        stage = Stage(sensitivity, frequency_hz, roots, input_unit, "count")
        return Response(sensitivity, frequency_hz, input_unit, (stage,))

    @property
    def is_motion(self) -> bool:
        """Whether the sensor measures ground motion, rather than pressure or the like."""
        return self.input_unit in _DERIVATIVES

    @property
    def poles(self) -> tuple[complex, ...]:
        """Of all analogue stages, in rad/s."""
        return tuple(pole * scale for part, scale in self._analogue() for pole in part.poles)

    @property
    def zeros(self) -> tuple[complex, ...]:
        """Of all analogue stages, in rad/s."""
        return tuple(zero * scale for part, scale in self._analogue() for zero in part.zeros)

    def _analogue(self) -> list[tuple[PolesZeros, float]]:
        return [
            (stage.filter, 2 * math.pi if stage.filter.domain == "hertz" else 1.0)
            for stage in self.stages
            if isinstance(stage.filter, PolesZeros) and stage.filter.domain != "digital"
        ]

    def evaluate(self, frequencies_hz: ArrayLike, output: Motion = "velocity") -> Spectrum:
        """Complex counts per m, m/s or m/s². It is 0 where it has no finite value, which may be at 0 Hz."""
        if not self.is_motion:
            raise SeiscoreError(f"the sensor measures {self.input_unit!r}, which is not ground motion")
        frequencies = np.asarray(frequencies_hz, dtype=np.float64)
        order = _DERIVATIVES[self.input_unit] - _DERIVATIVES[MOTION_UNITS[output]]
        with np.errstate(all="ignore"):
            values = self._chain(frequencies) * (2j * math.pi * frequencies) ** order
        return np.where(np.isfinite(values), values, 0j)

    def _chain(self, frequencies_hz: NDArray[np.float64]) -> Spectrum:
        values = np.ones(frequencies_hz.shape, dtype=np.complex128)
        if not self.stages:
            return values * self.sensitivity
        for stage in self.stages:
            values *= stage.shape(frequencies_hz) * (stage.gain / self._amplitude_at_gain(stage))
        return values / si_unit(self.stages[0].input_unit)[1]

    def _amplitude_at_gain(self, stage: Stage) -> float:
        """A stage's own normalisation is trusted only if all its frequencies are the sensitivity's."""
        part = stage.filter
        normalised_hz = part.frequency_hz if isinstance(part, PolesZeros) else self.frequency_hz
        if isinstance(part, Measured) or stage.gain_frequency_hz == normalised_hz == self.frequency_hz:
            return 1.0
        amplitude = float(abs(stage.shape(np.array([stage.gain_frequency_hz]))[0]))
        return amplitude if 0 < amplitude < math.inf else 1.0
