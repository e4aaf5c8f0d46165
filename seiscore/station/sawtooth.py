"""The signal of test mode."""

import numpy as np

from seiscore.formats.waveforms.codes import channel_name
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

LOCATION = "TS"
PERIOD_SAMPLES = 1000


def sawtooth(station: str, rate_hz: int, start_ns: int, end_ns: int) -> list[Block]:
    """Three channels between two whole seconds. A sample is its own number since 1970, modulo 1000."""
    numbers = np.arange(start_ns * rate_hz // SECOND_NS, end_ns * rate_hz // SECOND_NS)
    samples = (numbers % PERIOD_SAMPLES).astype(np.int32)
    names = (channel_name(f"{station}.{LOCATION}", component, rate_hz) for component in "ZNE")
    return [Block(name, start_ns, float(rate_hz), samples, Flag.CALIBRATION) for name in names]
