"""Made-up ground motion whose onsets are known."""

import numpy as np
from scipy import signal

from seiscore.detect.detector import Detector
from seiscore.detect.settings import DetectSettings
from seiscore.times import parse_time, to_ns
from seiscore.waveform import Block

START_NS = parse_time("2024-03-01T00:00:00Z")
NOISE_COUNTS = 50


def at(seconds):
    return START_NS + to_ns(seconds)


def seconds_of(pick):
    return (pick.time_ns - START_NS) / 1e9


def noise(length_s=60, rate_hz=100, seed=0):
    """Z, N and E."""
    return np.random.default_rng(seed).normal(0, NOISE_COUNTS, (3, round(length_s * rate_hz)))


def add_wave(motion, onset_s, size, hertz, decay_s, shares, rate_hz=100):
    """A decaying sine that starts upwards, and a coda around its frequency."""
    after_s = (np.arange(motion.shape[1]) / rate_hz - onset_s).clip(0)
    band = signal.butter(2, [hertz / 2, min(hertz * 2, 0.45 * rate_hz)], "bandpass", fs=rate_hz, output="sos")
    coda = signal.sosfilt(band, np.random.default_rng(round(onset_s * 100)).normal(size=motion.shape))
    wave = np.sin(2 * np.pi * hertz * after_s) * np.exp(-after_s * hertz / 2)
    wave = wave + 0.3 * coda / coda.std() * -np.expm1(-after_s * hertz / 2) * np.exp(-after_s / decay_s)
    motion += size * NOISE_COUNTS * wave * np.array(shares)[:, None]
    return motion


def add_quake(motion, p_s=20.0, s_s=24.0, size=40, hertz=8, rate_hz=100):
    add_wave(motion, p_s, size, hertz, 24 / hertz, (1, 0.3, 0.3), rate_hz)
    return add_wave(motion, s_s, 3 * size, 0.7 * hertz, 24 / hertz, (0.3, 1, 0.8), rate_hz)


def blocks_of(motion, sensor="XX.A..HH", letters="ZNE", rate_hz=100.0, start_s=0.0, dtype=np.int32):
    rounded = motion.round() if dtype == np.int32 else motion
    return [
        Block(sensor + letter, at(start_s), rate_hz, samples.astype(dtype))
        for letter, samples in zip(letters, rounded, strict=False)
    ]


def without(blocks, start_s, end_s):
    """The blocks with a gap."""
    before = [block.cut(block.start_ns, at(start_s)) for block in blocks]
    return before + [block.cut(at(end_s), block.end_ns) for block in blocks]


def fed(blocks, inventory=None, **settings):
    detector = Detector(DetectSettings(**settings), 120, inventory)
    detector.feed(blocks)
    return detector


def picks_of(blocks, least_quality=0.5, **settings):
    return [pick for pick in fed(blocks, **settings).finish() if pick.quality >= least_quality]


def phases_and_times(picks):
    """Times to the nearest quarter second."""
    return [(pick.phase, round(seconds_of(pick) * 4) / 4) for pick in picks]


def sigmoid(log_odds):
    return 1 / (1 + np.exp(-log_odds))


def twin_network(layers, inputs):
    """Every layer's values, as `seiscore.detect.weights.Layer` describes them."""
    values = dict(inputs)
    for layer in layers:
        before = (layer.kernel - layer.stride) // 2
        x = np.pad(values[layer.source], ((before, layer.kernel), (0, 0))).astype(float)
        starts = range(0, len(values[layer.source]), layer.stride)
        out = np.array([np.r_[x[at : at + layer.kernel].ravel(), 1] @ layer.weights for at in starts])
        out = out.reshape(len(out) * layer.split, -1) + (values[layer.addend] if layer.addend else 0)
        values[layer.name] = np.maximum(out, 0) if layer.is_rectified else out
    return values
