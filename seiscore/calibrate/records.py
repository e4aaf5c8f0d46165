"""Getting a record ready for analysis: unbroken pieces, and the signs that it cannot be used."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from seiscore.calibrate.result import Refusal
from seiscore.calibrate.signals import MAX_SAMPLES
from seiscore.dsp.decimate import Decimator
from seiscore.dsp.fir import MAX_FACTOR
from seiscore.spans import half_sample_ns, true_runs
from seiscore.waveform import Block, join

MIN_SAMPLES = 64
"""A shorter piece of a record is left out."""

_COMFORTABLE_SAMPLES = 2**19


def unbroken_pieces(blocks: Iterable[Block], what: str) -> list[Block]:
    """One channel's blocks as float64, in time order, joined where they continue and cut at each NaN."""
    kept: list[Block] = []
    for block in sorted(blocks, key=lambda block: block.start_ns):
        if kept:
            block = block.cut(kept[-1].end_ns - half_sample_ns(block.rate_hz), block.end_ns)
        if len(block.samples):
            kept.append(Block(block.channel, block.start_ns, block.rate_hz, block.samples))  # without flags
    count = sum(len(block.samples) for block in kept)
    if count > MAX_SAMPLES:
        detail = f"{what} has {count} samples and the limit is {MAX_SAMPLES}; choose a shorter time window"
        raise Refusal("unusable", detail)
    pieces = []
    for first in join(kept, None):
        samples = first.samples.astype(np.float64)
        for start, end in true_runs(np.isfinite(samples)):
            if end - start >= MIN_SAMPLES:
                pieces.append(Block(first.channel, first.time_of(start), first.rate_hz, samples[start:end]))
    if not pieces:
        raise Refusal("unusable", f"{what} has no {MIN_SAMPLES} samples in a row; give a longer record")
    if all(np.ptp(piece.samples) == 0 for piece in pieces):
        raise Refusal("no signal", f"{what} is constant; check the cable and that this is the right channel")
    return pieces


def decimated(pieces: list[Block], lowest_rate_hz: float) -> list[Block]:
    """A very long record at a lower rate, which saves a small computer's memory; others as they are."""
    excess = sum(len(piece.samples) for piece in pieces) / _COMFORTABLE_SAMPLES
    factor = int(min(excess, pieces[0].rate_hz / lowest_rate_hz, MAX_FACTOR))
    if factor < 2:
        return pieces
    decimator = Decimator(factor)
    return unbroken_pieces([*decimator.feed(pieces), *decimator.finish()], "the record")


def check_not_clipped(pieces: Sequence[Block]) -> None:
    """Refuse a record with flat tops, whatever its digitiser's full scale."""
    samples = np.concatenate([piece.samples for piece in pieces])
    centre = np.median(samples)
    largest = np.abs(samples - centre).max()
    for sign in (1, -1):
        extreme = sign * (sign * samples).max()
        depth = np.abs(samples - extreme)
        at_rail = extreme in (2**23 - 1, -(2**23)) and np.count_nonzero(depth == 0) > 1
        # The level of rest is an extreme too, if the signal goes one way only.
        if at_rail or (abs(extreme - centre) > 0.2 * largest and _is_flat_top(depth, largest)):
            raise Refusal("clipped", f"the record is flat at {extreme:.7g}; repeat with a smaller amplitude")


def _is_flat_top(depth: NDArray[np.float64], peak: float) -> bool:
    """Near a round peak, nine times the depth holds three times the samples. Near a flat one, no more."""
    step = depth[depth > 0].min()
    # A converter's limit is exact; an amplifier's has noise on it, and needs more samples to be sure of.
    for tolerance, least_run in ((0.0, 3), (0.002 * peak, 6), (0.01 * peak, 6), (0.03 * peak, 6)):
        top = depth <= tolerance
        longest = max(end - start for start, end in true_runs(top))
        near = depth <= 9 * (tolerance or min(step, 0.002 * peak))
        if longest >= least_run and np.count_nonzero(top) > 0.7 * np.count_nonzero(near):
            return True
    return False
