"""A made-up precursor line: tides in the tilt, the seasons in a reservoir, a burst of radon."""

import numpy as np

from seiscore.dsp.spectra import Floats
from seiscore.formats.waveforms.slow.precursor_writer import PrecursorEncoder
from seiscore.times import DAY_NS, HOUR_NS, MINUTE_NS
from seiscore.waveform import Block

_M2_DAYS, _S2_DAYS, _O1_DAYS = 0.517525, 0.5, 1.075806  # the three largest tides


def precursor_line(station: str, start_ns: int, minutes: int, seed: int = 0) -> list[Block]:
    """The recorded numbers of a line's 10 minute and 20 hourly components. `station` is `NET.STA.LOC`.

    M01 and M02 are tilts, M03 a water level, M04 radon and M05 a temperature; the rest wander. The radon
    has one burst of six hours, two thirds of the way through.
    """
    random = np.random.default_rng(seed)
    start_ns = start_ns // MINUTE_NS * MINUTE_NS
    days = start_ns / DAY_NS + np.arange(minutes) / 1440

    def wave(period_days: float, size: float) -> Floats:
        return size * np.sin(2 * np.pi * (days / period_days + random.random()))

    def wander(size: float) -> Floats:
        return sum((wave(random.uniform(2, 20), size / 2) for _ in range(4)), np.zeros(minutes))

    burst = 400 * np.exp(-(((np.arange(minutes) - 2 * minutes / 3) / 120) ** 2))
    signals = [
        *(wave(_M2_DAYS, 300) + wave(_S2_DAYS, 140) + wave(_O1_DAYS, 90) + wander(150) for _ in range(2)),
        2000 + wave(365.25, 1200) + wander(40),
        600 + wave(1, 15) + wander(10) + burst + random.normal(0, 8, minutes),
        1200 + wave(365.25, 800) + wave(1, 300) + wander(150),
        *(random.uniform(-2000, 2000) + wander(200) for _ in range(5)),
    ]
    counts = [np.rint(signal + random.normal(0, 2, minutes)).astype(np.int32) for signal in signals]
    blocks = [Block(f"{station}.M{n:02}", start_ns, 1 / 60, samples) for n, samples in enumerate(counts, 1)]
    for n in range(1, 21):
        first = (n - 1 - start_ns // MINUTE_NS) % 60  # the minute in which it is sent
        samples = np.rint(150 * n + wander(100)[first::60]).astype(np.int32)
        hour_ns = (start_ns + first * MINUTE_NS) // HOUR_NS * HOUR_NS
        blocks += [Block(f"{station}.H{n:02}", hour_ns, 1 / 3600, samples)] if len(samples) else []
    return blocks


def precursor_frames(line: int, start_ns: int, minutes: int) -> bytes:
    """What the line with this number sends."""
    encoder = PrecursorEncoder(line)
    encoder.encode(precursor_line(f"XX.L{line:02}.", start_ns, minutes, seed=line))
    return encoder.finish()
