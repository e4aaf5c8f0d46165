"""From what a user asks for, in seconds and per cent, to a signal. The rest follows from the free period."""

import math
import re
from dataclasses import dataclass

from seiscore.calibrate.signals import (
    FULL_SCALE,
    HighOrderPulse,
    PseudoRandom,
    Pulse,
    Signal,
    SignalName,
    SineStep,
    SteppedSines,
)
from seiscore.errors import SeiscoreError

DEFAULT_PERIOD_S = 1.0
DEFAULT_RATE_HZ = 100.0
"""Where nothing says what the sensor and the digitiser are."""
SHORT_PERIOD_PLAN = (
    "5@10s 8@5s 15@2s 30@1Hz 60@2Hz 150@5Hz 300@10Hz 450@15Hz 540@18Hz 600@20Hz 660@22Hz 690@23Hz "
    "990@33Hz 1260@42Hz 1320@44Hz"
)

# The published plan goes to 23 Hz at 50 samples/s.
_HIGHEST_SHARE_OF_RATE = 0.46
# The usual widths are 3 to 5 free periods.
_WIDTH_IN_PERIODS = 4
_SINE_STEP = re.compile(r"(\d{1,9})@(\d{0,9}\.?\d{1,9})(s|hz)(?:/(\d{1,9}))?", re.IGNORECASE | re.ASCII)
_SETTINGS_OF = {
    "pulse": {"amplitude_percent", "width_s"},
    "random": {"amplitude_percent", "width_s", "sequence", "repeats"},
    "sine": {"amplitude_percent", "steps"},
    "high-order": {"amplitudes_percent", "width_s"},
}


@dataclass(frozen=True, slots=True, kw_only=True)
class SignalSettings:
    """A calibration signal. What is left out follows from the sensor's free period."""

    signal: SignalName = "pulse"
    """Which signal: pulse, sine, random or high-order."""
    amplitude_percent: float | None = None
    """Share of full scale. Unless set, 65 for the pulse and 50 for the sines and the sequences."""
    width_s: float | None = None
    """Width of the pulse, of a bit or of a slot."""
    sequence: int | None = None
    """The pseudo-random sequence: 1047 unless set, 2046 or 2047."""
    repeats: int | None = None
    """How often the sequence runs; once unless set."""
    steps: str | None = None
    """The sines, like "5@10s 30@1Hz 60@2Hz/4": cycles@period or frequency, then /attenuation if wanted."""
    amplitudes_percent: tuple[float, ...] | None = None
    """The slots of the high-order pulse, as shares of full scale."""

    def __post_init__(self) -> None:
        for name in sorted(set().union(*_SETTINGS_OF.values()) - _SETTINGS_OF[self.signal]):
            if getattr(self, name) is not None:
                word = name.split("_")[0]
                raise SeiscoreError(f"the {self.signal} signal takes no {word}; leave that out")

    def build(self, free_period_s: float, rate_hz: float) -> Signal:
        """The signal for a sensor of this free period, recorded at this rate."""
        usual_width_s = _WIDTH_IN_PERIODS * free_period_s
        if self.signal == "pulse":
            return Pulse(self._amplitude(65), self._width(10, usual_width_s))
        if self.signal == "random":
            sequence = 1047 if self.sequence is None else self.sequence
            repeats = 1 if self.repeats is None else self.repeats
            return PseudoRandom(self._amplitude(50), self._width(1000, usual_width_s), sequence, repeats)
        if self.signal == "high-order":
            # A doublet's spectrum rises with frequency just as the sensor's answer to its coil falls,
            # up to 0.37 / slot width. So every part of that band gets the same signal.
            shares = (100, -100) if self.amplitudes_percent is None else self.amplitudes_percent
            slot_s = max(free_period_s / 100, 1 / rate_hz)
            return HighOrderPulse(tuple(map(_amplitude_of, shares)), self._width(100, slot_s))
        return self._sines(free_period_s, rate_hz)

    def _amplitude(self, usual_percent: float) -> int:
        amplitude = _amplitude_of(usual_percent if self.amplitude_percent is None else self.amplitude_percent)
        if abs(amplitude) < 16:
            raise SeiscoreError("the amplitude is less than one step of the DAC; give at least 0.05%")
        return amplitude

    def _width(self, per_second: int, usual_s: float) -> int:
        if self.width_s is None:
            return min(max(round(usual_s * per_second), 1), 65535)
        return _in_steps("the width", self.width_s, per_second, "s")

    def _sines(self, free_period_s: float, rate_hz: float) -> SteppedSines:
        ratio = FULL_SCALE / self._amplitude(50)
        attenuation = round(ratio)
        if ratio < 0 or not math.isclose(ratio, attenuation, rel_tol=0.02):
            raise SeiscoreError(
                f"a sine of {self.amplitude_percent:g}% does not fit the digitiser's command; "
                "give 100% divided by a whole number: 100, 50, 33, 25, 20..."
            )
        if self.steps is not None:
            return SteppedSines(_parse_steps(self.steps, attenuation))
        # The published plan starts at 10 s, which is above the corner of a broadband sensor.
        periods_ds = (min(round(10 * free_period_s * factor), 32768) for factor in (2, 1, 0.5, 0.25))
        steps = [SineStep(3, -period_ds, attenuation) for period_ds in periods_ds if period_ds > 100]
        steps += _parse_steps(SHORT_PERIOD_PLAN, attenuation)
        highest_hz = _HIGHEST_SHARE_OF_RATE * rate_hz * (1 + 1e-9)
        return SteppedSines(tuple(step for step in steps if step.frequency_hz <= highest_hz))


def _amplitude_of(percent: float) -> int:
    if not -100 <= percent <= 100:
        raise SeiscoreError(
            f"the amplitude {percent:g}% does not fit the digitiser's command; give -100 to 100%"
        )
    return round(percent / 100 * FULL_SCALE)


def _in_steps(what: str, value: float, per_unit: int, unit: str) -> int:
    steps = value * per_unit
    if not math.isfinite(steps) or abs(steps - round(steps)) > 1e-6:
        raise SeiscoreError(
            f"{what} {value:g} {unit} does not fit the digitiser's command; "
            f"give a multiple of {1 / per_unit:g} {unit}"
        )
    return round(steps)


def _parse_steps(text: str, attenuation: int) -> tuple[SineStep, ...]:
    steps = []
    for word in re.sub(r"(?<=\d)\s+(?=[sSHh])", "", text).replace(",", " ").split():
        match = _SINE_STEP.fullmatch(word)
        if not match:
            raise SeiscoreError(f"{word[:40]!r} is not a sine; write it like 5@10s, 30@1Hz or 30@1Hz/4")
        cycles, value, unit, own_attenuation = match.groups()
        if unit.lower() == "s":
            point = -_in_steps("the sine's period", float(value), 10, "s")
        else:
            point = _in_steps("the sine's frequency", float(value), 10, "Hz")
        steps.append(SineStep(int(cycles), point, int(own_attenuation or attenuation)))
    return tuple(steps)


def settling_s(free_period_s: float) -> float:
    """How long after a signal a sensor is back in its noise: 100 dB down even at a damping of 0.3."""
    return max(6 * free_period_s, 10.0)
