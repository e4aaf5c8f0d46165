"""Making, cutting and comparing streams of waveform formats."""

import io
from itertools import pairwise

import numpy as np
import obspy

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.times import parse_time
from seiscore.waveform import Block, Damage

START_NS = parse_time("2023-12-31T23:59:58")
OPTIONS = FormatOptions(rate_hz=100.0, units={2: "XX.A", 4: "XX.B"})


def motion(count, seed=0, bits=12):
    """Samples whose differences come in bursts of every size up to `bits`."""
    random = np.random.default_rng(seed)
    sizes = 2 ** np.repeat(random.integers(0, bits, count // 9 + 1), 9)[:count]
    return random.integers(-sizes, sizes).astype(np.int32)


def sensor(count, station="XX.A", seed=0, bits=12):
    return [
        Block(f"{station}..HH{c}", START_NS, 100.0, motion(count, seed + i, bits))
        for i, c in enumerate("ZNE")
    ]


def encode(name, blocks, options=OPTIONS):
    encoder = make_encoder(name, options)
    return encoder.encode(blocks) + encoder.finish()


def decode(name, data, options=OPTIONS, cuts=()):
    """The joined blocks, and the number of damaged bytes."""
    decoder, items = make_decoder(name, options), []
    for first, last in pairwise([0, *sorted(cuts), len(data)]):
        items += decoder.feed(data[first:last])
    items += decoder.finish()
    lost = sum(item.length for item in items if isinstance(item, Damage))
    return joined(item for item in items if isinstance(item, Block)), lost


def joined(blocks):
    """Unbroken runs as (channel, start_ns, rate_hz, flags, list of samples), by channel."""
    runs, last = [], None
    for block in sorted(blocks, key=lambda block: block.channel):
        if last and block.continues(last) and block.flags == last.flags:
            runs[-1][-1].extend(block.samples.tolist())
        else:
            runs.append((block.channel, block.start_ns, block.rate_hz, block.flags, block.samples.tolist()))
        last = block
    return runs


def obspy_bytes(block, format="MSEED", **how):
    codes = dict(zip(("network", "station", "location", "channel"), block.channel.split("."), strict=True))
    stats = {**codes, "starttime": obspy.UTCDateTime(ns=block.start_ns), "sampling_rate": block.rate_hz}
    file = io.BytesIO()
    obspy.Trace(block.samples, stats).write(file, format, **how)
    return file.getvalue()


def obspy_runs(source):
    traces = obspy.read(io.BytesIO(source) if isinstance(source, bytes) else str(source)).sort()
    return joined(Block(t.id, t.stats.starttime.ns, t.stats.sampling_rate, t.data) for t in traces if len(t))
