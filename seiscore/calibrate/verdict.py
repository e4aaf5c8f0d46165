"""Whether a sensor is sound: what was measured against what is expected of it."""

from dataclasses import dataclass
from typing import Literal

from seiscore.calibrate.epoch import nominal_pendulum
from seiscore.calibrate.result import Calibration, Pendulum
from seiscore.errors import SeiscoreError
from seiscore.network.inventory import Inventory

Verdict = Literal["sound", "drift", "reversed", "dead coil", "unusable"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Tolerances:
    """How far a sensor may be from what is expected of it."""

    period_tolerance_percent: float = 5.0
    """A larger change of the free period is drift."""
    damping_tolerance_percent: float = 10.0
    """A larger change of the damping is drift."""
    gain_tolerance_percent: float = 10.0
    """A larger change of the gain is drift."""

    def __post_init__(self) -> None:
        if not min(self.percents) > 0:
            raise SeiscoreError("a tolerance must be above 0")

    @property
    def percents(self) -> tuple[float, float, float]:
        """Of the free period, the damping and the gain."""
        return self.period_tolerance_percent, self.damping_tolerance_percent, self.gain_tolerance_percent


@dataclass(frozen=True, slots=True)
class Expected:
    """What a sound sensor would give. What is None is not checked."""

    free_period_s: float | None = None
    damping: float | None = None
    gain: float | None = None
    coil_reversed: bool = False


def verdict_on(measured: Pendulum, expected: Expected, tolerances: Tolerances) -> tuple[Verdict, str]:
    """The verdict, and what is wrong in words. Drift must pass its tolerance by two standard errors."""
    gain = expected.gain and abs(expected.gain)
    checks = (
        ("free period", " s", measured.free_period_s, measured.free_period_error_s, expected.free_period_s),
        ("damping", "", measured.damping, measured.damping_error, expected.damping),
        ("gain", "", abs(measured.gain), measured.gain_error, gain),
    )
    drifts = [
        f"{name} {value:.4g}{unit} is {value / wanted - 1:+.0%} from {wanted:.4g}{unit}"
        for (name, unit, value, error, wanted), percent in zip(checks, tolerances.percents, strict=True)
        if wanted and abs(value - wanted) - 2 * error > wanted * percent / 100
    ]
    if (measured.gain < 0) != expected.coil_reversed:
        return "reversed", "; ".join(["the polarity is reversed", *drifts])
    return ("drift", "; ".join(drifts)) if drifts else ("sound", "")


def verdict_of(result: Calibration, inventory: Inventory, given: Expected) -> tuple[Verdict | None, str]:
    """Against what is `given`, or else the station file. None if neither says what the sensor should be."""
    nominal = nominal_pendulum(inventory.describe(result.channel, result.start_ns).stated_response)
    if not (measured := result.pendulum) or not (nominal or given.free_period_s or given.damping):
        return None, ""
    if nominal:
        gain = nominal.gain * measured.gain / result.sensitivity if result.sensitivity else None
        period_s, damping = given.free_period_s or nominal.free_period_s, given.damping or nominal.damping
        given = Expected(period_s, damping, gain, coil_reversed=nominal.gain < 0)
    return verdict_on(measured, given, Tolerances())
