"""Onsets are found at the signal's own scale, whatever the sample rate."""

import numpy as np
import pytest
from scipy import signal

from seiscore._kernels.detect.picker import Picker
from seiscore.detect.bands import BAND_EDGES_HZ
from seiscore.detect.record import pick_record
from seiscore.detect.settings import DetectSettings
from seiscore.detect.weights import built_in_weights
from seiscore.waveform import Batch
from tests.detect.helpers import add_quake, add_wave, at, blocks_of, fed, noise, picks_of, seconds_of

RATES_AND_HERTZ = [
    (20, 2),
    (40, 1.5),
    (100, 2),
    (100, 25),
    (200, 3),
    (200, 55),
    (500, 12),
    (2000, 3),
    (2000, 40),
    (2000, 500),
]


def quake(rate_hz, hertz):
    """Its P and S, and its blocks. It stands out as far from the noise of its band at any rate."""
    p_s, s_s = 100 / hertz, 130 / hertz
    motion = add_quake(noise(260 / hertz, rate_hz), p_s, s_s, 150 * (hertz / rate_hz) ** 0.5, hertz, rate_hz)
    return [p_s, s_s], blocks_of(motion, rate_hz=rate_hz)


@pytest.mark.parametrize(("rate_hz", "hertz"), RATES_AND_HERTZ)
def test_the_detector_finds_a_slow_or_a_fast_earthquake_once(rate_hz, hertz):
    times_s, blocks = quake(rate_hz, hertz)
    picks = picks_of(blocks)
    assert [pick.phase for pick in picks] == ["P", "S"]
    assert [*map(seconds_of, picks)] == pytest.approx(times_s, abs=0.5 / hertz)
    assert picks[0].polarity == "U"
    assert 0.5 < picks[0].readings.mean_period_s * hertz < 2


@pytest.mark.parametrize(("rate_hz", "hertz"), RATES_AND_HERTZ)
def test_a_lone_record_gives_it_once(rate_hz, hertz):
    times_s, blocks = quake(rate_hz, hertz)
    picks = list(pick_record([Batch(blocks, blocks[0].end_ns)], DetectSettings()))
    assert [pick.phase for pick in picks] == ["P", "S"]
    assert [*map(seconds_of, picks)] == pytest.approx(times_s, abs=0.5 / hertz)


@pytest.mark.parametrize("hertz", [3, 400])
def test_a_second_look_takes_its_scale_from_the_period(hertz):
    (p_s, _), blocks = quake(2000, hertz)
    pick = fed(blocks).look("XX.A", "P", at(p_s + 1 / hertz), 4 / hertz, period_s=1 / hertz)
    assert seconds_of(pick) == pytest.approx(p_s, abs=0.5 / hertz)


def test_an_icequake_that_is_over_in_a_few_tenths_of_a_second():
    motion = add_wave(noise(20, 200), 8, 15, 55, 0.05, (1, 0.4, 0.3), 200)
    blocks = blocks_of(add_wave(motion, 8.7, 15, 40, 0.05, (0.3, 1, 0.7), 200), rate_hz=200.0)
    picks = list(pick_record([Batch(blocks, at(20))], DetectSettings()))
    assert [(pick.phase, round(seconds_of(pick), 1)) for pick in picks] == [("P", 8), ("S", 8.7)]


@pytest.mark.parametrize(("rate_hz", "view"), [(50, 0), (100, 0), (200, 0), (200, 1), (1600, 4)])
def test_a_view_is_the_resampled_signal_through_the_bands(rate_hz, view, level):
    up, down = (2, 1) if rate_hz == 50 else (1, 2**view)
    motion = signal.resample(noise(30), 30 * 100 * down // up, axis=1) if down > 1 else noise(30, 100 / up)
    motion = signal.sosfiltfilt(signal.butter(8, 0.3 / down, output="sos"), motion)
    sensor = fed(blocks_of(motion, rate_hz=rate_hz, dtype=np.float64)).channels["XX.A..HHZ"].sensor
    start_ns, levels = Picker(built_in_weights().onset, 0).band_levels(
        sensor, view, at(1), 10_000, 10_000, 50
    )
    assert start_ns == at(0)
    slopes = np.diff(signal.resample_poly(motion, up, down, axis=1), prepend=0)
    for band in range(2):
        edges = BAND_EDGES_HZ[band : band + 2]
        filtered = signal.sosfilt(signal.butter(2, edges, "bandpass", fs=100, output="sos"), slopes)
        cells = np.sqrt((filtered[:, : len(levels) * 50].reshape(3, -1, 50) ** 2).mean(axis=2)).T
        expected = cells / (2 * np.sin(np.pi * np.sqrt(np.prod(edges)) / 100))
        assert levels[10:-1, :, band] == pytest.approx(expected[10:-1], rel=0.04)
