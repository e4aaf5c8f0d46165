"""The ground's velocity at one station during one earthquake: two pulses, each with a scattered coda."""

import math

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.seismograph import WOOD_ANDERSON
from seiscore.event import Arrival, Event
from seiscore.times import SECOND_NS

LONGEST_CODA_S = 240.0
_CODA_DECAYS = 8  # time constants, after which nothing is left above the noise
_P_SIZE = 0.35  # of S
Array = NDArray[np.float64]


def ground_velocity(
    event: Event,
    p: Arrival,
    s: Arrival,
    lag_s: float,
    rate_hz: float,
    components: int,
    random: np.random.Generator,
) -> NDArray[np.float32]:
    """Rows Z, N, E or just Z, in m/s. The first sample is `lag_s` after the P onset."""
    magnitude, distance_km, depth_km = event.magnitude or 0.0, p.distance_km or 0.0, event.depth_km or 0.0
    hypocentral_km = max(math.hypot(distance_km, depth_km), 0.01)
    s_after_p = max((s.pick.time_ns - p.pick.time_ns) / SECOND_NS, 0.01)
    # Larger and farther earthquakes are lower in frequency; the coda lasts about as long as Lee's Md says.
    peak_hz = min(12 * 10 ** (-0.2 * (magnitude - 1)) / (1 + hypocentral_km / 150), 0.2 * rate_hz)
    decay_s = min(10 ** ((magnitude + 0.87) / 2) / 6 + 0.2 * s_after_p, LONGEST_CODA_S / _CODA_DECAYS)
    count = math.ceil((s_after_p + _CODA_DECAYS * decay_s) * rate_hz) + 8
    since_p = lag_s + np.arange(count) / rate_hz
    since_s = np.maximum(since_p - s_after_p, 0.0)

    azimuth = math.radians(p.azimuth_deg or 0.0)
    sin_incidence = 0.5 * distance_km / hypocentral_km  # slow rock near the surface bends the ray upwards
    along = np.array(
        [
            math.sqrt(1 - sin_incidence**2),
            sin_incidence * math.cos(azimuth),
            sin_incidence * math.sin(azimuth),
        ]
    )
    turn = azimuth + random.choice((-1, 1)) * random.uniform(0.25, 0.75) * math.pi
    across = np.array([-0.4 * sin_incidence * math.cos(turn - azimuth), math.cos(turn), math.sin(turn)])
    p_motion = np.outer(along if p.pick.polarity == "U" else -along, _pulse(since_p, peak_hz))
    p_envelope = _envelope(since_p, peak_hz, 0.7 * s_after_p)
    p_motion += np.outer((0.3, 0.15, 0.15), p_envelope) * _scatter(count, peak_hz / rate_hz, random)
    s_peak_hz = 0.65 * peak_hz
    s_motion = np.outer(across, _pulse(since_s, s_peak_hz))
    s_envelope = (_envelope(since_s, s_peak_hz, decay_s) + _envelope(since_s, s_peak_hz, decay_s / 6)) / 2
    s_motion += np.outer((0.18, 0.3, 0.3), s_envelope) * _scatter(count, s_peak_hz / rate_hz, random)

    fade = np.minimum(np.linspace(_CODA_DECAYS, 0, count), 1)
    motion = ((_P_SIZE * p_motion + s_motion) * fade)[:components]
    drawn_m = _wood_anderson_amplitude(motion[-2:], rate_hz)
    return np.asarray(
        motion * (_hutton_boore_amplitude(magnitude, hypocentral_km) / drawn_m), dtype=np.float32
    )


def _pulse(since_s: Array, peak_hz: float) -> Array:
    """A few swings that start at time zero, the first one positive and about 1 high."""
    cycles = np.minimum(since_s * peak_hz, 20.0)
    return np.asarray(1.4 * np.sin(2 * np.pi * cycles) * np.exp(-1.2 * cycles))


def _envelope(since_s: Array, peak_hz: float, decay_s: float) -> Array:
    """Rises over a period, which leaves the first swing to the pulse, and then decays."""
    rise = np.minimum(since_s * peak_hz, 1.0) ** 2
    return np.asarray(rise * np.exp(-np.minimum(since_s / decay_s, 50.0)))


def _scatter(count: int, peak: float, random: np.random.Generator) -> Array:
    """Three rows of unit noise in a broad band around `peak`, in cycles a sample."""
    length = _fast_length(count)
    frequencies = np.fft.rfftfreq(length)
    shape = frequencies / peak / (1 + (frequencies / peak) ** 3) / (1 + (frequencies / 0.4) ** 24)
    white = random.standard_normal((3, 2 * len(shape))).view(np.complex128)
    noise = np.fft.irfft(white * shape, length)[:, :count]
    return np.asarray(noise / noise.std())


def _fast_length(count: int) -> int:
    step = 1 << max(count.bit_length() - 3, 0)
    return -(-count // step) * step


def _wood_anderson_amplitude(velocity: Array, rate_hz: float) -> float:
    """Half the largest swing from a peak to the next trough, in metres; the geometric mean of the rows."""
    length = _fast_length(velocity.shape[1] + math.ceil(2 * rate_hz))
    hz = np.maximum(np.fft.rfftfreq(length, 1 / rate_hz), 1e-9)
    traces = np.fft.irfft(
        np.fft.rfft(velocity, length) * (WOOD_ANDERSON.evaluate(hz) / (2j * np.pi * hz)), length
    )
    swings = []
    for trace in traces:
        crossings = np.flatnonzero(np.diff(trace > 0, prepend=trace[0] <= 0))
        peaks = np.maximum.reduceat(np.abs(trace), crossings)
        swings.append(np.max(peaks[:-1] + peaks[1:]) / 2)
    return float(np.exp(np.mean(np.log(swings))))


def _hutton_boore_amplitude(magnitude: float, hypocentral_km: float) -> float:
    """Metres of Wood-Anderson trace, by Hutton and Boore (1987)."""
    loss = 1.11 * math.log10(hypocentral_km / 100) + 0.00189 * (hypocentral_km - 100) + 3.0
    return math.pow(10, magnitude - loss) / 1000
