"""Whether a response can be believed. One that contradicts itself is mended where the answer is clear."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seiscore.network.response import MOTION_UNITS, PolesZeros, Response, Stage
from seiscore.network.units import si_unit

_AGREEING = 1.05  # as evalresp has it
_HARMLESS = 1.26  # a tenth of a magnitude
# Counts per unit. The least is above a bare sensor's volts, and the most is that of a 32-bit digitiser.
_REAL_GAINS = {"m": (3e4, 1e15), "m/s": (3e4, 1e13), "m/s**2": (30.0, 3e10)}
_SEISMIC_BAND_HZ = (1.0, 10.0)
_MOTIONS = {unit: motion for motion, unit in MOTION_UNITS.items()}


@dataclass(frozen=True, slots=True)
class Checked:
    """A response as it is to be used, and what was wrong with it."""

    response: Response | None
    """None if it cannot be believed."""
    problem: str | None = None
    needs_ground_units: bool = False
    """Its gain only converts units, such as 1 or 100 per m/s. It is a placeholder if the data is counts."""


def check_response(response: Response, is_accelerometer: bool) -> Checked:
    """Check a seismic channel's response. `is_accelerometer` is what the channel's code says."""
    if not response.input_unit:
        unit = "m/s**2" if is_accelerometer else "m/s"
        guessed = check_response(replace(response, input_unit=unit), is_accelerometer)
        if guessed.problem or guessed.needs_ground_units:
            return Checked(None, "its response has no unit")
        return Checked(guessed.response, f"its response has no unit, so {unit} is taken from its code")
    if not response.is_motion:
        return Checked(None, f"its response is to {response.input_unit!r}, which is no ground motion")
    if is_accelerometer and response.input_unit == "m/s" and not response.zeros:
        return Checked(None, "its code is an accelerometer's, but its gain is in counts per m/s")
    checked = _reconciled(response)
    if checked.response is None or _is_real(checked.response):
        return checked
    gain = abs(checked.response.sensitivity)
    if 0 < gain < 1e9 and not checked.problem and abs(math.log10(gain) - round(math.log10(gain))) < 1e-6:
        return Checked(response, needs_ground_units=True)
    return Checked(None, f"no instrument has its gain of {gain:.3g} counts per {response.input_unit}")


def is_reversed(response: Response) -> bool:
    """Whether the gain is negative, overall or in the stages. The one only repeats the other."""
    sign = 1.0
    for stage in response.stages:
        sign *= math.copysign(1, stage.gain)
        part = stage.filter
        # A zero on the positive real axis needs a negative factor to leave the passband upright.
        if isinstance(part, PolesZeros) and part.factor < 0 and not any(zero.real > 0 for zero in part.zeros):
            sign = -sign
    return response.sensitivity < 0 or sign < 0


def _reconciled(response: Response) -> Checked:
    """The stages against the overall sensitivity."""
    stages, stated = response.stages, abs(response.sensitivity)
    if not stages:
        return Checked(response)
    product = abs(math.prod(stage.gain for stage in stages)) / si_unit(stages[0].input_unit)[1]
    adds_up = _within(product / stated, _AGREEING)
    if adds_up and all(map(_is_normalised, stages)):
        return Checked(response)
    ratio = (_amplitude(response, response.frequency_hz) or product) / stated
    if _within(ratio, _AGREEING):
        return Checked(response)
    problem = f"its stages give {ratio:.3g} times its overall sensitivity"
    by_stages = replace(response, sensitivity=response.sensitivity * ratio)
    if not 0 < ratio < math.inf:
        return Checked(None, problem)
    lacking = next((number for number, stage in enumerate(stages) if not stage.has_gain), None)
    if lacking is not None:
        reason = f"stage {lacking + 1} has no gain"
    elif _within(ratio, _HARMLESS):
        return Checked(by_stages, f"{problem}; the stages are used")
    elif adds_up:
        reason = "its poles and zeros are wrongly normalised"
    elif _is_real_gain(stated, response) == _is_real_gain(stated * ratio, response):
        return Checked(None, f"{problem}, and either may be the wrong one")
    elif _is_real_gain(stated, response):
        reason = "no instrument has such a gain"
    else:
        return Checked(by_stages, f"{problem}, which no instrument has; the stages are used")
    at = lacking or 0
    mended = (
        *stages[:at],
        replace(stages[at], gain=stages[at].gain / ratio, has_gain=True),
        *stages[at + 1 :],
    )
    return Checked(replace(response, stages=mended), f"{problem}: {reason}; the overall sensitivity is used")


def _within(ratio: float, factor: float) -> bool:
    return 1 / factor <= ratio <= factor


def _is_normalised(stage: Stage) -> bool:
    if not isinstance(stage.filter, PolesZeros):
        return True
    with np.errstate(all="ignore"):
        return _within(abs(stage.shape(np.array([stage.filter.frequency_hz]))[0]), _AGREEING)


def _amplitude(response: Response, frequency_hz: float) -> float:
    return float(abs(response.evaluate([frequency_hz], _MOTIONS[response.input_unit])[0]))


def _is_real_gain(gain: float, response: Response) -> bool:
    least, most = _REAL_GAINS[response.input_unit]
    return least <= gain <= most


def _is_real(response: Response) -> bool:
    """A sensitivity may be quoted far outside the passband, so the seismic band is asked too."""
    return _is_real_gain(abs(response.sensitivity), response) or any(
        _is_real_gain(_amplitude(response, frequency_hz), response) for frequency_hz in _SEISMIC_BAND_HZ
    )
