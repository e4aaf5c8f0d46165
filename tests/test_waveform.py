from dataclasses import replace

import numpy as np
import pytest

from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag, join


def seconds(count, late_ns=0, rate_hz=100):
    """Blocks of a second, each so much later than the one before makes it due."""
    rows = np.arange(count * rate_hz, dtype=np.int32).reshape(count, -1)
    return [Block("XX.A..HHZ", at * (SECOND_NS + late_ns), rate_hz, row) for at, row in enumerate(rows)]


@pytest.mark.parametrize(("tolerance", "starts"), [(0.25, [0, 200, 400]), (0.5, [0, 300]), (None, [0])])
def test_drift_adds_up_against_the_tolerance(tolerance, starts):
    joined = list(join(seconds(6, late_ns=2_000_000), tolerance))
    assert [block.samples[0] for block in joined] == starts
    assert [sample for block in joined for sample in block.samples] == list(range(600))


@pytest.mark.parametrize("tolerance", [0.5, None])
@pytest.mark.parametrize(
    "change",
    [{"start_ns": 1_006_000_000}, {"channel": "XX.A..HHN"}, {"rate_hz": 50}, {"flags": Flag.CALIBRATION}],
)
def test_a_gap_or_another_channel_rate_or_flag_is_not_joined(tolerance, change):
    first, second = seconds(2)
    blocks = [first, replace(second, **change)]
    assert list(join(blocks, tolerance)) == blocks


def test_only_without_a_tolerance_is_there_no_limit_on_length():
    blocks = seconds(3, rate_hz=600_000)
    assert [len(block.samples) for block in join(blocks)] == [1_200_000, 600_000]
    assert [len(block.samples) for block in join(blocks, None)] == [1_800_000]
