from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from seiscore._kernels.dsp.fir import Fir
from seiscore.dsp import fir
from seiscore.dsp.decimate import Decimator
from seiscore.errors import SeiscoreError
from seiscore.waveform import Block, Flag

NOISE = np.random.default_rng(1).integers(-(2**23), 2**23, 12_000, dtype=np.int32)
STEP_NS = 10_000_000


def block(samples, first=0, flags=Flag.NONE):
    return Block("XX.A..HHZ", first * STEP_NS, 100.0, samples, flags)


def decimate(blocks, factor=10, design="kaiser"):
    decimator = Decimator(factor, design)
    return [out for each in blocks for out in decimator.feed([each])] + decimator.finish()


def flat(blocks):
    return [
        (each.time_of(i), value, each.flags)
        for each in blocks
        for i, value in enumerate(each.samples.tolist())
    ]


def gains_db(taps, low, high):
    frequencies, response = signal.freqz(taps, worN=1 << 17, fs=1)
    return 20 * np.log10(np.abs(response[(frequencies >= low) & (frequencies <= high)]) + 1e-30)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize(("tap_count", "factor"), [(401, 10), (7, 1), (30, 7)])
def test_the_kernel_agrees_with_its_formula(level, dtype, tap_count, factor):
    taps = np.random.default_rng(2).normal(size=tap_count)
    expected = np.correlate(NOISE.astype(float), taps)[::factor]
    np.testing.assert_allclose(Fir(taps, factor).feed(NOISE.astype(dtype)), expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("factor", [2, 3, 4, 5, 10, 25, 100])
def test_the_default_design_is_flat_and_then_120_db_down(factor):
    assert gains_db(fir.kaiser(factor), 0.5 / factor, 0.5).max() < -120
    assert np.abs(gains_db(fir.kaiser(factor), 0, 0.4 / factor)).max() < 1e-4


@pytest.mark.parametrize("hz", [5.001, 5.03, 5.2, 9.7, 49.0])
def test_the_default_decimator_measures_120_db(level, hz):
    tone = np.sin(2 * np.pi * hz * np.arange(6000) / 100 + 1)
    assert np.abs([value for _, value, _ in flat(decimate([block(tone)]))][50:-50]).max() < 1e-6


def test_the_published_designs():
    np.testing.assert_allclose(
        fir.blackman(10), signal.firwin(401, 0.043, window="blackman", fs=1), atol=1e-12
    )
    taper = np.cos(np.pi * np.arange(-200, 201) / 400)
    ideal = signal.firwin(401, 0.045, window="boxcar", fs=1) * taper
    np.testing.assert_allclose(fir.cosine(10), ideal / ideal.sum(), atol=1e-12)
    whole = fir.blackman16(10) * 32767 / fir.blackman16(10).max()
    np.testing.assert_allclose(whole, np.round(whole), atol=1e-6)
    assert gains_db(fir.blackman16(10), 0.05, 0.5).max() < -73


@pytest.mark.parametrize("design", fir.DESIGNS)
def test_the_delay_is_out_of_the_time_stamps(design):
    def wave(time_ns):
        return 1000 + np.sin(2 * np.pi * 0.7 * time_ns / 1e9)

    times, values, _ = zip(
        *flat(decimate([block(wave((3 + np.arange(4000)) * STEP_NS), 3)], 10, design)), strict=True
    )
    assert times == tuple(range(10 * STEP_NS, 4001 * STEP_NS, 10 * STEP_NS))
    np.testing.assert_allclose(values[50:-50], wave(np.array(times[50:-50])), rtol=0, atol=1e-3)


@given(st.lists(st.integers(0, len(NOISE)), max_size=8), st.sampled_from([2, 5]))
def test_cutting_the_input_changes_no_bit(level, cuts, factor):
    edges = [0, *sorted(cuts), len(NOISE)]
    pieces = [block(NOISE[first:end], first + 1) for first, end in pairwise(edges)]
    assert flat(decimate(pieces, factor)) == flat(decimate([block(NOISE, 1)], factor))


def test_a_gap_restarts_the_filter_and_leaves_no_transient():
    before, after = decimate([block(np.full(100, 8e6)), block(np.full(30, -5.0), 500)])
    assert (len(before.samples), after.start_ns, len(after.samples)) == (10, 500 * STEP_NS, 3)
    np.testing.assert_allclose([*before.samples, *after.samples], [8e6] * 10 + [-5] * 3)


def test_flags_stay_with_their_samples():
    output = flat(
        decimate(
            [block(NOISE[:995]), block(NOISE[995:1200], 995, Flag.CALIBRATION), block(NOISE[1200:3000], 1200)]
        )
    )
    assert [time_ns // STEP_NS for time_ns, _, flags in output if flags] == list(range(1000, 1200, 10))


def test_a_true_rate_off_the_nominal_one_does_not_add_up():
    pieces = [Block("XX.A..HHZ", n * 1_001_000_000, 100.0, NOISE[:100]) for n in range(200)]
    assert flat(decimate(pieces))[-10][0] == pytest.approx(pieces[-1].start_ns, abs=STEP_NS / 2)


@pytest.mark.parametrize(
    ("factor", "design", "message"), [(0, "kaiser", "use 2 to 1000"), (2, "kaizer", "'kaiser'")]
)
def test_wrong_arguments(factor, design, message):
    with pytest.raises(SeiscoreError, match=message):
        Decimator(factor, design)
