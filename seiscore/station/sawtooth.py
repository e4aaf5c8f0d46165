"""The signal of test mode."""

import numpy as np

from seiscore.formats.waveforms.codes import channel_name
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

LOCATION = "TS"
PERIOD_SAMPLES = 1000


def sawtooth(station: str, rate_hz: int, first_s: int, end_s: int) -> list[Block]:
    """Three channels for these seconds since 1970. A sample is its own number since then, modulo 1000."""
    samples = (np.arange(first_s * rate_hz, end_s * rate_hz) % PERIOD_SAMPLES).astype(np.int32)
    names = (channel_name(f"{station}.{LOCATION}", component, rate_hz) for component in "ZNE")
    return [Block(name, first_s * SECOND_NS, float(rate_hz), samples, Flag.CALIBRATION) for name in names]
