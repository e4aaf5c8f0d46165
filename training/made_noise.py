"""Noise of any colour, and what people, machines and electronics add to it."""

import numpy as np
from scipy import fft

from training.scene import Dice, Scene


def coloured(dice: Dice, count: int, shape: np.ndarray) -> np.ndarray:
    """Three components of noise with a spectrum, which has `padded(count) // 2 + 1` values."""
    spectrum = dice.normal(3, 2 * shape.shape[-1]).view(np.complex64) * shape.astype(np.float32)
    noise = fft.irfft(spectrum)[:, :count]
    return np.asarray(noise / noise.std())


def octaves(count: int, rate_hz: float) -> np.ndarray:
    """The frequencies of `coloured`, in octaves above 1 Hz."""
    return np.asarray(
        np.log2(fft.rfftfreq(1 << (count - 1).bit_length(), 1 / rate_hz).clip(0.02), dtype=np.float32)
    )


def band_of_noise(
    dice: Dice, count: int, rate_hz: float, centre_hz: float, width_octaves: float
) -> np.ndarray:
    distance = ((octaves(count, rate_hz) - np.float32(np.log2(centre_hz))) / width_octaves) ** 2
    return coloured(dice, count, 1 / (1 + distance * distance))


def background(dice: Dice, count: int, rate_hz: float) -> np.ndarray:
    """A rugged spectrum with the microseism and perhaps a line; often with a part that swells and fades."""
    at, knots = octaves(count, rate_hz), np.arange(-1.0, 7.1, 0.5)
    walk = np.cumsum(dice.normal(len(knots)) * dice.spread(0.1, 0.5) + dice.between(-0.4, 0.2))
    shape = np.exp([np.interp(at, knots, walk + 0.2 * dice.normal(len(knots))) for _ in range(3)])
    if dice.chance(0.5):
        shape += (
            shape[:, at > 0][:, :1]
            * dice.spread(2, 500)
            / (1 + np.abs((at + dice.between(1.5, 3)) / 0.7) ** 6)
        )
    while dice.chance(0.25):
        shape *= 1 + dice.spread(2, 40) / (
            1 + ((at - dice.between(1, at[-1])) / dice.spread(0.003, 0.08)) ** 2
        )
    noise = coloured(dice, count, shape)
    if dice.chance(0.6):
        swell = dice.wander(count, dice.spread(0.4, 10) * rate_hz, dice.between(0.2, 0.9))
        more = band_of_noise(dice, count, rate_hz, dice.spread(2, 0.4 * rate_hz), dice.spread(0.3, 2))
        noise += more * swell * Scene(rate_hz, noise).level(0, 10) * dice.spread(0.3, 2)
    if dice.chance(0.15):  # the long coda of an earlier, large earthquake
        coda = band_of_noise(dice, count, rate_hz, dice.spread(1.5, 10), dice.spread(0.7, 2))
        fading = np.exp(-np.arange(count, dtype=np.float32) / (dice.spread(12, 100) * rate_hz))
        noise += (
            coda
            * fading
            * dice.wander(count, dice.spread(0.7, 4) * rate_hz, 0.25)
            * Scene(rate_hz, noise).level(0, 10)
            * dice.spread(2, 50)
        )
    noise[1:] *= dice.spread(0.6, 2.5)
    return noise


def add_bustle(dice: Dice, scene: Scene) -> None:
    """Many small bursts of every shape, as near a road, a farm or trees."""
    rate_hz, count = scene.rate_hz, scene.samples.shape[1]
    shaking = band_of_noise(dice, count, rate_hz, dice.spread(5, 0.42 * rate_hz), dice.spread(0.3, 1.5))
    envelope = np.zeros((3, count), np.float32)
    length_s, size, is_shared = dice.spread(0.04, 1.2), dice.spread(0.7, 4), dice.chance(0.5)
    for _ in range(int(dice.spread(2, 25))):
        fall = length_s * dice.spread(0.4, 2.5) * rate_hz
        rise, at = fall / dice.spread(0.7, 6), int(dice.between(0, count))
        steps = np.arange(max(-int(4 * rise), -at), min(int(4 * fall) + 1, count - at))
        burst = np.exp(-np.abs(steps) / np.where(steps < 0, rise, fall)) * size * dice.spread(0.4, 2.5)
        envelope[slice(None) if is_shared else dice.choose((0, 0, 1, 2)), at + steps] += burst
    if dice.chance(0.5):
        envelope *= dice.wander(count, dice.spread(3, 15) * rate_hz, 0.7)
    gains = np.exp(0.4 * dice.normal(3, 1)) * scene.level(0, max(scene.first_s - 0.2, 1))
    scene.samples += (gains * shaking * envelope)[: len(scene.samples)]


def add_disturbance(dice: Dice, scene: Scene) -> None:
    """Something that is no earthquake, clear of the onsets that there are."""
    at_s, rate_hz, count = dice.between(0.5, scene.length_s - 0.5), scene.rate_hz, scene.samples.shape[1]
    if any(-1.6 < at_s - onset.time_s < 0.6 for onset in scene.onsets):
        return
    after_s = scene.times_s - np.float32(at_s)
    after = np.round(after_s * rate_hz)
    gains = dice.normal(3, 1) * 0.4 + dice.choose((-1, 1))
    kind = dice.random.integers(11 if len(scene.samples) == 3 else 9)
    if dice.chance(0.45) or kind > 8:
        gains *= np.arange(3)[:, None] == dice.random.integers(3)
    if kind == 0:  # a spike or a step
        wave = (after >= 0) * (after < dice.choose((1, 1, 1, 2, 3, 8, 1e9))) * dice.spread(4, 300)
    elif kind == 1:  # a spike that has been through the digitiser's filter
        wave = np.sinc(0.8 * after_s * rate_hz) * np.exp(-((after / 12) ** 2)) * dice.spread(5, 1000)
    elif kind == 2:  # the sensor's answer to a step in its coil
        swings = after_s.clip(0) * dice.spread(0.3, 25)
        wave = np.sin(swings) * np.exp(-swings) * dice.spread(10, 3000)
    elif kind == 3:  # a dropout
        scene.samples[gains[: len(scene.samples), 0] != 0] *= (after < 0) | (after_s > dice.spread(0.1, 0.9))
        return
    elif kind == 4:  # ticks of a clock or a radio, all along
        wave = np.zeros(count)
        every = dice.spread(0.3, 4) * rate_hz
        wave[np.arange(dice.between(0, every), count - 1, every).astype(int)] = dice.spread(3, 12)
        wave = np.convolve(wave, dice.normal(int(dice.spread(1, 8))), "same")
    else:
        centre_hz = dice.spread(2 if kind >= 8 else 5, 0.42 * rate_hz)
        shaking = band_of_noise(dice, count, rate_hz, centre_hz, dice.spread(0.2, 2))
        wave = shaking * _shaking_envelope(dice, int(kind), after_s)
    scene.samples += (gains * wave * scene.level(at_s - 2, at_s))[: len(scene.samples)].astype(np.float32)


def _shaking_envelope(dice: Dice, kind: int, after_s: np.ndarray) -> np.ndarray:
    if kind in (5, 6):  # a knock, or several like footsteps
        starts_s = np.cumsum(
            [0, *np.abs(dice.normal(dice.choose((0, 0, 2, 4, 8))) * 0.3 + 1) * dice.spread(0.4, 3)]
        )
        since_s, decay_s = after_s - starts_s[:, None].astype(np.float32), dice.spread(0.01, 0.12)
        knocks = np.exp(
            -(np.abs(since_s) / np.where(since_s < 0, decay_s / dice.spread(1, 8), decay_s)).clip(0, 30)
        )
        return np.asarray(np.exp(0.4 * dice.normal(len(starts_s))) @ knocks * dice.spread(3, 40))
    if kind > 8:  # like an earthquake, but on one component: a cable, an insect, a creaking mount
        since_s = after_s.clip(0)
        burst = -np.expm1(-since_s / dice.spread(0.01, 0.2)) * np.exp(
            -(since_s / dice.spread(0.1, 2)).clip(0, 30)
        )
        return np.asarray(burst * dice.spread(3, 25))
    if kind == 7:  # a machine that starts, runs and stops
        ramp_s = dice.spread(0.1, 2)
        running = (np.minimum(after_s, dice.spread(1, 30) - after_s) / ramp_s).clip(0, 1)
        return np.asarray(running * dice.spread(1, 6))
    width_s = dice.spread(0.3, 6)  # a vehicle or a gust, which comes as slowly as it goes
    swell = 1 / (1 + np.abs(after_s / width_s) ** dice.between(1.5, 3))
    return np.asarray(swell * dice.wander(len(after_s), len(after_s) / 60, 0.3) * dice.spread(1.5, 15))
