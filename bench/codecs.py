"""Codec speed beside pymseed and ObsPy, on one core: python bench/codecs.py [FOLDER]

With a folder of waveforms, also the CPU time and memory of reading it in time order.
"""

import io
import statistics
import sys
import time
import tracemalloc

import numpy as np
import obspy
import pymseed
from scipy.signal import lfilter

from seiscore._kernels.simd import level_in_use
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.sources.files import CHUNK_BYTES
from seiscore.sources.inputs import read_inputs
from seiscore.times import parse_time
from seiscore.waveform import Block

COUNT = 720_000
ROUNDS = 9
OPTIONS = FormatOptions(rate_hz=100.0, units={2: "XX.STA"})


def ground_motion(seed):
    """Red noise with an earthquake every ten minutes, so that every size of difference occurs."""
    seconds = np.arange(COUNT) / 100 % 600
    noise = np.random.default_rng(seed).standard_normal(COUNT) * (25 + 5000 * np.exp(-seconds / 10))
    return lfilter([1], [1, -0.98], noise).astype(np.int32)


def encode(name, blocks):
    encoder = make_encoder(name, OPTIONS)
    return encoder.encode(blocks) + encoder.finish()


def decode(name, data):
    decoder, count = make_decoder(name, OPTIONS), 0
    for at in range(0, len(data), CHUNK_BYTES):
        count += sum(len(block.samples) for block in decoder.feed(data[at : at + CHUNK_BYTES]))
    assert count == 3 * COUNT


def obspy_encode(stream):
    file = io.BytesIO()
    stream.write(file, "MSEED", encoding="STEIM2", reclen=4096)
    return file.getvalue()


def cpu_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def race(title, ours, peer):
    times = [(cpu_s(ours), cpu_s(peer)) for _ in range(ROUNDS)]
    ratios = sorted(peer_s / our_s for our_s, peer_s in times)
    our_rate, peer_rate = (3 * COUNT / 1e6 / statistics.median(side) for side in zip(*times, strict=True))
    print(
        f"{title:36} {our_rate:6.0f} against {peer_rate:5.0f} Msamples/s: "
        f"{statistics.median(ratios):4.1f}x ({ratios[1]:.1f} to {ratios[-2]:.1f})"
    )


def read_folder(folder):
    def read():
        return sum(len(block.samples) for batch in read_inputs([folder]) for block in batch.blocks)

    seconds = min(cpu_s(read) for _ in range(3))
    tracemalloc.start()
    count = read()
    peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
    print(f"{folder}: {count / 1e6:.0f} M samples in {seconds:.3f} s of CPU and {peak_mib:.1f} MiB")


def main():
    start_ns = parse_time("2024-01-01")
    blocks = [Block(f"XX.STA..HH{c}", start_ns, 100.0, ground_motion(i)) for i, c in enumerate("ZNE")]
    stream = obspy.Stream([obspy.Trace(block.samples, {"channel": block.channel[-3:]}) for block in blocks])
    steim, asso, edas = (encode(name, blocks) for name in ("mseed", "asso", "edas"))

    def peer_decode():
        pymseed.MS3TraceList.from_buffer(steim, unpack_data=True)

    print(f"{level_in_use()} kernels")
    race("Steim-2 decoding, against pymseed", lambda: decode("mseed", steim), peer_decode)
    race("ASSO decoding, against the same", lambda: decode("asso", asso), peer_decode)
    race("EDAS decoding, against the same", lambda: decode("edas", edas), peer_decode)
    race("Steim-2 encoding, against ObsPy", lambda: encode("mseed", blocks), lambda: obspy_encode(stream))
    race(
        "memcpy, against pymseed's decoding", lambda: [block.samples.copy() for block in blocks], peer_decode
    )
    print(f"Steim-2 size: {len(steim)} bytes against ObsPy's {len(obspy_encode(stream))}")
    for folder in sys.argv[1:]:
        read_folder(folder)


if __name__ == "__main__":
    main()
