"""Raw integers, SAC, GCF, Shake packets, lines of numbers and gain-ranged words."""

import struct
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import obspy
import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import FORMATS, READABLE, detect_format, make_decoder
from seiscore.times import SECOND_NS
from seiscore.waveform import Block
from tests.formats.waveforms.streams import (
    START_NS,
    decode,
    encode,
    joined,
    motion,
    obspy_bytes,
    obspy_runs,
    sensor,
)

BARE = FormatOptions(rate_hz=100.0, station="XX.A", channels=("Z", "N", "E"), start_ns=START_NS)
ROWS = np.stack([block.samples for block in sensor(50)], axis=1).tolist()
TIME_CODE = bytes.fromhex("0123 1231 2359 5800")


def decode_every_way(name, data, options):
    whole = decode(name, data, options)
    assert decode(name, data, options, range(len(data))) == whole
    return whole


@pytest.mark.parametrize("kind", ["int16", "int24", "int32", "int16be", "int24be", "int32be"])
def test_raw(kind):
    options, order = replace(BARE, sample_type=kind), "big" if "be" in kind else "little"
    data = b"".join(v.to_bytes(int(kind[3:5]) // 8, order, signed=True) for row in ROWS for v in row)
    assert decode_every_way("raw", data + b"\1", options) == (joined(sensor(50)), 1)
    assert encode("raw", sensor(50), replace(options, channels=tuple(b.channel for b in sensor(1)))) == data


def test_raw_says_what_it_lacks():
    with pytest.raises(SeiscoreError, match="--rate"):
        decode("raw", bytes(12), FormatOptions())
    with pytest.raises(SeiscoreError, match="--start"):
        decode("raw", bytes(12), FormatOptions(rate_hz=1.0))
    with pytest.raises(SeiscoreError, match="gap"):
        encode("raw", [sensor(50)[0], replace(sensor(50)[0], start_ns=START_NS + SECOND_NS)])


@pytest.mark.parametrize("true_hz", [99.8, 100.2])
def test_a_clock_is_fitted_to_jittery_arrivals(true_hz):
    decoder, blocks = make_decoder("raw", FormatOptions(rate_hz=100.0)), []
    for number, delay_s in enumerate(np.random.default_rng(1).exponential(0.02, 3000), 1):
        blocks += decoder.feed(bytes(40), START_NS + round((10 * number / true_hz + delay_s) * SECOND_NS))
    assert all(later.continues(earlier) for earlier, later in pairwise(blocks))
    assert abs(blocks[-1].end_ns - START_NS - 30000 / true_hz * SECOND_NS) < 0.06 * SECOND_NS
    (after,) = decoder.feed(bytes(40), blocks[-1].end_ns + 60 * SECOND_NS)
    assert after.start_ns - blocks[-1].end_ns == pytest.approx(60 * SECOND_NS, rel=0.01)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("rate_hz", [100.0, 0.1, 30.0])
def test_sac_both_ways_with_obspy(order, rate_hz):
    block = Block("XX.A.00.HHZ", START_NS + 123_456_000, rate_hz, motion(100).astype(np.float32))
    data = obspy_bytes(block, "SAC", byteorder=order)
    assert decode_every_way(None, data, FormatOptions()) == (joined([block]), 0)
    assert decode("sac", data + b"junk" + data[:-8])[1] == 12
    ((channel, start_ns, rate, _, samples),) = obspy_runs(encode("sac", [block]))
    assert (channel, start_ns, samples) == (block.channel, block.start_ns, block.samples.tolist())
    assert rate == pytest.approx(rate_hz, rel=1e-4)


SAC_BLOCK = Block("XX.A..HHZ", START_NS, 100.0, motion(100).astype(np.float32))


def sac_with(*changes):
    """ObsPy's file, with other values in some of its header's words."""
    data = bytearray(obspy_bytes(SAC_BLOCK, "SAC", byteorder="<"))
    for word, value in changes:
        struct.pack_into("<f" if word < 70 else "<i", data, 4 * word, value)
    return bytes(data)


def test_sac_version_7_is_timed_by_its_footer():
    delta, begin_s = 1 / 99.9999871, 86400.123456
    header = sac_with((0, delta), (5, begin_s), (76, 7))
    runs, lost = decode_every_way("sac", header + struct.pack("<22d", delta, begin_s, *[0] * 20), BARE)
    ((_, start_ns, rate_hz, _, samples),) = runs
    assert (start_ns - START_NS, rate_hz) == (pytest.approx(86400_123_456_000, abs=2), 99.9999871)
    assert (samples, lost) == (SAC_BLOCK.samples.tolist(), 0)


@pytest.mark.parametrize("footer", [b"", bytes(176), struct.pack("<22d", np.float32(0.01), *[0] * 21)])
def test_sac_version_7_with_a_footer_that_knows_no_better(footer):
    assert decode("sac", sac_with((76, 7)) + footer) == (joined([SAC_BLOCK]), 0)


@pytest.mark.parametrize("change", [(105, -12345), (85, 4)], ids=["leven unset", "evenly spaced x and y"])
def test_sac_as_other_programs_write_it(change):
    assert decode(None, sac_with(change)) == (joined([SAC_BLOCK]), 0)


@pytest.mark.parametrize(
    "changes",
    [[(85, 2)], [(105, 0)], [(70, 9999)], [(70, 2200), (0, 9e6)]],
    ids=["a spectrum", "uneven", "year 9999", "ends after 2200"],
)
def test_an_unusable_sac_file_costs_only_itself(changes):
    bad = sac_with(*changes)
    assert decode_every_way("sac", bad + sac_with() + bad, BARE) == (joined([SAC_BLOCK]), 2 * len(bad))


@pytest.mark.parametrize(
    ("streams", "channels"),
    [
        ("6018Z2 6018Z3", ["XX.6018..HHZ", "XX.6018.01.HHZ"]),
        ("6018Z0 6018Z2", ["XX.6018..HHZ", "XX.6018.T2.HHZ"]),
        ("6018ZG", ["XX.6018.TG.HHZ"]),
        ("6018M8 6018M9 6018X2 6018C2", ["XX.6018..HM8", "XX.6018..HM9", "XX.6018..HE2", "XX.6018..HC2"]),
    ],
    ids=["two sensors", "two taps in one band", "triggered", "other inputs"],
)
def test_gcf_streams_of_one_digitiser_are_kept_apart(streams, channels):
    body = bytes(4) + bytes([0, 100, 4, 1]) + bytes(12)
    data = b"".join(bytes(4) + int(name, 36).to_bytes(4) + body for name in streams.split())
    assert [block.channel for block in make_decoder("gcf", FormatOptions()).feed(data)] == channels


@pytest.mark.parametrize(
    "rate_hz", [0.1, 0.125, 0.2, 0.25, 0.5, 1, 100, 400, 500, 625, 1000, 1250, 2000, 2500, 4000, 5000]
)
def test_gcf_as_obspy_writes_it(tmp_path, rate_hz):
    """800 samples/s is missing, because ObsPy 1.5 writes it with the code for 1000."""
    samples = np.concatenate([motion(5000, bits=bits) for bits in (5, 14, 22)])
    stats = {
        "station": "AB12",
        "channel": "HHN",
        "sampling_rate": rate_hz,
        "starttime": START_NS // SECOND_NS,
    }
    obspy.Trace(samples, stats).write(str(tmp_path / "a.gcf"), "GCF")
    data = (tmp_path / "a.gcf").read_bytes()
    ((channel, *rest),), lost = decode(None, data, cuts=range(0, len(data), 333))
    assert (channel[:9], channel[-1], rest, lost) == (
        "XX.AB12..",
        "N",
        [START_NS, rate_hz, 0, samples.tolist()],
        0,
    )


def test_gcf_from_a_digitiser_with_a_damaged_block():
    path = Path(obspy.__file__).parent / "io/gcf/tests/data/20160603_1910n.gcf"
    data, (expected,) = path.read_bytes(), obspy_runs(path)
    (run,), lost = decode_every_way("gcf", data[:99] + b"\x7f" + data[100:1024] + data, FormatOptions())
    assert (run[1:], lost) == (expected[1:], 1024)


def test_shake_packets():
    data = b"{'EHZ', 1704067198.000, 1, -2}{'EHZ', 17040\xff"
    data += b"{'EHZ', 1704067198.021, 3, 4}\r\n{'SHZ', 1704067198.0, 5}"
    expected = [("AM.R1.00.EHZ", START_NS, 100.0, 0, [1, -2, 3, 4]), ("AM.R1.00.SHZ", START_NS, 50.0, 0, [5])]
    assert decode_every_way(None, data, FormatOptions(station="AM.R1.00")) == (expected, 14)


def test_shake_text_that_an_editor_saved():
    data = "{'EHZ', 1704067198.000, 1, -2}\r\n{'EHZ', 1704067198.020, 3}\r\n".encode("utf-8-sig")
    assert decode_every_way(None, data, BARE) == ([("XX.A..EHZ", START_NS, 100.0, 0, [1, -2, 3])], 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("between", "end"), [(" ", "\n"), (", ", "\r\n"), (";", "\r"), ("\t", "\n\n")])
def test_lines_however_saved(encoding, between, end):
    text = end.join(between.join(map(str, row)) for row in [["z", "n", "e"], *ROWS])
    assert decode_every_way("lines", text.encode(encoding), BARE) == (joined(sensor(50)), 0)


def test_a_garbled_line_is_a_gap_of_one_sample():
    runs, lost = decode_every_way("lines", b"1\n2.5\n3\xfe\n4\n", replace(BARE, channels=()))
    assert ([(run[1] - START_NS, run[-1]) for run in runs], lost) == ([(0, [1, 2.5]), (30_000_000, [4])], 2)


def gain_ranged_words(count):
    fields = np.random.default_rng(0).integers(0, [8, 2, 256], (3 * count, 3)).tolist()
    words = [
        struct.pack(">H", e << 12 | sign << 11 | m << 3 | i % 3) for i, (e, sign, m) in enumerate(fields)
    ]
    return words, [(-1) ** sign * m * 4**e for e, sign, m in fields]


def test_gain_ranged_words_after_their_time_code():
    words, values = gain_ranged_words(40)
    expected = joined(
        Block(f"XX.STA..BH{c}", START_NS, 50.0, np.array(values[i::3])) for i, c in enumerate("ZNE")
    )
    assert decode_every_way("gain-ranged", TIME_CODE + b"".join(words) + b"\0\3", FormatOptions()) == (
        expected,
        2,
    )


@pytest.mark.parametrize("bad", [b"\xff\xff", b"\xff"], ids=["a wrong word", "a lost byte"])
def test_gain_ranged_damage_costs_one_sample(bad):
    words, values = gain_ranged_words(40)
    runs, lost = decode_every_way("gain-ranged", b"".join([*words[:30], bad, *words[31:]]), BARE)
    assert [run[-1] for run in runs[-2:]] == [values[:30:3], values[33::3]]
    assert (runs[-1][1], lost) == (START_NS + 110_000_000, len(bad))


@pytest.mark.parametrize("name", READABLE)
def test_mangled_streams_raise_nothing_unexpected(name):
    random = np.random.default_rng(0)
    blocks = sensor(200)[: 1 if name == "sac" else 3]
    sound = encode(
        name if FORMATS[name].encoder and name != "precursor" else "mseed",
        blocks,
        replace(BARE, record_length=256),
    )
    for _ in range(100):
        data = np.frombuffer(sound, np.uint8).copy()
        data[random.integers(0, min(len(data), 700), 6)] = random.integers(0, 256, 6)
        try:
            runs, lost = decode(name, data.tobytes(), BARE)
        except SeiscoreError as error:
            assert "\n" not in str(error)
        else:
            assert runs or lost


def test_other_files_are_not_taken_for_waveforms():
    samples = (
        np.random.default_rng(0).bytes(1 << 20),
        bytes(5000),
        Path(__file__).read_bytes(),
        motion(9999).tobytes(),
    )
    assert [detect_format(data) for data in samples] == [None] * 4
