"""The triggers beside plain twins that read like their formulas."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from seiscore._kernels.detect.sensor import Sensor
from seiscore._kernels.detect.trigger import Trigger
from seiscore.detect.bands import BAND_EDGES_HZ, design_for
from seiscore.detect.settings import DetectSettings
from seiscore.times import EARLIEST_NS
from tests.detect.helpers import add_quake, at, blocks_of, fed, noise, seconds_of


def sensors_with(channels):
    trigger, design, sensors = Trigger(), design_for(100.0, DetectSettings()), [Sensor() for _ in channels]
    for sensor, samples in zip(sensors, channels, strict=True):
        trigger.append(sensor, sensor.add_trace("Z", True, 0), design, 0, samples, EARLIEST_NS)
    trigger.scan()
    return sensors


def band_amplitudes(samples):
    """One column a band and one row a frame of 8 samples, at 100 samples/s."""
    slope, start = np.polyfit(np.arange(32), samples[:32], 1)
    slopes = np.diff(np.r_[start - slope, start, samples[1 : len(samples) // 8 * 8]]) - slope
    half = signal.lfilter([1, 2, 1], 1, slopes)[1::2]
    quarter = signal.lfilter([1, 2, 1], 1, half)[1::2]
    columns = []
    for corners, x in zip(
        pairwise(np.minimum(BAND_EDGES_HZ, 45)), [quarter, half, *[slopes] * 3], strict=True
    ):
        sections = signal.butter(2, corners, "bandpass", fs=100 * len(x) / len(slopes), output="sos")
        columns.append(np.abs(signal.sosfilt(sections, x)).reshape(len(slopes) // 8, -1).sum(axis=1))
    return np.transpose(columns)


def twin_bank(samples):
    """The times of the triggers."""
    windows_s = np.array([0.6, 0.35, 0.25, 0.2, 0.15])
    variance = 0.27 / (np.diff(np.minimum(BAND_EDGES_HZ, 45)) * 2 * windows_s)
    short, long, times_s, defaults = np.zeros(5), np.zeros(5), [], DetectSettings()
    for age, amplitude in enumerate(band_amplitudes(samples), start=1):
        short += (amplitude - short) * np.maximum(1 - np.exp(-0.08 / windows_s), 1 / age)
        score = np.sum(np.maximum(short / (long + 1e-30) - 1, 0) ** 2 / variance)
        long += (amplitude - long) * max(0.08 / defaults.long_window_s, 1 / age)
        long = np.minimum(long, short * np.exp(3 * np.sqrt(variance)))
        if score > defaults.trigger_sigma**2 and age * 0.08 > 0.55:
            times_s.append((8 * age - 1) / 100)
            long = np.maximum(long, short)
    return times_s


def test_the_bank_triggers_where_its_twin_does_in_every_lane(level):
    motions = [add_quake(noise(30 + k, seed=k), 10 + k / 3, 16, size=5 + 10 * k) for k in range(7)]
    channels = [samples.round().astype(np.int32) for motion in motions for samples in motion]
    for samples, sensor in zip(channels, sensors_with(channels), strict=True):
        assert twin_bank(samples)
        assert np.array(sensor.trigger_times_ns()) / 1e9 == pytest.approx(twin_bank(samples))


def twin_classic(x, m=1000, n=30, da=3, db=3, confirm=50, de=2, window=200, least=40, f=2.5, quiet=5):
    """Liu's trigger, confirmation, end and onset, in the publication's symbols. Returns the onsets."""
    lta = x[:1000].mean()
    alta = za = np.abs(x[:1000] - lta).mean()
    dlta = zb = np.abs(np.diff(x[:1000])).mean()
    state, onsets = "quiet", []
    for i in range(1000, len(x)):
        lta += (x[i] - lta) / m
        alta, za = alta + (abs(x[i] - lta) - alta) / m, za + (abs(x[i] - lta) - za) / n
        dlta, zb = dlta + (abs(x[i] - x[i - 1]) - dlta) / m, zb + (abs(x[i] - x[i - 1]) - zb) / n
        if state == "quiet" and (za > da * alta or zb > db * dlta):
            state, trigger, before = "confirming", i, (alta, dlta)
            crossings = (k for k in range(i, i - 150, -1) if (x[k] > lta) != (x[k - 1] > lta))
            onset = next((k for k in crossings if all(abs(x[k - quiet : k] - lta) <= f * alta)), i)
        elif state == "confirming" and (alta > before[0] or dlta > before[1]):
            state, loud = "signal", []
            onsets.append(onset)
        elif state == "confirming" and i - trigger >= confirm:
            state = "quiet"
        elif state == "signal":
            loud.append(za >= de * before[0])
            if len(loud) == window:
                state, loud = "quiet" if sum(loud) < least else "signal", []
    return onsets


@pytest.mark.parametrize("seed", range(4))
def test_the_classic_method_is_the_published_one(seed):
    motion = add_quake(add_quake(noise(150, seed=seed), 20, 24), 90 + seed, 97, size=25) + 4000
    motion[0, 7000] += 30_000
    (block,) = blocks_of(motion[:1])
    expected = twin_classic(block.samples.astype(float))
    assert len(expected) >= 2
    assert [pick.time_ns for pick in fed([block], method="classic").finish()] == [
        at(k / 100) for k in expected
    ]


def test_the_classic_method_gives_a_station_one_p_from_its_vertical():
    picks = fed(blocks_of(add_quake(noise())), method="classic").finish()
    first = [(pick.channel, pick.phase, pick.polarity) for pick in picks if seconds_of(pick) < 23]
    assert first == [("XX.A..HHZ", "P", "U")]
    assert seconds_of(picks[0]) == pytest.approx(20, abs=0.05)
