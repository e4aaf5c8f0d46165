"""Earthquakes of any frequency, distance and sharpness, which the few real records do not span.

Each phase is a direct pulse and a coda of scattered ones, through the filters of a source, a path, a site and
a sensor. All of them are causal, so the time and the first motion are known exactly.
"""

import numpy as np
from scipy import fft

from training.scene import LENGTH_S, Dice, Onset, Scene


def made_quake(dice: Dice, rate_hz: float) -> Scene:
    """Without noise."""
    is_brief = dice.chance(0.22)  # as in ice or hard rock: each phase is over in a few periods
    lag_s = dice.spread(0.35, 6) if is_brief else dice.spread(0.45, 30)
    corner_hz = dice.spread(10, 50) if is_brief else dice.spread(2.5, 60 / max(lag_s / 4, 1) ** 0.5)
    p_s = dice.between(2, max(LENGTH_S - lag_s - 6, 4))
    count = round(LENGTH_S * rate_hz)
    scene = Scene(rate_hz, np.zeros((3, count), np.float32))
    s = 2j * np.pi * fft.rfftfreq(count, 1 / rate_hz).astype(np.float32)
    common = _site_and_sensor(dice, s, corner_hz, rate_hz)
    # As at a volcano, where no pulse leads, and the label is where the shaking comes to show.
    emerging_s = dice.spread(0.15, min(0.4 * lag_s, 1.0)) if not is_brief and dice.chance(0.12) else 0.0
    spectrum, size = np.zeros((3, len(s)), np.complex64), 1.0
    for phase, at_s in (("P", p_s), ("S", p_s + lag_s)):
        first = round(at_s * rate_hz)
        pulses = _pulses(dice, scene, phase, first, lag_s, corner_hz, is_brief, emerging_s)
        wavelet = common * s / (1 + s / (2 * np.pi * corner_hz)) ** 2
        wavelet /= (1 + s / (2 * np.pi * corner_hz * dice.spread(0.7, 6))) ** dice.choose((1, 2, 3))
        spectrum += (
            fft.rfft(pulses)
            * wavelet
            * np.float32(
                size / np.abs(wavelet).std() / np.linalg.norm(pulses[:, first : first + round(rate_hz)])
            )
        )
        scene.onsets.append(
            Onset(
                first / rate_hz + 0.2 * emerging_s,
                phase,
                0.06 if emerging_s else 0.006 if phase == "P" else 0.015,
                int(np.sign(pulses[0, first])) * (phase == "P"),
            )
        )
        size = dice.spread(0.15, 6) if is_brief else dice.spread(0.8, 9)
        corner_hz *= dice.spread(0.45, 1)
    delay_s = dice.between(-0.5, 0.5) / rate_hz
    scene.samples = fft.irfft(spectrum * np.exp(-s * np.float32(delay_s)), count).astype(np.float32)
    scene.samples[1:] *= dice.spread(0.6, 2.2)
    return scene.shifted(delay_s)


def _site_and_sensor(dice: Dice, s: np.ndarray, corner_hz: float, rate_hz: float) -> np.ndarray:
    # A digitiser's filter, which rings ahead of a sharp onset if it is steep.
    share = np.linspace(0, 1, len(s), dtype=np.float32)
    response = np.sin(np.pi / 2 * ((1 - share) / dice.spread(0.1, 0.6)).clip(0, 1)) ** 2 * np.ones(
        (3, 1), np.complex64
    )
    if dice.chance(0.35):  # a geophone
        own = 2 * np.pi * dice.spread(0.7, max(corner_hz / 2, 1))
        response *= s * s / (s * s + 1.4 * own * s + own * own)
    elif dice.chance(0.25):  # an accelerometer
        response *= s / (1 + s / (np.pi * rate_hz))
    for rows in (slice(0, 1), slice(1, 3)):
        if dice.chance(0.4):  # a resonant layer
            own, damping = 2 * np.pi * corner_hz * dice.spread(0.3, 1.5), dice.spread(0.04, 0.4)
            response[rows] *= 1 + dice.spread(1, 6) * 2 * damping * own * s / (
                s * s + 2 * damping * own * s + own * own
            )
    return np.asarray(response, np.complex64)


def _pulses(
    dice: Dice,
    scene: Scene,
    phase: str,
    first: int,
    lag_s: float,
    corner_hz: float,
    is_brief: bool,
    emerging_s: float,
) -> np.ndarray:
    """The direct pulse and the scattered ones of a phase, a row for each component."""
    rate_hz, count = scene.rate_hz, scene.samples.shape[1] - first
    after_s = np.arange(count, dtype=np.float32) / np.float32(rate_hz)
    if is_brief:
        rise_s, decay_s, tail = dice.spread(0.005, 0.04), dice.spread(0.02, 0.25), dice.spread(0.005, 0.15)
    else:
        rise_s = dice.spread(0.01, 0.12 + 0.05 * lag_s) * (1 if phase == "P" else 1.5)
        decay_s, tail = dice.spread(0.1, 1.5) * lag_s**0.5 + rise_s, dice.spread(0.08, 0.8)
    long_s = (1 + lag_s) * dice.spread(0.4, 2.5)
    envelope = np.exp(-(after_s / decay_s).clip(0, 30)) + tail * np.exp(-after_s / long_s)
    envelope *= -np.expm1(-after_s / rise_s) * (
        after_s > 0.6 / corner_hz
    )  # the first swing is the direct one
    if emerging_s:
        envelope *= np.expm1(-after_s / emerging_s) ** 2
    if phase == "P" and lag_s > 8 and dice.chance(0.3):  # a head wave leads
        later_s = dice.spread(0.3, 0.2 * lag_s)
        envelope *= 1 + dice.spread(1, 6) * -np.expm1(-(after_s - later_s).clip(0) / rise_s)
        scene.later.append((first / rate_hz + later_s - 0.2, first / rate_hz + later_s + 0.6))
    envelope *= ((count / rate_hz - after_s) / 1.5).clip(0, 1) ** 2  # the filters wrap around
    step = max(decay_s * dice.spread(0.3, 2), 2 / corner_hz) * rate_hz
    vertical = dice.spread(0.8, 3.5) if phase == "P" else dice.spread(0.25, 1.1)
    mixed = np.exp(-after_s / long_s * 2)  # scattering evens the components out
    coda = dice.normal(3, count) * envelope * dice.wander(count, step, dice.between(0.1, 0.45))
    coda[0] *= (0.8 + (vertical - 0.8) * mixed) * dice.wander(count, step, 0.2)
    direction = dice.normal(3) * 0.7
    direction[0] = dice.choose((-1, 1)) * vertical * dice.spread(0.5, 1.5)
    polarised = (
        dice.normal(count) * envelope * np.exp(-(after_s * corner_hz / dice.spread(1, 10)).clip(0, 30))
    )
    coda = coda * dice.spread(0.3, 1) + direction[:, None] * polarised
    per_period = (
        np.sqrt(rate_hz / corner_hz / 2 + 1)
        * envelope[: round((3 * rise_s + 1 / corner_hz) * rate_hz) + 3].max()
    )
    coda[:, 0] = direction * per_period * dice.spread(0.2 if phase == "P" else 0.5, 6) * (not emerging_s)
    return np.pad(coda, ((0, 0), (first, 0))).astype(np.float32)
