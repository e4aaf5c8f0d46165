"""Records of known sensors, made by SciPy from the signals' definitions."""

from pathlib import Path

import numpy as np
from scipy import signal as scipy_signal

from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.times import parse_time
from seiscore.waveform import Block

START_NS = parse_time("2024-03-01T00:00:00Z")
GAIN = 400.0


def block(samples, rate_hz, start_ns=START_NS, channel="XX.CAL..EHZ"):
    return Block(channel, start_ns, float(rate_hz), np.ascontiguousarray(samples))


def pendulum_output(drive, rate_hz, period_s, damping, gain=GAIN, lag_s=0.0):
    """The exact samples of a pendulum whose drive is held from each sample to the next."""
    natural = 2 * np.pi / period_s
    denominator = np.polymul([1, 2 * damping * natural, natural**2], [lag_s, 1] if lag_s else [1])
    top, bottom, _ = scipy_signal.cont2discrete(([gain, 0], denominator), 1 / rate_hz, method="zoh")
    return scipy_signal.lfilter(top[0], bottom, drive)


def record_of(signal, period_s, damping, rate_hz, lead_s, tail_s, oversample=5, gain=GAIN, lag_s=0.0):
    """A sensor's answer to a signal that starts `lead_s` into the record, through an anti-alias filter."""
    stairs, fine_hz = signal.staircase(), rate_hz * oversample
    bounds_s = np.arange(round((lead_s + signal.duration_s + tail_s) * fine_hz)) / fine_hz - lead_s
    area = np.concatenate([[0], np.cumsum(stairs.levels * np.diff(stairs.edges_s))])
    drive = np.diff(np.interp(bounds_s, stairs.edges_s, area)) * fine_hz
    output = pendulum_output(drive, fine_hz, period_s, damping, gain, lag_s)
    return scipy_signal.resample_poly(output, 1, oversample, window=("kaiser", 8.0))


def with_noise(samples, decibels, seed=1):
    """White noise this far below the record's root mean square."""
    level = samples.std() * 10 ** (-decibels / 20)
    return samples + level * np.random.default_rng(seed).standard_normal(len(samples))


def write_pulse(answer_path, drive_path=None):
    """miniSEED files of a pulse of 4 s through a sensor of 1.2 s, damped 0.6."""
    drive = np.repeat([0, 20000, 0], [1000, 400, 1600])
    answer = with_noise(pendulum_output(drive, 100, 1.2, 0.6), 50)
    for path, samples in ((answer_path, answer), (drive_path, drive)):
        if path:
            Path(path).write_bytes(pack_records(block(samples.astype(np.int32), 100)))
